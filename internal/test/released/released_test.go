package released

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// If this fails, put the files back: users hold files like them, which nobody can write again.
func TestFixturesAreAsTheReleaseWroteThem(t *testing.T) {
	t.Parallel()
	for dir, want := range map[string]string{
		"dir":    "82bc5c6a72e80bb58096e7a50810f6aa68430fdf602f3b00df605843592b8ac9",
		"stream": "849bc357c2e6ac46679a9b413953f2fcdc5658c994dab5eb7b122226d883a452",
		"depot":  "7b798ce12ebf4b1db8876fd4405f215e85535159380ce2f8184051c524f5f6ca",
	} {
		files, sum := os.DirFS("testdata/"+dir), sha256.New()
		require.NoError(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := fs.ReadFile(files, path)
			fmt.Fprintf(sum, "%x  ./%s\n", sha256.Sum256(data), path)
			return err
		}))
		require.Equal(t, want, fmt.Sprintf("%x", sum.Sum(nil)), "testdata/%s has changed", dir)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

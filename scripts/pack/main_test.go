package main

import (
	"archive/zip"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestArchivesDependOnlyOnNamesAndContents(t *testing.T) {
	packed := func(mode fs.FileMode, touched time.Time) fs.FS {
		stage, out := t.TempDir(), t.TempDir()
		folders := []string{filepath.Join(stage, "s_linux_arm64"), filepath.Join(stage, "s_windows_arm64")}
		for _, folder := range folders {
			binary := filepath.Join(folder, "suprema")
			require.NoError(t, os.Mkdir(folder, 0o700))
			require.NoError(t, os.WriteFile(binary, []byte("code"), mode))
			require.NoError(t, os.Chtimes(binary, touched, touched))
		}
		require.NoError(t, pack(out, folders, time.Unix(1e9, 0).UTC()))
		zipped, err := zip.OpenReader(filepath.Join(out, "s_windows_arm64.zip"))
		require.NoError(t, err)
		defer zipped.Close()
		require.Equal(t, "code", string(contents(t, zipped, "s_windows_arm64/suprema")))
		return os.DirFS(out)
	}
	first, second := packed(0o600, time.Unix(1, 0)), packed(0o755, time.Unix(2e9, 0))

	var want string
	for _, name := range []string{"s_linux_arm64.tar.gz", "s_windows_arm64.zip"} {
		want += fmt.Sprintf("%x  %s\n", sha256.Sum256(contents(t, first, name)), name)
	}
	require.Equal(t, want, string(contents(t, second, "SHA256SUMS")))
}

func contents(t *testing.T, dir fs.FS, name string) []byte {
	data, err := fs.ReadFile(dir, name)
	require.NoError(t, err)
	return data
}

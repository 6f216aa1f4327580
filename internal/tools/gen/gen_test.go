package gen

import (
	"fmt"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// preloaded returns a loader that runs the go command once for many packages.
func preloaded(t *testing.T) importLoader {
	t.Helper()
	importer, err := loadImports(".", []string{"bytes", "context", "errors", "io", "math/big", "os", "sync", "sync/atomic", "time", objectsPath,
		"google.golang.org/protobuf/types/known/timestamppb"})
	require.NoError(t, err)
	return func(string, []string) (types.Importer, error) { return importer, nil }
}

// A fixture marks each line that is refused with "// want" and part of the
// message. Its type is T unless a line says "// -type".
func TestRefusals(t *testing.T) {
	imports := preloaded(t)
	fixtures, err := filepath.Glob("testdata/errors/*/p.go")
	require.NoError(t, err)
	require.NotEmpty(t, fixtures)
	for _, path := range fixtures {
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) {
			content, err := os.ReadFile(path)
			require.NoError(t, err)
			names := []string{"T"}
			var want []string
			for i, line := range strings.Split(string(content), "\n") {
				if list, ok := strings.CutPrefix(line, "// -type "); ok {
					names = strings.Split(strings.TrimSpace(list), ",")
				}
				if _, message, ok := strings.Cut(line, "// want "); ok {
					want = append(want, fmt.Sprintf(`^%s:%d:\d+: .*%s`, regexp.QuoteMeta(path), i+1, regexp.QuoteMeta(strings.TrimSpace(message))))
				}
			}
			_, err = generate(filepath.Dir(path), names, imports)
			require.Error(t, err)
			got := strings.Split(err.Error(), "\n")
			require.Len(t, got, len(want), err.Error())
			for i := range want {
				require.Regexp(t, want[i], got[i])
			}
		})
	}
}

func TestCommittedCodeIsCurrent(t *testing.T) {
	for dir, names := range map[string][]string{
		"sample":                   {"Warehouse", "Till", "alarm"},
		"../../../objects/builtin": {"Cell", "Counter", "Account", "Queue", "Map"},
	} {
		files, err := Generate(dir, names)
		require.NoError(t, err)
		require.Len(t, files, len(names))
		for name, code := range files {
			committed, err := os.ReadFile(filepath.Join(dir, name))
			require.NoError(t, err)
			require.Equal(t, string(code), string(committed), "run go generate in %s", dir)
		}
	}
}

const plainSource = `//go:build !never

package p

type T struct{ other URef }

// Get gets.
//
//suprema:read
func (t *T) Get() URef { return UAt("a", "b") }

type U struct{}

//suprema:write
func (*U) Set(TRef) {}

var served = TType()

func use(h THandle) TAsync { return h.Async() }
`

func generateFrom(t *testing.T, typeName string, files map[string]string) (string, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	out, err := Generate(dir, []string{typeName})
	return string(out["t_suprema.go"]), err
}

func TestOutputDependsOnlyOnWhatTheSourceSays(t *testing.T) {
	want, err := generateFrom(t, "T", map[string]string{"p.go": plainSource})
	require.NoError(t, err)
	require.Contains(t, want, "//go:build !never\n")
	require.Contains(t, want, "// Get gets.\n")
	require.Contains(t, want, "func (h THandle) Get(ctx context.Context) (URef, error)")

	windows := "\uFEFF" + strings.NewReplacer("\n", "\r\n", "//suprema:", "// suprema:").Replace(plainSource)
	for name, files := range map[string]map[string]string{
		"BOM, CRLF and spaces": {"p.go": windows},
		"current output":       {"p.go": plainSource, "t_suprema.go": want},
		"stale output":         {"p.go": plainSource, "t_suprema.go": "package old\nimport \"gone\"\ntype TRef gone.T"},
		"broken output":        {"p.go": plainSource, "t_suprema.go": "<<<<<<< HEAD\x00", "u_suprema.go": ""},
		"files not built":      {"p.go": plainSource, "a.go": "//go:build ignore\n\npackage main\ntype T int", "a_test.go": "package p_test"},
	} {
		got, err := generateFrom(t, "T", files)
		require.NoError(t, err, name)
		require.Equal(t, want, got, name)
	}
}

func TestPureMarksAMethodOrAllOfAType(t *testing.T) {
	const source = "package p\n%s\ntype T struct{}\n%s\nfunc (*T) A() {}\n//suprema:write\nfunc (*T) B() {}"
	for name, c := range map[string]struct {
		onType, onA string
		a, b        bool
	}{
		"neither":         {"", "//suprema:read", false, false},
		"after the kind":  {"", "//suprema:read\n//suprema:pure", true, false},
		"before the kind": {"", "//suprema:pure\n//suprema:read", true, false},
		"type":            {"//suprema:pure\n//suprema:name t", "//suprema:read", true, true},
		"both":            {"//suprema:pure", "//suprema:read\n//suprema:pure", true, true},
	} {
		code, err := generateFrom(t, "T", map[string]string{"p.go": fmt.Sprintf(source, c.onType, c.onA)})
		require.NoError(t, err, name)
		for method, pure := range map[string]bool{"A": c.a, "B": c.b} {
			// The handle, the asynchronous handle and the home each describe it.
			descriptions := regexp.MustCompile(`Name: "`+method+`".*`).FindAllString(code, -1)
			require.Len(t, descriptions, 3, name)
			for _, line := range descriptions {
				require.Equal(t, pure, strings.Contains(line, "Pure: true"), "%s: %s", name, line)
			}
		}
	}
}

func TestStaleStubsDoNotCompile(t *testing.T) {
	for _, change := range []struct{ file, from, to string }{
		{"numbers.go", "struct{ balance int64 }", "struct{ balance int64; history []int64 }"},
		{"value.go", "text string", "text string; parsed map[string]int"},
	} {
		path, err := filepath.Abs("../../../objects/builtin/" + change.file)
		require.NoError(t, err)
		source, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Contains(t, string(source), change.from)
		changed, overlay := filepath.Join(t.TempDir(), change.file), filepath.Join(t.TempDir(), "overlay.json")
		require.NoError(t, os.WriteFile(changed, []byte(strings.Replace(string(source), change.from, change.to, 1)), 0o600))
		require.NoError(t, os.WriteFile(overlay, fmt.Appendf(nil, `{"Replace": {%q: %q}}`, path, changed), 0o600))
		out, err := exec.CommandContext(t.Context(), "go", "build", "-overlay", overlay, filepath.Dir(path)).CombinedOutput()
		require.Error(t, err)
		require.Regexp(t, `_suprema.go:\d+:\d+: cannot convert`, string(out))
	}
}

func TestUnreadablePackages(t *testing.T) {
	_, err := generateFrom(t, "T", nil)
	require.ErrorContains(t, err, "there are no Go files")
	_, err = generateFrom(t, "V", map[string]string{"p.go": plainSource})
	require.ErrorContains(t, err, `package p declares no type "V"`)
	_, err = generateFrom(t, "T", map[string]string{"p.go": "package p\n\ntype T struct{"})
	require.ErrorContains(t, err, "p.go:3:")
}

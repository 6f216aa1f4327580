package vet_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/tools/go/analysis/analysistest"

	"github.com/suprema/suprema/internal/tools/gen"
	"github.com/suprema/suprema/internal/tools/vet"
)

// A workshop is the built command, and a copy of testdata/module with fresh stubs.
type workshop struct{ binary, module string }

func TestSupremavet(t *testing.T) {
	dir := t.TempDir()
	w := workshop{binary: filepath.Join(dir, "supremavet.exe"), module: filepath.Join(dir, "module")}
	succeed(t, ".", "go", "build", "-ldflags=-s -w", "-buildvcs=false", "-o", w.binary, "../../../cmd/supremavet")

	require.NoError(t, os.CopyFS(w.module, os.DirFS("testdata/module")))
	shop := filepath.Join(w.module, "shop")
	stubs, err := gen.Generate(shop, []string{"Account", "Till"})
	require.NoError(t, err)
	require.NoError(t, gen.Write(shop, stubs))

	for name, test := range map[string]func(*testing.T){
		"findings and fixes":   w.testFixtures,
		"under go vet":         w.testVettool,
		"on the real client":   w.testRealClient,
		"bounds are never low": w.testRandomBodies,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
}

func run(t *testing.T, dir string, command ...string) (output string, status int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off", "GOGC=400")
	text, err := cmd.CombinedOutput()
	if exit := new(exec.ExitError); !errors.As(err, &exit) {
		require.NoError(t, err)
	}
	return string(text), cmd.ProcessState.ExitCode()
}

func succeed(t *testing.T, dir string, command ...string) string {
	t.Helper()
	output, status := run(t, dir, command...)
	require.Zero(t, status, "%s: %s", command, output)
	return output
}

// recorder lets the fixtures of findings go without golden files.
type recorder struct{ *testing.T }

func (r recorder) Errorf(format string, args ...any) {
	if !strings.HasPrefix(format, "error reading %s.golden") || strings.Contains(args[0].(string), filepath.FromSlash("/module/fixes/")) {
		r.T.Errorf(format, args...)
	}
}

func (w workshop) testFixtures(t *testing.T) {
	analysistest.RunWithSuggestedFixes(recorder{t}, w.module, vet.NewAnalyzer(),
		"./shop", "./helpers", "./bounds", "./nested", "./methods", "./pure", "./fixes")
}

// Under go vet each package has its own process, so facts must survive their encoding.
func (w workshop) testVettool(t *testing.T) {
	output, status := run(t, w.module, "go", "vet", "-vettool="+w.binary, "./nested")
	assert.Equal(t, 1, status)
	source, err := os.ReadFile(filepath.Join(w.module, "nested", "nested.go"))
	require.NoError(t, err)
	assert.Equal(t, strings.Count(string(source), "// want"), strings.Count(output, "nested.go:"), output)
	assert.Contains(t, output, "bound can be exceeded: to allows 1 update but can get 2\n")
}

func (w workshop) testRealClient(t *testing.T) {
	output, status := run(t, ".", w.binary, "-test=false", "./testdata/real", "../../../objects/builtin")
	assert.Equal(t, 3, status)
	findings := strings.Split(strings.TrimSpace(output), "\n")
	require.Len(t, findings, 2, "the built-in types must pass")
	assert.Contains(t, findings[0], "missing bounds delay release: from needs only Reads(1), Writes(1), Updates(1)")
	assert.Contains(t, findings[1], "the read Inbox.Next modifies the field letters")
}

package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Module is a user's, named example.com/user.
type Module struct {
	t   *testing.T
	Dir string
}

// NewModule returns one that depends on the Suprema in source. It takes that one's requirements, so that nothing is downloaded.
func NewModule(t *testing.T, source string) Module {
	t.Helper()
	const suprema = "github.com/suprema/suprema"
	source, err := filepath.Abs(source)
	require.NoError(t, err)
	m := Module{t, t.TempDir()}
	for _, name := range []string{"go.mod", "go.sum"} {
		m.Copy(name, filepath.Join(source, name))
	}
	m.Run("go", "mod", "edit", "-module", "example.com/user", "-require", suprema+"@v0.0.0", "-replace", suprema+"="+source)
	return m
}

// Write saves a file in the module.
func (m Module) Write(name, content string) {
	m.t.Helper()
	path := filepath.Join(m.Dir, name)
	require.NoError(m.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(m.t, os.WriteFile(path, []byte(content), 0o600))
}

// Copy is Write, from a file.
func (m Module) Copy(name, from string) {
	m.t.Helper()
	content, err := os.ReadFile(from)
	require.NoError(m.t, err)
	m.Write(name, string(content))
}

// Run requires a command to succeed in the module, and returns what it printed.
func (m Module) Run(name string, args ...string) string {
	m.t.Helper()
	cmd := exec.CommandContext(m.t.Context(), name, args...)
	cmd.Dir, cmd.Env = m.Dir, append(os.Environ(), "GOWORK=off")
	output, err := cmd.CombinedOutput()
	require.NoError(m.t, err, "%s\n%s", cmd, output)
	return string(output)
}

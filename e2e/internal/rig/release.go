package rig

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// BuildRelease builds programs as they were at a commit of this repository.
func BuildRelease(t *testing.T, commit string, programs ...Program) Bin {
	t.Helper()
	source, bin := ReleaseSource(t, commit), Bin(t.TempDir())
	for _, p := range programs {
		p.Module = filepath.Join(source, "e2e")
		require.NoError(t, bin.Build(p))
	}
	return bin
}

// ReleaseSource returns a directory with the files of a commit of this repository.
func ReleaseSource(t *testing.T, commit string) string {
	t.Helper()
	run := func(advice, name string, args ...string) string {
		output, err := exec.Command(name, args...).CombinedOutput()
		require.NoError(t, err, "%s %s: %s%s", name, strings.Join(args, " "), output, advice)
		return strings.TrimSpace(string(output))
	}
	advice := "The test builds release " + commit + " from git history. Use a full clone, or run git fetch --unshallow."
	source, archive := t.TempDir(), filepath.Join(t.TempDir(), "source.tar")
	run(advice, "git", "-C", run(advice, "git", "rev-parse", "--show-toplevel"), "archive", "--output", archive, commit)
	run("", "tar", "-xf", archive, "-C", source)
	return source
}

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRun(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("p.go", []byte(`package p
type A struct{}
//suprema:read
func (*A) Get() {}
type B struct{}
//suprema:read
func (*B) Get() {}
type C struct{}
func (*C) Get() {}
`), 0o600))
	for _, c := range []struct {
		args, says string
		exit       int
		files      []string
	}{
		{"-h", "Usage:", 0, nil},
		{"", "give -type", exitUsage, nil},
		{"-typo A", "not defined: -typo", exitUsage, nil},
		{"-type A missing", "missing", exitRefused, nil},
		{"-type A,C", "p.go:9:11: C.Get has no directive", exitRefused, nil},
		{"-type A, B,A .", "", 0, []string{"a_suprema.go", "b_suprema.go"}},
	} {
		var stderr strings.Builder
		require.Equal(t, c.exit, run(strings.Fields(c.args), &stderr), c.args)
		require.Contains(t, stderr.String(), c.says)
		files, err := filepath.Glob("*_suprema.go*")
		require.NoError(t, err)
		require.Equal(t, c.files, files)
	}
}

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

func TestRecordAndCheck(t *testing.T) {
	t.Chdir(t.TempDir())
	const source = "package p\ntype A struct{ N int }\n//suprema:read\nfunc (*A) Get() {}\n"
	save := func(name, content string) { require.NoError(t, os.WriteFile(name, []byte(content), 0o600)) }
	expect := func(args string, exit int, says string) {
		t.Helper()
		var stderr strings.Builder
		require.Equal(t, exit, run(strings.Fields("-type A "+args), &stderr), stderr.String())
		require.Contains(t, stderr.String(), says)
	}
	save("p.go", source)
	expect("-check s.json", exitRefused, "write one with -record")
	expect("-check s.json -record s.json", exitUsage, "give one of")
	expect("-check=", exitUsage, "with a file")
	expect("-record p.go", exitRefused, "p.go is in the way")
	expect("-record s.json", 0, "")
	require.NoFileExists(t, "a_suprema.go")
	content, err := os.ReadFile("s.json")
	require.NoError(t, err)
	recorded := string(content)

	save("p.go", strings.Replace(source, "N int", "N, M int", 1))
	expect("-check s.json", 0, "")
	save("p.go", strings.Replace(source, "N int", "M int", 1))
	wide := "\xff\xfe" + strings.Join(strings.Split(recorded, ""), "\x00") + "\x00"
	for _, saved := range []string{recorded, "\uFEFF" + strings.ReplaceAll(recorded, "\n", "\r\n"), wide} {
		save("t.json", saved)
		expect("-check t.json", exitRefused, "a.N: the field is gone")
	}
	for saved, says := range map[string]string{
		"": "it is empty", "{}": "lacks a format or types", recorded[:len(recorded)/2]: "it is not a schema", recorded + recorded: "something follows",
		`{"format": 2, "more": 1}`: "a later supremagen", strings.Replace(recorded, `"stored A"`, `"B"`, 1): "part of the schema is missing",
	} {
		save("t.json", saved)
		expect("-check t.json", exitRefused, says)
	}
	expect("-record s.json", 0, "")
	expect("-check s.json", 0, "")
}

package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/tools/gen"
	"github.com/suprema/suprema/internal/tools/schema"
)

func recordSchema(dir string, names []string, path string) error {
	current, err := gen.Describe(dir, names)
	if err != nil {
		return err
	}
	// A slip of the hand must not replace a source file.
	if content, err := os.ReadFile(path); err == nil && len(content) > 0 {
		if _, err := schema.Parse(content); err != nil {
			return errors.Newf("%s is in the way, and %v: remove it, or choose another file", path, err)
		}
	}
	return gen.Write(filepath.Dir(path), map[string][]byte{filepath.Base(path): current.Marshal()})
}

func checkSchema(dir string, names []string, path string, stderr io.Writer) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return errors.Wrap(err, "there is no schema to check against; write one with -record")
	}
	recorded, err := schema.Parse(content)
	if err != nil {
		return errors.Wrapf(err, "cannot read %s", path)
	}
	current, err := gen.Describe(dir, names)
	if err != nil {
		return err
	}
	findings := schema.Compare(recorded, current)
	for _, f := range findings {
		fmt.Fprintln(stderr, f)
	}
	if slices.ContainsFunc(findings, func(f schema.Finding) bool { return !f.Caution }) {
		return errors.Newf("these changes since %s are unsafe. If no running program can meet one, and none will be rolled back to, accept it with -record", path)
	}
	return nil
}

package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"strings"

	"github.com/cockroachdb/errors"
	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

// breaks returns apidiff's incompatible changes between two surfaces of the module in dir.
func breaks(dir string, baseline, current []byte) ([]string, error) {
	before, err := typeCheck(dir, baseline)
	if err != nil {
		return nil, errors.Wrap(err, "reading the baseline")
	}
	after, err := typeCheck(dir, current)
	if err != nil {
		return nil, errors.Wrap(err, "reading the current API")
	}
	var found []string
	for _, change := range apidiff.Changes(before, after).Changes {
		if !change.Compatible {
			found = append(found, change.Message)
		}
	}
	return found, nil
}

func typeCheck(dir string, surface []byte) (*types.Package, error) {
	fset := token.NewFileSet()
	file, err := parser.ParseFile(fset, "", surface, 0)
	if err != nil {
		return nil, errors.WithStack(err)
	}
	var paths []string
	for _, spec := range file.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	imports := importer{}
	if len(paths) > 0 {
		loaded, err := load(dir, paths...)
		if err != nil {
			return nil, err
		}
		for _, p := range loaded {
			imports[p.PkgPath] = p.Types
		}
	}
	cfg := types.Config{Importer: imports, IgnoreFuncBodies: true}
	checked, err := cfg.Check("api", fset, []*ast.File{file}, nil)
	return checked, errors.WithStack(err)
}

type importer map[string]*types.Package

func (i importer) Import(path string) (*types.Package, error) { return i[path], nil }

func load(dir string, patterns ...string) ([]*packages.Package, error) {
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedModule | packages.NeedTypes}, patterns...)
	if err != nil {
		return nil, errors.WithStack(err)
	}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			return nil, errors.Wrapf(p.Errors[0], "loading %s", p.PkgPath)
		}
	}
	return loaded, nil
}

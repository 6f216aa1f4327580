package main

import (
	"fmt"
	"go/format"
	"go/token"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
)

const header = `// What another module can use of this one, as one Go package: client.Tx is Client_Tx.
// Written by tools/api at a release. Do not edit.

package api

`

// A surface is what another module can use of a module, written as one package.
//
// apidiff knows a type of another package only by its path and name. On the real
// packages it would miss a change behind an alias, and object to a move of an
// internal package. Here an internal type is an unexported type of the same
// package, which apidiff follows by its use and compares member by member.
type surface struct {
	module string
	// packages has every package that a type has mentioned, by path.
	packages map[string]*types.Package
	// obtainable has the types of which a program can get a value that the module made.
	obtainable map[types.Object]bool
	imports    map[string]bool
	// declarations is keyed by the name in the surface.
	declarations map[string]string
}

// surfaceOf returns the surface of the module in dir, as Go source.
func surfaceOf(dir string) ([]byte, error) {
	loaded, err := load(dir, "./...")
	if err != nil {
		return nil, err
	}
	s := surface{
		packages: map[string]*types.Package{}, obtainable: map[types.Object]bool{},
		imports: map[string]bool{}, declarations: map[string]string{},
	}
	var roots []types.Object
	for _, p := range loaded {
		s.module = p.Module.Path
		for _, name := range p.Types.Scope().Names() {
			if obj := p.Types.Scope().Lookup(name); p.Name != "main" && s.public(obj) {
				roots = append(roots, obj)
			}
		}
	}
	if len(roots) == 0 {
		return nil, errors.Newf("%s has no module that exports anything", dir)
	}
	for _, obj := range roots {
		if name, ok := obj.(*types.TypeName); ok && !name.IsAlias() {
			s.obtainResults(name.Type())
		} else {
			s.obtain(obj.Type())
		}
	}
	for _, obj := range roots {
		s.declare(obj)
	}
	source := []byte(header)
	for _, path := range slices.Sorted(maps.Keys(s.imports)) {
		source = fmt.Appendf(source, "import %s %q\n", identifier(path), path)
	}
	for _, name := range slices.Sorted(maps.Keys(s.declarations)) {
		source = fmt.Appendf(source, "\n%s\n", s.declarations[name])
	}
	source, err = format.Source(source)
	return source, errors.WithStack(err)
}

func (s *surface) ours(obj types.Object) bool {
	return strings.HasPrefix(obj.Pkg().Path()+"/", s.module+"/")
}

// public reports whether another module can name obj, which is ours.
func (s *surface) public(obj types.Object) bool {
	return obj.Exported() && !strings.Contains(obj.Pkg().Path()+"/", "/internal/")
}

var (
	qualified = regexp.MustCompile(`«([^»]+)»\.([\pL\pN_]+)`)
	// The compiler names the results of a function that returns from within a range over a function.
	compilersName = regexp.MustCompile(`#rv\d+`)
	punctuation   = regexp.MustCompile(`\W`)
)

func identifier(path string) string { return punctuation.ReplaceAllString(path, "_") }

// spell writes t, with what name returns for each type that it mentions.
func (s *surface) spell(t types.Type, name func(types.Object) string) string {
	text := types.TypeString(t, func(p *types.Package) string {
		s.packages[p.Path()] = p
		return "«" + p.Path() + "»"
	})
	return qualified.ReplaceAllStringFunc(compilersName.ReplaceAllString(text, "_"), func(match string) string {
		parts := qualified.FindStringSubmatch(match)
		return name(s.packages[parts[1]].Scope().Lookup(parts[2]))
	})
}

// obtain notes that a program can get a value of type t, and so all that the value leads to.
func (s *surface) obtain(t types.Type) {
	if sig, ok := t.(*types.Signature); ok {
		t = sig.Results()
	}
	s.spell(t, func(obj types.Object) string {
		if !s.ours(obj) || s.obtainable[obj] {
			return ""
		}
		s.obtainable[obj] = true
		if alias, ok := obj.Type().(*types.Alias); ok {
			s.obtain(alias.Rhs())
			return ""
		}
		s.obtainResults(obj.Type())
		switch under := obj.Type().Underlying().(type) {
		case *types.Struct:
			direct, promoted := fieldsOf(obj.Type())
			for _, field := range slices.Concat(direct, promoted) {
				s.obtain(field.Type())
			}
		case *types.Interface: // It has only its methods.
		default:
			s.obtain(under)
		}
		return ""
	})
}

func (s *surface) obtainResults(t types.Type) {
	for _, method := range methodsOf(t) {
		s.obtain(method.Type())
	}
}

// text writes t as the surface has it, and declares what it mentions.
func (s *surface) text(t types.Type) string { return s.spell(t, s.declare) }

// declare adds obj to the surface, and returns its name there.
func (s *surface) declare(obj types.Object) string {
	path := obj.Pkg().Path()
	if !s.ours(obj) {
		s.imports[path] = true
		return identifier(path) + "." + obj.Name()
	}
	name := identifier(strings.TrimPrefix(path+"/", s.module+"/")) + obj.Name()
	if s.public(obj) {
		name = strings.ToUpper(name[:1]) + name[1:]
	} else if token.IsExported(name) {
		name = "_" + name
	}
	if _, seen := s.declarations[name]; !seen {
		s.declarations[name] = "" // A type may mention itself.
		s.declarations[name] = s.declaration(name, obj)
	}
	return name
}

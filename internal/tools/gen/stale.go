package gen

import (
	"fmt"
	"go/types"
	"slices"

	"golang.org/x/tools/go/types/typeutil"
)

// shapeChecks returns conversions that stop compiling when a type of the user's
// package changes within the state. A stale clone would share a new slice or map
// between versions, and an abort would then not undo changes to it.
func shapeChecks(src *source, names *namer, root types.Type) []string {
	var (
		checks []string
		seen   typeutil.Map
		walk   func(t types.Type)
	)
	walk = func(t types.Type) {
		t = types.Unalias(t)
		if isDynamic(t) || seen.Set(t, true) != nil {
			return
		}
		if named, ok := t.(*types.Named); ok {
			if named.Obj().Pkg() != src.pkg || src.isStandIn(named) {
				return
			}
			if src.spellsOut(named) {
				checks = append(checks, fmt.Sprintf("_ = (*%s)((*%s)(nil))", names.typeName(t.Underlying()), names.typeName(t)))
			}
		}
		switch u := t.Underlying().(type) {
		case *types.Struct:
			for _, f := range fieldsOf(t) {
				if !f.tag.Shared {
					walk(f.Type())
				}
			}
		case interface{ Elem() types.Type }:
			walk(u.Elem())
		}
	}
	walk(root)
	return checks
}

// spellsOut reports whether the user's package can write down the structure of its type t.
func (s *source) spellsOut(t types.Type) bool {
	if structOf(t) == nil {
		return s.nameable(t.Underlying())
	}
	return !slices.ContainsFunc(fieldsOf(t), func(f structField) bool { return f.Pkg() != s.pkg })
}

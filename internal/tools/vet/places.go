package vet

import (
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/suprema/suprema/internal/state/codec"
)

// A place is a part of the state that a parameter leads to.
type place struct {
	// path is a chain of fields, such as ".limits.daily", or "" for the whole.
	path string
	// beyond says that the place is an element of that field, or is reached through it.
	beyond bool
}

func (at place) below(path string) place {
	if !at.beyond {
		at.path += path
	}
	return at
}

// covers reports whether path is one of paths, or is inside one.
func covers(paths []string, path string) bool {
	return slices.ContainsFunc(paths, func(outer string) bool { return strings.HasPrefix(path+".", outer+".") })
}

// stateField returns the path of a struct's field, or "" if it is blank or a shared resource.
func stateField(s *types.Struct, i int) string {
	name := s.Field(i).Name()
	if tag, _ := codec.ParseTag(name, s.Tag(i)); tag.Shared || name == "_" {
		return ""
	}
	return "." + name
}

// A locator finds the values that are the state of a parameter or a package variable, or point into it.
type locator struct {
	*program
	root   ssa.Value
	places map[ssa.Value]*place
}

// locate returns nil for a value that is not known to come from the state.
func (l *locator) locate(v ssa.Value) *place {
	at, ok := l.places[v]
	if !ok {
		l.places[v] = nil
		at = l.trace(v)
		l.places[v] = at
	}
	return at
}

func (l *locator) through(v ssa.Value) *place {
	if at := l.locate(v); at != nil {
		return &place{at.path, true}
	}
	return nil
}

func (l *locator) trace(v ssa.Value) *place {
	switch v := v.(type) {
	case *ssa.Parameter, *ssa.Global:
		if v == l.root {
			return &place{}
		}
	case *ssa.FieldAddr:
		return fieldOf(l.locate(v.X), v.X.Type(), v.Field)
	case *ssa.Field:
		return fieldOf(l.locate(v.X), v.X.Type(), v.Field)
	case *ssa.UnOp:
		if loaded(v) == nil {
			break
		}
		if at := l.inLocal(v.X); at != nil {
			return at
		}
		if is[*types.Struct](v.Type()) {
			return l.locate(v.X)
		}
		return l.through(v.X)
	case *ssa.ChangeType, *ssa.MakeInterface, *ssa.ChangeInterface, *ssa.TypeAssert:
		return l.locate(firstOperand(v))
	case *ssa.Extract:
		if call, ok := v.Tuple.(*ssa.Call); ok {
			return l.inResult(&call.Call, v.Index)
		}
		return l.locate(v.Tuple)
	case *ssa.IndexAddr, *ssa.Index, *ssa.Lookup, *ssa.Range, *ssa.Next:
		return l.through(firstOperand(v))
	case *ssa.Slice:
		// A full slice expression is there to make append copy.
		if v.Max == nil {
			return l.through(v.X)
		}
	case *ssa.Phi:
		return l.inPhi(v, map[*ssa.Phi]bool{})
	case *ssa.Call:
		return l.inResult(&v.Call, 0)
	}
	return nil
}

func firstOperand(v ssa.Value) ssa.Value { return *v.(ssa.Instruction).Operands(nil)[0] }

func fieldOf(at *place, t types.Type, i int) *place {
	s, ok := pointee(t).Underlying().(*types.Struct)
	if at == nil || !ok || stateField(s, i) == "" {
		return nil
	}
	return new(at.below(stateField(s, i)))
}

func (l *locator) inPhi(phi *ssa.Phi, seen map[*ssa.Phi]bool) (at *place) {
	seen[phi] = true
	for _, edge := range phi.Edges {
		if inner, ok := edge.(*ssa.Phi); !ok {
			at = l.through(edge)
		} else if !seen[inner] {
			at = l.inPhi(inner, seen)
		}
		if at != nil {
			break
		}
	}
	return at
}

func (l *locator) inResult(call *ssa.CallCommon, result int) *place {
	if builtinName(call) == "append" {
		return l.through(call.Args[0])
	}
	f := l.callee(call)
	for i, arg := range call.Args {
		if at := l.locate(arg); at != nil {
			for _, a := range l.effectsOf(f, f.bound+i).Returns {
				if a.Result == result {
					return &place{at.below(a.Path).path, true}
				}
			}
		}
	}
	return nil
}

// inLocal locates what is loaded from a local variable, or from a field of one,
// if nothing but state was ever put there.
func (l *locator) inLocal(address ssa.Value) (at *place) {
	if field, ok := address.(*ssa.FieldAddr); ok {
		for _, instr := range referrers(field.X) {
			if other, ok := instr.(*ssa.FieldAddr); ok && other.Field == field.Field {
				if stores, _ := storesTo(other); len(stores) > 0 {
					return nil
				}
			}
		}
		if at = fieldOf(l.inLocal(field.X), field.X.Type(), field.Field); at != nil {
			at.beyond = at.beyond || !is[*types.Struct](pointee(field.Type()))
		}
		return at
	}
	variable := variableAt(address)
	if variable == nil {
		return nil
	}
	// A function that is given the address may put something else there.
	if slices.ContainsFunc(referrers(variable), func(instr ssa.Instruction) bool { _, ok := instr.(*ssa.Call); return ok }) {
		return nil
	}
	stores, _ := storesTo(variable)
	for _, store := range stores {
		if at = l.locate(store.Val); at == nil {
			break
		}
	}
	return at
}

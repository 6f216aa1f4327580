package gen

import (
	"go/types"
	"slices"
	"strings"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/protobuf"
)

// These predicates say of go/types what packages codec and deep say of reflect.

func variables(tuple *types.Tuple) []*types.Var { return slices.Collect(tuple.Variables()) }

func structOf(t types.Type) *types.Struct {
	s, _ := t.Underlying().(*types.Struct)
	return s
}

// packageOf returns the import path and name of a named type.
func packageOf(t types.Type) (path, name string) {
	if named, ok := types.Unalias(t).(*types.Named); ok && named.Obj().Pkg() != nil {
		return named.Obj().Pkg().Path(), named.Obj().Name()
	}
	return "", ""
}

func isNamed(t types.Type, path, name string) bool {
	gotPath, gotName := packageOf(t)
	return gotPath == path && gotName == name
}

func isError(t types.Type) bool { return types.Identical(t, types.Universe.Lookup("error").Type()) }

func isBasic(t types.Type, info types.BasicInfo) bool {
	basic, ok := t.Underlying().(*types.Basic)
	return ok && basic.Info()&info != 0
}

// collectionElem returns the type of the values in an objects.Map or objects.Queue, or nil.
func collectionElem(t types.Type) types.Type {
	if s := structOf(t); s != nil && s.NumFields() == 1 {
		inner := s.Field(0).Type()
		if path, _ := packageOf(inner); path == modulePath+"/internal/state/persistent" {
			args := types.Unalias(inner).(*types.Named).TypeArgs()
			return args.At(args.Len() - 1)
		}
	}
	return nil
}

// immutable types hold references that every version may share.
func immutable(t types.Type) bool {
	if pointer, ok := types.Unalias(t).(*types.Pointer); ok {
		return isNamed(pointer.Elem(), "time", "Location")
	}
	path, _ := packageOf(t)
	return path == "unique" || isNamed(t, "time", "Time") || collectionElem(t) != nil
}

func isLock(t types.Type) bool {
	path, _ := packageOf(t)
	return (path == "sync" || path == "sync/atomic") && structOf(t) != nil
}

type structField struct {
	*types.Var
	tag    codec.Tag
	badTag error
}

// fieldsOf returns the fields of t, if it is a struct, blank ones included.
func fieldsOf(t types.Type) []structField {
	s := structOf(t)
	if s == nil {
		return nil
	}
	fields := make([]structField, s.NumFields())
	for i := range fields {
		fields[i].Var = s.Field(i)
		fields[i].tag, fields[i].badTag = codec.ParseTag(s.Field(i).Name(), s.Tag(i))
	}
	return fields
}

func (f structField) blank() bool { return f.Name() == "_" }

// hidden reports whether JSON would leave the field out for being unexported.
func (f structField) hidden() bool {
	return !f.blank() && !f.Exported() && (!f.Embedded() || structOf(f.Type()) == nil)
}

// holds reports whether t, or anything within its own memory but outside its
// resources and immutable parts, satisfies match.
func holds(t types.Type, match func(types.Type) bool) bool {
	if immutable(t) {
		return false
	}
	if array, ok := t.Underlying().(*types.Array); ok {
		return holds(array.Elem(), match)
	}
	return match(t) || slices.ContainsFunc(fieldsOf(t), func(f structField) bool {
		return !f.blank() && !f.tag.Shared && holds(f.Type(), match)
	})
}

func isAny(t types.Type) bool {
	i, ok := t.Underlying().(*types.Interface)
	return ok && i.Empty()
}

// isMessage reports whether t is the struct of a protobuf message.
func isMessage(t types.Type) bool {
	s := structOf(t)
	return s != nil && s.NumFields() > 0 && isNamed(s.Field(0).Type(), protobuf.StatePackage, protobuf.StateType)
}

// isDynamic reports whether only the running program can tell what a t refers to.
func isDynamic(t types.Type) bool {
	pointer, ok := types.Unalias(t).(*types.Pointer)
	return isAny(t) || ok && isMessage(pointer.Elem())
}

func isReference(t types.Type) bool { return referenceKind(t) != "" || isDynamic(t) }

// flat reports whether assignment clones a t.
func flat(t types.Type) bool { return !holds(t, isReference) }

// exact reports whether == tells precisely if two values of t are the same.
func exact(t types.Type) bool {
	return types.Comparable(t) && !holds(t, func(t types.Type) bool {
		return isReference(t) || isBasic(t, types.IsFloat|types.IsComplex) ||
			slices.ContainsFunc(fieldsOf(t), func(f structField) bool { return f.tag.Shared })
	})
}

func hasMethod(t types.Type, name string) bool {
	return types.NewMethodSet(t).Lookup(nil, name) != nil
}

// embedsMethod returns an embedded field that has the named method, or nil.
func embedsMethod(t types.Type, name string) *types.Var {
	for _, f := range fieldsOf(t) {
		if f.Embedded() && (hasMethod(f.Type(), name) || hasMethod(types.NewPointer(f.Type()), name)) {
			return f.Var
		}
	}
	return nil
}

// marshals reports whether the struct t encodes itself in a format: Binary, Text or JSON.
func marshals(t types.Type, format string) bool {
	pointer := types.NewPointer(t)
	return structOf(t) != nil &&
		hasMethod(pointer, "Marshal"+format) && hasMethod(pointer, "Unmarshal"+format) && embedsMethod(t, "Marshal"+format) == nil
}

// elemOf returns the element type of a pointer, slice, array or map, or nil.
func elemOf(t types.Type) types.Type {
	if container, ok := t.Underlying().(interface{ Elem() types.Type }); ok {
		return container.Elem()
	}
	return nil
}

// alien describes a type that is no data, or returns "".
func alien(t types.Type) string {
	switch u := t.Underlying().(type) {
	case *types.Chan:
		return "a channel"
	case *types.Signature:
		return "a function"
	case *types.Interface:
		if !u.Empty() {
			return "an interface"
		}
	case *types.Basic:
		if u.Kind() == types.UnsafePointer || u.Kind() == types.Uintptr {
			return "an address"
		}
	}
	return ""
}

// invalid reports whether t does not compile.
func invalid(t types.Type) bool {
	m, isMap := t.Underlying().(*types.Map)
	return t.Underlying() == types.Typ[types.Invalid] || isMap && !types.Comparable(m.Key())
}

// accessible reports whether the user's package can reach all of t's fields.
func (s *source) accessible(t types.Type) bool {
	return !slices.ContainsFunc(fieldsOf(t), func(f structField) bool { return !f.blank() && !s.visible(f) })
}

func (s *source) visible(obj types.Object) bool {
	return obj.Pkg() == nil || obj.Pkg() == s.pkg || obj.Exported()
}

// nameable reports whether the user's package can write t down.
func (s *source) nameable(t types.Type) bool {
	switch t := t.(type) {
	case interface {
		Obj() *types.TypeName
		TypeArgs() *types.TypeList
	}:
		for arg := range t.TypeArgs().Types() {
			if !s.nameable(arg) {
				return false
			}
		}
		return s.visible(t.Obj()) && s.importable(t.Obj().Pkg())
	case *types.Struct:
		return !slices.ContainsFunc(fieldsOf(t), func(f structField) bool { return !s.visible(f) || !s.nameable(f.Type()) })
	case *types.Map:
		return s.nameable(t.Key()) && s.nameable(t.Elem())
	case interface{ Elem() types.Type }:
		return s.nameable(t.Elem())
	case *types.Basic:
		return true
	}
	return false
}

func (s *source) importable(pkg *types.Package) bool {
	return pkg == nil || pkg == s.pkg || slices.Contains(s.pkg.Imports(), pkg) ||
		!slices.Contains(strings.Split(pkg.Path(), "/"), "internal")
}

// show writes t as a message should.
func (s *source) show(t types.Type) string {
	return types.TypeString(t, func(pkg *types.Package) string {
		if pkg == s.pkg {
			return ""
		}
		return pkg.Name()
	})
}

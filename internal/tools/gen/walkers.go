package gen

import (
	"fmt"
	"go/types"
	"strings"

	"golang.org/x/tools/go/types/typeutil"
)

// walkers writes the functions that clone and compare an object's state: at
// most one of each for every type within it, so that recursive types end.
type walkers struct {
	src    *source
	object *objectType
	names  *namer
	// impl is the package's name; the others are parameters.
	impl, c, a, b, v, i string

	detachers, comparers typeutil.Map
	functions            []string
}

func newWalkers(src *source, o *objectType, n *namer) *walkers {
	return &walkers{
		src: src, object: o, names: n, impl: n.importName(implPath, "impl"),
		c: n.local("c"), a: n.local("a"), b: n.local("b"), v: n.local("v"), i: n.local("i"),
	}
}

// function returns the name of t's function in written, and writes it if it is new.
func (w *walkers) function(written *typeutil.Map, job string, t types.Type, rest func() string) string {
	if name, ok := written.At(t).(string); ok {
		return name
	}
	name := w.object.helperName(fmt.Sprint(job, written.Len()))
	written.Set(t, name)
	slot := len(w.functions)
	w.functions = append(w.functions, "")
	text := "func " + name + rest()
	w.functions[slot] = text
	return name
}

func (w *walkers) opaque(t types.Type) bool {
	return isDynamic(t) || !w.src.nameable(t) || !w.src.accessible(t)
}

// referenceKind returns the word by which impl knows a reference, or "".
func referenceKind(t types.Type) string {
	if isDynamic(t) {
		return ""
	}
	switch t.Underlying().(type) {
	case *types.Pointer:
		return "Pointer"
	case *types.Slice:
		return "Slice"
	case *types.Map:
		return "Map"
	}
	return ""
}

// detacher returns a function that turns a shallow copy of a t into a deep one.
func (w *walkers) detacher(t types.Type) string {
	switch {
	case flat(t):
		return "nil"
	case w.opaque(t):
		return w.impl + ".DetachOpaque"
	}
	return w.function(&w.detachers, "detach", t, func() string {
		return fmt.Sprintf("(%s *%s.Cloner, %s *%s) {\n%s}", w.c, w.impl, w.v, w.names.typeName(t), w.detachBody(t))
	})
}

func (w *walkers) detachBody(t types.Type) (body string) {
	switch u := t.Underlying().(type) {
	case *types.Struct:
		for _, f := range fieldsOf(t) {
			if !f.blank() && !f.tag.Shared {
				body += w.detach(w.v+"."+f.Name(), f.Type())
			}
		}
		return body
	case *types.Array:
		return fmt.Sprintf("for %s := range %s {\n%s}\n", w.i, w.v, w.detach(w.v+"["+w.i+"]", u.Elem()))
	}
	return w.detach("*"+w.v, t)
}

// detach returns the statement that detaches x, of type t.
func (w *walkers) detach(x string, t types.Type) string {
	switch kind := referenceKind(t); {
	case flat(t):
		return ""
	case kind != "":
		return fmt.Sprintf("%[1]s = %[2]s.Clone%[3]s(%[4]s, %[1]s, %[5]s)\n", x, w.impl, kind, w.c, w.detacher(elemOf(t)))
	}
	return fmt.Sprintf("%s(%s, &%s)\n", w.detacher(t), w.c, x)
}

// comparer returns a function that compares two values of t.
func (w *walkers) comparer(t types.Type) string {
	switch {
	case isBasic(t, types.IsNumeric|types.IsBoolean):
		return "nil"
	case !w.src.nameable(t) || !exact(t) && w.opaque(t) || w.src.isStandIn(t):
		return w.impl + ".SameOpaque"
	}
	return w.function(&w.comparers, "same", t, func() string {
		return fmt.Sprintf("(%s *%s.Comparer, %s, %s *%s) bool {\n%s\n}", w.c, w.impl, w.a, w.b, w.names.typeName(t), w.compareBody(t))
	})
}

func (w *walkers) compareBody(t types.Type) string {
	if exact(t) || referenceKind(t) != "" {
		return "return " + w.compare("*"+w.a, "*"+w.b, t)
	}
	if array, ok := t.Underlying().(*types.Array); ok {
		item := "[" + w.i + "]"
		return fmt.Sprintf("for %s := range %s {\nif !%s {\nreturn false\n}\n}\nreturn true", w.i, w.a, w.compare(w.a+item, w.b+item, array.Elem()))
	}
	var terms []string
	for _, f := range fieldsOf(t) {
		switch a, b := w.a+"."+f.Name(), w.b+"."+f.Name(); {
		case f.blank():
		case f.tag.Shared:
			terms = append(terms, w.compareBits(a, b))
		default:
			terms = append(terms, w.compare(a, b, f.Type()))
		}
	}
	if len(terms) == 0 {
		return "return true"
	}
	return "return " + strings.Join(terms, " &&\n")
}

// compare returns the expression that compares a and b, of type t.
func (w *walkers) compare(a, b string, t types.Type) string {
	m, isMap := t.Underlying().(*types.Map)
	switch kind := referenceKind(t); {
	case exact(t):
		return a + " == " + b
	case isBasic(t, types.IsNumeric):
		return w.compareBits(a, b)
	case isMap && !exact(m.Key()):
		return fmt.Sprintf("%s.SameOpaque(%s, &%s, &%s)", w.impl, w.c, a, b)
	case kind != "":
		return fmt.Sprintf("%s.Same%s(%s, %s, %s, %s)", w.impl, kind, w.c, a, b, w.comparer(elemOf(t)))
	}
	return fmt.Sprintf("%s(%s, &%s, &%s)", w.comparer(t), w.c, a, b)
}

func (w *walkers) compareBits(a, b string) string {
	return fmt.Sprintf("%s.SameBits(&%s, &%s)", w.impl, a, b)
}

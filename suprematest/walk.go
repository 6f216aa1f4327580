package suprematest

import (
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/deep"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/protobuf"
)

// A path leads from an object to a value in it. The nil path is the object.
// It has "[]" for any index or key, so that one mistake makes one finding.
type path struct {
	parent *path
	step   string
	// above counts the steps before this one.
	above int
}

// shownRunes is how much of a path is printed.
const shownRunes = 200

func (p *path) field(name string) *path { return p.then("." + name) }
func (p *path) element() *path          { return p.then("[]") }

// then stops growing once no more would be printed, so a deep value costs no more than another.
func (p *path) then(step string) *path {
	switch {
	case p == nil:
		return &path{step: step}
	case p.above >= shownRunes:
		return p
	}
	return &path{p, step, p.above + 1}
}

func (p *path) String() string {
	var steps []string
	for ; p != nil; p = p.parent {
		steps = append(steps, p.step)
	}
	slices.Reverse(steps)
	return fmt.Sprintf("%.*s", shownRunes, strings.TrimPrefix(strings.Join(steps, ""), "."))
}

// walk calls visit on each value in state, and looks inside those for which it returns true.
func walk(state object.State, visit func(*path, reflect.Value) bool) {
	seen := map[codec.Identity]bool{}
	var descent deep.Descent
	var enter func(*path, reflect.Value)
	enter = func(at *path, v reflect.Value) {
		if !descent.Enter() {
			descent.Postpone(func() bool { enter(at, v); return true })
			return
		}
		defer descent.Leave(true)
		if id, ok := identify(v); ok {
			if seen[id] {
				return
			}
			seen[id] = true
		}
		if !visit(at, v) {
			return
		}
		switch kind := v.Kind(); {
		case codec.IsCollection(v.Type()):
			enter(at, contents(v))
		case protobuf.Is(v.Type()):
		case kind == reflect.Interface && !v.IsNil() && v.NumMethod() == 0:
			enter(at, codec.Addressable(v.Elem()))
		case kind == reflect.Struct:
			for i, name := range stateFields(v.Type()) {
				enter(at.field(name), deep.Field(v, i))
			}
		case kind == reflect.Pointer && !v.IsNil():
			enter(at, v.Elem())
		case kind == reflect.Slice, kind == reflect.Array:
			for i := range v.Len() {
				enter(at.element(), v.Index(i))
			}
		case kind == reflect.Map:
			for _, value := range v.Seq2() {
				enter(at.element(), codec.Addressable(value))
			}
		}
	}
	enter(nil, reflect.ValueOf(state))
}

// identify returns false unless v refers to some memory.
func identify(v reflect.Value) (codec.Identity, bool) {
	if kind := v.Kind(); kind != reflect.Pointer && kind != reflect.Slice && kind != reflect.Map || v.IsNil() {
		return codec.Identity{}, false
	}
	return codec.Identify(v)
}

// stateFields yields the index and name of each field that is neither blank nor a resource.
func stateFields(t reflect.Type) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for f := range t.Fields() {
			tag, _ := codec.ParseTag(f.Name, string(f.Tag)) // The generator reports a bad one.
			if f.Name != "_" && !tag.Shared && !yield(f.Index[0], f.Name) {
				return
			}
		}
	}
}

// sealed reports whether clones share what a t refers to by design, as it never changes.
func sealed(t reflect.Type) bool {
	return t == reflect.TypeFor[time.Time]() || t == reflect.TypeFor[*time.Location]() || t.PkgPath() == "unique"
}

// contents returns a Go map with the entries of an objects.Map, or a slice with the items of an objects.Queue.
func contents(collection reflect.Value) reflect.Value {
	all := collection.MethodByName("All").Call(nil)[0]
	yield := all.Type().In(0)
	if yield.NumIn() == 1 {
		items := reflect.Zero(reflect.SliceOf(yield.In(0)))
		for item := range all.Seq() {
			items = reflect.Append(items, item)
		}
		return items
	}
	entries := reflect.MakeMap(reflect.MapOf(yield.In(0), yield.In(1)))
	for key, value := range all.Seq2() {
		entries.SetMapIndex(key, value)
	}
	return entries
}

// aliased returns a field through which clone can modify state.
func aliased(state, clone object.State) (shared *path, found bool) {
	references := func(of object.State, each func(*path, unsafe.Pointer)) {
		walk(of, func(at *path, v reflect.Value) bool {
			if sealed(v.Type()) || codec.IsCollection(v.Type()) {
				return false
			}
			if id, ok := identify(v); ok {
				each(at, id.Address)
			}
			return true
		})
	}
	original := map[unsafe.Pointer]bool{}
	references(state, func(_ *path, address unsafe.Pointer) { original[address] = true })
	references(clone, func(at *path, address unsafe.Pointer) {
		if original[address] && !found {
			shared, found = at, true
		}
	})
	return shared, found
}

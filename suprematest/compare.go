package suprematest

import (
	"math"
	"reflect"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/deep"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/protobuf"
)

// changed returns a field in which two states differ at all, resources apart.
func changed(before, after object.State) (*path, bool) { return compare(before, after, false) }

// lost returns a field whose meaning differs between a state and what was restored from it.
func lost(state, restored object.State) (*path, bool) { return compare(state, restored, true) }

func compare(a, b object.State, byMeaning bool) (*path, bool) {
	c := comparison{byMeaning: byMeaning, seen: map[[2]codec.Identity]bool{}}
	same := c.same(nil, reflect.ValueOf(a), reflect.ValueOf(b))
	return c.last, !same
}

type comparison struct {
	// byMeaning allows for what a marshaler may represent in another way: nil
	// equals empty, and a struct with an Equal or Cmp method speaks for itself.
	byMeaning bool
	seen      map[[2]codec.Identity]bool
	// last is the latest value compared, and so the first that differs.
	last    *path
	descent deep.Descent
}

func (c *comparison) same(at *path, a, b reflect.Value) bool {
	if !c.descent.Enter() {
		return c.descent.Postpone(func() bool { return c.same(at, a, b) })
	}
	return c.descent.Leave(c.sameValue(at, a, b))
}

func (c *comparison) sameValue(at *path, a, b reflect.Value) bool {
	c.last = at
	switch t := a.Type(); t.Kind() {
	case reflect.Struct:
		return c.sameStruct(at, a, b)
	case reflect.Array:
		return c.sameItems(at, a, b)
	case reflect.Pointer, reflect.Slice, reflect.Map:
		return c.sameReference(at, a, b)
	case reflect.Float32, reflect.Float64:
		return sameFloat(a.Float(), b.Float())
	case reflect.Complex64, reflect.Complex128:
		return sameFloat(real(a.Complex()), real(b.Complex())) && sameFloat(imag(a.Complex()), imag(b.Complex()))
	case reflect.Interface, reflect.Func:
		if t.Kind() == reflect.Func || t.NumMethod() > 0 || a.IsNil() || b.IsNil() {
			return sameBits(a, b)
		}
		return a.Elem().Type() == b.Elem().Type() && c.same(at, codec.Addressable(a.Elem()), codec.Addressable(b.Elem()))
	}
	return a.Equal(b)
}

func sameFloat(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

func sameBits(a, b reflect.Value) bool {
	return deep.SameBits(a.Addr().UnsafePointer(), b.Addr().UnsafePointer(), a.Type().Size())
}

func (c *comparison) sameStruct(at *path, a, b reflect.Value) bool {
	if codec.IsCollection(a.Type()) {
		return sameBits(a, b) || c.same(at, contents(a), contents(b))
	}
	if protobuf.Is(a.Type()) {
		return protobuf.Same(a.Addr(), b.Addr())
	}
	if c.byMeaning && at != nil {
		if equal, known := ownVerdict(a, b); known {
			return equal
		}
	}
	if sealed(a.Type()) {
		return sameBits(a, b)
	}
	for i, name := range stateFields(a.Type()) {
		if !c.same(at.field(name), deep.Field(a, i), deep.Field(b, i)) {
			return false
		}
	}
	return true
}

// ownVerdict asks a method like time.Time's Equal or big.Int's Cmp.
func ownVerdict(a, b reflect.Value) (equal, known bool) {
	for _, way := range []struct {
		method reflect.Value
		yes    any
	}{{a.Addr().MethodByName("Equal"), true}, {a.Addr().MethodByName("Cmp"), 0}} {
		for _, other := range []reflect.Value{b, b.Addr()} {
			signature := reflect.FuncOf([]reflect.Type{other.Type()}, []reflect.Type{reflect.TypeOf(way.yes)}, false)
			if way.method.IsValid() && way.method.Type() == signature {
				return way.method.Call([]reflect.Value{other})[0].Interface() == way.yes, true
			}
		}
	}
	return false, false
}

func (c *comparison) sameReference(at *path, a, b reflect.Value) bool {
	if a.Kind() == reflect.Pointer {
		if a.IsNil() || b.IsNil() || sealed(a.Type()) {
			return a.Equal(b)
		}
	} else if a.Len() != b.Len() || a.Len() == 0 {
		return a.Len() == b.Len() && (c.byMeaning || a.IsNil() == b.IsNil())
	}
	x, _ := identify(a)
	y, _ := identify(b)
	if c.seen[[2]codec.Identity{x, y}] {
		return true
	}
	c.seen[[2]codec.Identity{x, y}] = true

	switch a.Kind() {
	case reflect.Pointer:
		return c.same(at, a.Elem(), b.Elem())
	case reflect.Slice:
		return c.sameItems(at, a, b)
	}
	for key, value := range a.Seq2() {
		if !findable(key) {
			continue
		}
		c.last = at
		if other := b.MapIndex(key); !other.IsValid() || !c.same(at.element(), codec.Addressable(value), codec.Addressable(other)) {
			return false
		}
	}
	return true
}

func (c *comparison) sameItems(at *path, a, b reflect.Value) bool {
	for i := range a.Len() {
		if !c.same(at.element(), a.Index(i), b.Index(i)) {
			return false
		}
	}
	return true
}

// findable is false for a map key that holds a NaN.
func findable(key reflect.Value) bool { return key.Equal(key) }

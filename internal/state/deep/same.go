package deep

import (
	"reflect"
	"unsafe"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/protobuf"
)

// A Comparer pairs the references of two graphs one to one: graphs with equal
// values but different aliases behave differently once modified.
type Comparer struct {
	forward, backward table
	descent           Descent
}

// Descent returns what bounds the stack of c's walk.
func (c *Comparer) Descent() *Descent { return &c.descent }

// Pair matches a with b. If either was matched before, the answer is known.
func (c *Comparer) Pair(a, b codec.Identity) (same, known bool) {
	if partner := c.forward.get(a); partner != nil || c.backward.get(b) != nil {
		return partner == b.Address, true
	}
	c.forward.put(a, b.Address)
	c.backward.put(b, a.Address)
	return false, false
}

// Same reports whether the addressable a and b are certainly indistinguishable.
// c may be nil if their type holds no references.
func (c *Comparer) Same(a, b reflect.Value) bool {
	s := shapeOf(a.Type())
	switch kind := a.Kind(); {
	case s.whole:
		return identical(a, b)
	case kind == reflect.String:
		return a.String() == b.String()
	case kind == reflect.Array:
		return c.sameItems(a, b)
	case kind == reflect.Struct:
		for i, shared := range s.shared {
			x, y := Field(a, i), Field(b, i)
			if shared && !identical(x, y) || !shared && !c.Same(x, y) {
				return false
			}
		}
		return true
	case a.IsNil() || b.IsNil():
		return a.IsNil() == b.IsNil()
	case kind == reflect.Interface:
		return a.Elem().Type() == b.Elem().Type() && c.Same(codec.Addressable(a.Elem()), codec.Addressable(b.Elem()))
	case kind != reflect.Pointer && a.Len() != b.Len():
		return false
	}
	return c.sameReference(a, b)
}

func identical(a, b reflect.Value) bool {
	return SameBits(unsafe.Pointer(a.UnsafeAddr()), unsafe.Pointer(b.UnsafeAddr()), a.Type().Size())
}

func (c *Comparer) sameItems(a, b reflect.Value) bool {
	for i := range a.Len() {
		if !c.Same(a.Index(i), b.Index(i)) {
			return false
		}
	}
	return true
}

func (c *Comparer) sameReference(a, b reflect.Value) bool {
	x, identified := codec.Identify(a)
	if !identified {
		return true
	}
	y, _ := codec.Identify(b)
	if same, known := c.Pair(x, y); known {
		return same
	}
	if c.descent.Enter() {
		return c.descent.Leave(c.sameContents(a, b))
	}
	first, second := codec.Addressable(a), codec.Addressable(b) // They may be variables that the caller reuses.
	return c.descent.Postpone(func() bool { return c.sameContents(first, second) })
}

func (c *Comparer) sameContents(a, b reflect.Value) bool {
	switch {
	case a.Kind() == reflect.Pointer && shapeOf(a.Type()).message:
		return protobuf.Same(a, b)
	case a.Kind() == reflect.Pointer:
		return c.Same(a.Elem(), b.Elem())
	case a.Kind() == reflect.Slice:
		return c.sameItems(a, b)
	case shapeOf(a.Type().Key()).floating:
		return a.Len() == 0 // a lookup cannot tell 0 from -0
	}
	for it := a.MapRange(); it.Next(); {
		other := b.MapIndex(it.Key())
		if !other.IsValid() || !c.Same(codec.Addressable(it.Value()), codec.Addressable(other)) {
			return false
		}
	}
	return true
}

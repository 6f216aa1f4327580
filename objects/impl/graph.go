package impl

import (
	"maps"
	"reflect"
	"slices"
	"unsafe"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/deep"
)

// A Cloner keeps the aliases and cycles of one state while it is cloned. The
// functions that take one also take detach, which turns a shallow copy of an
// element into a deep one, and is nil if they are the same.
type Cloner deep.Cloner

// A Comparer matches the aliases and cycles of two states. The functions that
// take one also take same, which is nil for elements that are compared by bits.
type Comparer deep.Comparer

func (c *Cloner) descent() *deep.Descent   { return (*deep.Cloner)(c).Descent() }
func (c *Comparer) descent() *deep.Descent { return (*deep.Comparer)(c).Descent() }

func pointerID[T any](p *T) codec.Identity {
	return codec.Identity{Address: unsafe.Pointer(p), Elem: reflect.TypeFor[T]()}
}

func sliceID[T any](s []T) codec.Identity {
	return codec.Identity{Address: unsafe.Pointer(&s[0]), Elem: reflect.TypeFor[T](), Length: len(s)}
}

func mapID[K comparable, V any](m map[K]V) codec.Identity {
	return codec.Identity{Address: *(*unsafe.Pointer)(unsafe.Pointer(&m))}
}

// ClonePointer returns the copy of p.
func ClonePointer[P ~*T, T any](c *Cloner, p P, detach func(*Cloner, *T)) P {
	if p == nil {
		return nil
	}
	id := pointerID((*T)(p))
	if address := (*deep.Cloner)(c).Copied(id); address != nil {
		return (*T)(address)
	}
	out := new(*p)
	(*deep.Cloner)(c).Record(id, unsafe.Pointer(out))
	detachItems(c, unsafe.Slice(out, 1), detach)
	return out
}

// CloneSlice returns the copy of s. It has no spare room, in which appends to two versions would meet.
func CloneSlice[S ~[]T, T any](c *Cloner, s S, detach func(*Cloner, *T)) S {
	if len(s) == 0 {
		return slices.Clip(s)
	}
	id := sliceID(s)
	if address := (*deep.Cloner)(c).Copied(id); address != nil {
		return unsafe.Slice((*T)(address), len(s))
	}
	out := slices.Clip(slices.Clone(s))
	(*deep.Cloner)(c).Record(id, unsafe.Pointer(&out[0]))
	detachItems(c, out, detach)
	return out
}

func detachItems[T any](c *Cloner, items []T, detach func(*Cloner, *T)) {
	if detach == nil {
		return
	}
	if !c.descent().Enter() {
		c.descent().Postpone(func() bool { detachItems(c, items, detach); return true })
		return
	}
	for i := range items {
		detach(c, &items[i])
	}
	c.descent().Leave(true)
}

// CloneMap returns the copy of m.
func CloneMap[M ~map[K]V, K comparable, V any](c *Cloner, m M, detach func(*Cloner, *V)) M {
	if m == nil {
		return nil
	}
	id := mapID(m)
	if address := (*deep.Cloner)(c).Copied(id); address != nil {
		return *(*M)(unsafe.Pointer(&address))
	}
	if detach == nil {
		out := maps.Clone(m)
		(*deep.Cloner)(c).Record(id, mapID(out).Address)
		return out
	}
	out := make(M, len(m))
	(*deep.Cloner)(c).Record(id, mapID(out).Address)
	copyEntries(c, out, m, detach)
	return out
}

func copyEntries[K comparable, V any](c *Cloner, out, m map[K]V, detach func(*Cloner, *V)) {
	if !c.descent().Enter() {
		c.descent().Postpone(func() bool { copyEntries(c, out, m, detach); return true })
		return
	}
	value := new(V)
	for k, v := range m {
		*value = v
		detach(c, value)
		out[k] = *value
	}
	c.descent().Leave(true)
}

// DetachOpaque is the detach of a type whose insides generated code cannot name.
func DetachOpaque[T any](c *Cloner, v *T) { (*deep.Cloner)(c).Detach(reflect.ValueOf(v).Elem()) }

// SameOpaque is the same of a type whose insides generated code cannot name.
func SameOpaque[T any](c *Comparer, a, b *T) bool {
	return (*deep.Comparer)(c).Same(reflect.ValueOf(a).Elem(), reflect.ValueOf(b).Elem())
}

// SameBits compares what == cannot: floats exactly, and resources by identity.
func SameBits[T any](a, b *T) bool {
	return deep.SameBits(unsafe.Pointer(a), unsafe.Pointer(b), unsafe.Sizeof(*a))
}

func sameElement[T any](c *Comparer, a, b *T, same func(*Comparer, *T, *T) bool) bool {
	if same == nil {
		return SameBits(a, b)
	}
	return same(c, a, b)
}

// SamePointer compares what a and b point to.
func SamePointer[P ~*T, T any](c *Comparer, a, b P, same func(*Comparer, *T, *T) bool) bool {
	if a == nil || b == nil {
		return a == b
	}
	if result, known := (*deep.Comparer)(c).Pair(pointerID((*T)(a)), pointerID((*T)(b))); known {
		return result
	}
	return sameItems(c, unsafe.Slice((*T)(a), 1), unsafe.Slice((*T)(b), 1), same)
}

// SameSlice compares slices. Nil differs from empty.
func SameSlice[S ~[]T, T any](c *Comparer, a, b S, same func(*Comparer, *T, *T) bool) bool {
	if len(a) != len(b) || len(a) == 0 {
		return len(a) == len(b) && (a == nil) == (b == nil)
	}
	if result, known := (*deep.Comparer)(c).Pair(sliceID(a), sliceID(b)); known {
		return result
	}
	return sameItems(c, a, b, same)
}

func sameItems[T any](c *Comparer, a, b []T, same func(*Comparer, *T, *T) bool) bool {
	if same == nil {
		return deep.SameBits(unsafe.Pointer(&a[0]), unsafe.Pointer(&b[0]), uintptr(len(a))*unsafe.Sizeof(a[0]))
	}
	if !c.descent().Enter() {
		return c.descent().Postpone(func() bool { return sameItems(c, a, b, same) })
	}
	for i := range a {
		if !same(c, &a[i], &b[i]) {
			return c.descent().Leave(false)
		}
	}
	return c.descent().Leave(true)
}

// SameMap compares maps whose keys == compares exactly. Nil differs from empty.
func SameMap[M ~map[K]V, K comparable, V any](c *Comparer, a, b M, same func(*Comparer, *V, *V) bool) bool {
	if len(a) != len(b) || a == nil || b == nil {
		return a == nil && b == nil
	}
	if result, known := (*deep.Comparer)(c).Pair(mapID(a), mapID(b)); known {
		return result
	}
	return sameEntries(c, a, b, same)
}

func sameEntries[K comparable, V any](c *Comparer, a, b map[K]V, same func(*Comparer, *V, *V) bool) bool {
	if !c.descent().Enter() {
		return c.descent().Postpone(func() bool { return sameEntries(c, a, b, same) })
	}
	var values [2]V
	for key, value := range a {
		var found bool
		values[0] = value
		if values[1], found = b[key]; !found || !sameElement(c, &values[0], &values[1], same) {
			return c.descent().Leave(false)
		}
	}
	return c.descent().Leave(true)
}

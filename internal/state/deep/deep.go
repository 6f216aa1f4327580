// Package deep copies and compares graphs of values, aliases and cycles
// included. Generated code does the walking where it can see the fields; the
// walks here are for the rest: other packages' private fields, and the values
// in collections.
package deep

import (
	"reflect"
	"sync"
	"time"
	"unsafe"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/protobuf"
)

// A table maps references to addresses. Most states have only a few.
type table struct {
	few [4]struct {
		from codec.Identity
		to   unsafe.Pointer
	}
	used int
	many map[codec.Identity]unsafe.Pointer
}

func (t *table) get(from codec.Identity) unsafe.Pointer {
	for i := range t.used {
		if t.few[i].from == from {
			return t.few[i].to
		}
	}
	return t.many[from]
}

func (t *table) put(from codec.Identity, to unsafe.Pointer) {
	if t.used < len(t.few) {
		t.few[t.used].from, t.few[t.used].to = from, to
		t.used++
		return
	}
	if t.many == nil {
		t.many = map[codec.Identity]unsafe.Pointer{}
	}
	t.many[from] = to
}

// A shape is what the walks need to know about a type.
type shape struct {
	// flat means that assignment copies it: all it refers to is immutable or a resource.
	flat bool
	// whole means that it is compared by its bits, not by its parts.
	whole bool
	// floating means that == may hold for values that differ.
	floating bool
	// message marks a pointer to a protobuf message, whose fields only its runtime may touch.
	message bool
	// shared says which of a struct's fields are resources.
	shared []bool
}

// shapes memoizes shapeOf, a pure function. Its entries never change.
var shapes sync.Map

func shapeOf(t reflect.Type) *shape {
	if s, ok := shapes.Load(t); ok {
		return s.(*shape)
	}
	s := &shape{flat: true}
	switch kind := t.Kind(); {
	case immutable(t):
		s.whole = true
	case kind == reflect.Pointer:
		s.flat, s.message = false, protobuf.Is(t.Elem())
	case kind == reflect.Slice, kind == reflect.Map, kind == reflect.Interface && t.NumMethod() == 0:
		s.flat = false
	case kind == reflect.Array:
		*s = *shapeOf(t.Elem())
	case kind == reflect.Struct:
		for f := range t.Fields() {
			tag, _ := codec.ParseTag(f.Name, string(f.Tag)) // the generator and the codec report a bad one
			s.shared = append(s.shared, tag.Shared)
			if !tag.Shared {
				field := shapeOf(f.Type)
				s.flat, s.floating = s.flat && field.flat, s.floating || field.floating
			}
		}
	default:
		s.whole = kind != reflect.String
		s.floating = kind >= reflect.Float32 && kind <= reflect.Complex128
	}
	shapes.Store(t, s)
	return s
}

func immutable(t reflect.Type) bool {
	return t == reflect.TypeFor[time.Time]() || t == reflect.TypeFor[*time.Location]() ||
		t.PkgPath() == "unique" || codec.IsCollection(t)
}

// Field returns a field of the addressable struct v, settable even if it is unexported.
func Field(v reflect.Value, i int) reflect.Value {
	f := v.Field(i)
	return reflect.NewAt(f.Type(), unsafe.Pointer(f.UnsafeAddr())).Elem()
}

// SameBits compares size bytes of memory.
func SameBits(a, b unsafe.Pointer, size uintptr) bool {
	return unsafe.String((*byte)(a), size) == unsafe.String((*byte)(b), size)
}

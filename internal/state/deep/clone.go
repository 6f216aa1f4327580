package deep

import (
	"reflect"
	"unsafe"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/protobuf"
)

// A Cloner remembers the copy of each reference, so that it is copied once.
type Cloner struct {
	copies  table
	descent Descent
}

// Descent returns what bounds the stack of c's walk.
func (c *Cloner) Descent() *Descent { return &c.descent }

// Copied returns the address of id's copy, or nil.
func (c *Cloner) Copied(id codec.Identity) unsafe.Pointer { return c.copies.get(id) }

// Record notes the address of id's copy. Call it before filling the copy in.
func (c *Cloner) Record(id codec.Identity, address unsafe.Pointer) { c.copies.put(id, address) }

// Copy returns a value that shares nothing mutable with v.
func Copy[T any](v T) T {
	if shapeOf(reflect.TypeFor[T]()).flat {
		return v
	}
	out := new(v)
	new(Cloner).Detach(reflect.ValueOf(out).Elem())
	return *out
}

// Detach replaces all that the settable v refers to with copies.
func (c *Cloner) Detach(v reflect.Value) {
	s := shapeOf(v.Type())
	switch {
	case s.flat:
	case v.Kind() == reflect.Array:
		c.detachItems(v)
	case v.Kind() == reflect.Struct:
		for i, shared := range s.shared {
			if !shared {
				c.Detach(Field(v, i))
			}
		}
	case v.IsNil():
	case v.Kind() == reflect.Interface:
		held := codec.Addressable(v.Elem())
		c.Detach(held)
		v.Set(held)
	default:
		c.detachReference(v)
	}
}

func (c *Cloner) detachItems(v reflect.Value) {
	if !shapeOf(v.Type().Elem()).flat {
		for i := range v.Len() {
			c.Detach(v.Index(i))
		}
	}
}

func (c *Cloner) detachReference(v reflect.Value) {
	t := v.Type()
	id, identified := codec.Identify(v)
	if !identified {
		if v.Kind() == reflect.Slice {
			v.SetCap(v.Len()) // or appends to two versions would meet in the spare room
		}
		return
	}
	if address := c.Copied(id); address != nil {
		if v.Kind() == reflect.Slice {
			v.Set(reflect.SliceAt(t.Elem(), address, v.Len()))
		} else {
			*(*unsafe.Pointer)(unsafe.Pointer(v.UnsafeAddr())) = address
		}
		return
	}
	if shapeOf(t).message {
		v.Set(protobuf.Clone(v))
		c.Record(id, v.UnsafePointer())
		return
	}
	source := codec.Addressable(v)
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(codec.Addressable(source.Elem()).Addr())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(t, source.Len(), source.Len()))
		reflect.Copy(v, source)
	default:
		v.Set(reflect.MakeMapWithSize(t, source.Len()))
	}
	c.Record(id, v.UnsafePointer())
	if c.descent.Enter() {
		c.fill(v, source)
		c.descent.Leave(true)
		return
	}
	out := codec.Addressable(v) // v may be a variable that the caller reuses.
	c.descent.Postpone(func() bool { c.fill(out, source); return true })
}

// fill completes v, the fresh copy of the reference source.
func (c *Cloner) fill(v, source reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		c.Detach(v.Elem())
	case reflect.Slice:
		c.detachItems(v)
	default:
		value := reflect.New(v.Type().Elem()).Elem()
		for it := source.MapRange(); it.Next(); {
			value.SetIterValue(it)
			c.Detach(value)
			v.SetMapIndex(it.Key(), value)
		}
	}
}

package codec

import (
	"reflect"
	"slices"
	"unsafe"

	"github.com/cockroachdb/errors"
)

// A Collection is an immutable container that can encode only what changed.
// The public type that users see is a struct with one as its only field.
type Collection interface {
	// Elem is the type of the values held.
	Elem() reflect.Type
	// Len is the number of values held.
	Len() int
	// Encode writes the whole collection or, if old has values, may call
	// Encoder.Delta and write the changes since old.
	Encode(e *Encoder, old Collection) error
	// Decode applies changes if delta is set. Otherwise the receiver is empty.
	Decode(d *Decoder, delta bool) error
}

var errNoBase = errors.New("found changes to a collection, without the state that they apply to")

// IsCollection reports whether t is a struct around a Collection.
func IsCollection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.NumField() == 1 &&
		reflect.PointerTo(t.Field(0).Type).Implements(reflect.TypeFor[Collection]())
}

func collectionIn(v reflect.Value) Collection {
	return reflect.NewAt(v.Field(0).Type(), unsafe.Pointer(v.UnsafeAddr())).Interface().(Collection)
}

// bearsDiffs reports whether v holds a collection that Encode could store changes to.
func (p *plan) bearsDiffs(v reflect.Value, own string) bool {
	if p.form == asCollection {
		return collectionIn(v).Len() > 0
	}
	return p.walked(own) && slices.ContainsFunc(p.fields, func(f field) bool { return f.bearsDiffs(f.of(v), own) })
}

// Delta starts a collection's changes, which are the next two items.
func (e *Encoder) Delta() {
	e.buf = appendArray(appendHead(e.buf, majorTag, tagDelta), 2)
}

func (e *Encoder) collection(v, old reflect.Value) error {
	if e.depth >= MaxDepth {
		return ErrTooDeep
	}
	var before Collection
	if old.IsValid() {
		before = collectionIn(old)
	}
	e.depth++
	err := collectionIn(v).Encode(e, before)
	e.depth--
	return err
}

func (d *Decoder) collection(v, old reflect.Value) error {
	if d.depth >= MaxDepth {
		return ErrTooDeep
	}
	delta := d.tag(tagDelta)
	switch {
	case !delta:
		v.SetZero()
	case !old.IsValid():
		return errNoBase
	default:
		v.Set(old)
		if err := d.exactly(2); err != nil {
			return err
		}
	}
	d.depth++
	d.base = nil
	err := collectionIn(v).Decode(d, delta)
	d.depth--
	d.found = nil // A collection keeps its values' own.
	return err
}

package codec

import (
	"reflect"
	"unsafe"
)

// Snapshot returns all of state, to be decoded over initial. A marshaler that
// does not return makes an error.
//
// No transaction has stored a field that was added since an object's last write,
// and many a type's zero value does not marshal. Such a field is left out, as it
// is in the log, if decoding would make it zero again: the first release reads that.
func (s State[T]) Snapshot(initial, state *T) ([]byte, error) {
	if !s.marshalers {
		return s.Encode(nil, state)
	}
	if data, err := s.contained(&Encoder{marshalsZeros: true}, state); err == nil {
		return data, nil
	}
	return s.contained(&Encoder{omits: func(p *plan, v reflect.Value) bool {
		return zeroIfAbsent(initial, state, v) && p.omissible(v, s.own)
	}}, state)
}

func (s State[T]) contained(e *Encoder, state *T) (data []byte, err error) {
	err = contain(&e.marshaler, func() (err error) {
		data, err = s.encode(e, nil, state)
		return err
	})
	return data, err
}

// omissible reports whether v is a zero that marshalers would have to store, and cannot.
func (p *plan) omissible(v reflect.Value, own string) bool {
	elem := p
	for elem.kind == reflect.Array {
		elem = elem.elem
	}
	if !elem.hasMarshaler() || elem.walked(own) || !v.IsZero() {
		return false
	}
	e := Encoder{state: true, own: own, marshalsZeros: true}
	return contain(&e.marshaler, func() error { return e.value(p, v, reflect.Value{}) }) != nil
}

// zeroIfAbsent reports whether decoding over initial leaves the field v of state
// zero. Only what is in the object's own memory is decoded in place.
func zeroIfAbsent[T any](initial, state *T, v reflect.Value) bool {
	offset := v.UnsafeAddr() - uintptr(unsafe.Pointer(state))
	return offset >= unsafe.Sizeof(*state) || reflect.NewAt(v.Type(), unsafe.Add(unsafe.Pointer(initial), offset)).Elem().IsZero()
}

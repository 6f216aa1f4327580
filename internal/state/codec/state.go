package codec

import (
	"reflect"
	"unsafe"

	"github.com/cockroachdb/errors"
)

// State encodes the stored state of objects of the struct type T. Unlike a
// message, state keeps unexported fields, aliases and cycles, and leaves out
// resources. The object itself is always a map of its fields.
type State[T any] struct {
	plan *plan
	own  string
	// marshalers is set if the state may hold a type with a marshaler.
	marshalers bool
	unknown    *Unknown
}

// With returns the codec of a state that has u. To Decode, that is the old state.
func (s State[T]) With(u *Unknown) State[T] {
	s.unknown = u
	return s
}

// Decoded is what a stored state says besides the values of its fields.
type Decoded struct {
	// Unlogged reports that the state is left with a collection that the data does not hold, so no changes may rest on it.
	Unlogged bool
	Unknown  *Unknown
}

// StateOf returns the codec of T, and why it would lose something, if it would.
func StateOf[T any]() (State[T], error) {
	p := planOf(reflect.TypeFor[T]())
	s := State[T]{plan: p, own: p.typ.PkgPath()}
	if p.slots == nil {
		return s, errors.Newf("%s is not a struct of stored fields", p.typ)
	}
	if p.refused != nil {
		return s, p.refused
	}
	err := storability{s.own, map[*plan]bool{}, &s.marshalers}.fields(p, true)
	return s, err
}

// Encode returns all of state, but for the parts of its collections that old,
// which may be nil, already has.
func (s State[T]) Encode(old, state *T) ([]byte, error) {
	return s.encode(&Encoder{}, old, state)
}

func (s State[T]) encode(e *Encoder, old, state *T) ([]byte, error) {
	v, before := reflect.ValueOf(state).Elem(), reflect.ValueOf(old).Elem()
	e.buf, e.state, e.own = make([]byte, 0, 32), true, s.own
	e.root = Identity{Address: unsafe.Pointer(state), Elem: s.plan.typ}
	e.unknown = s.unknown
	err := e.fields(s.plan, v, before)
	if err == nil && e.repeated != nil {
		e.buf, e.zones, e.met, e.second, e.unknown = e.buf[:0], nil, nil, true, s.unknown
		e.markShareable(e.root)
		err = e.fields(s.plan, v, before)
	}
	if err != nil {
		return nil, err
	}
	return JoinZones(e.buf, e.zones), nil
}

// Decode overwrites the fields of into that data has. based says that into
// equals the old state that was given to Encode.
// An unmarshaler that does not return makes an error.
func (s State[T]) Decode(into *T, based bool, data []byte) (_ Decoded, err error) {
	data, list := SplitZones(data)
	zones, err := readZones(list, len(data))
	if err != nil {
		return Decoded{}, err
	}
	// An alias needs a slice at its full length before the items are read, so first check that they are there.
	if err := (&Decoder{input: input{data}}).skip(); err != nil {
		return Decoded{}, err
	}
	d := Decoder{input: input{data}, state: true, own: s.own, base: s.unknown, zones: zones}
	root := reflect.ValueOf(into)
	if slot := d.shareable(); slot != unshared {
		d.shared[slot].value, d.shared[slot].captured = root, &item{root: true, linked: true}
	}
	var old reflect.Value
	if based {
		old = root.Elem()
	}
	if s.marshalers {
		err = contain(&d.marshaler, func() error { return d.fields(s.plan, root.Elem(), old) })
	} else {
		err = d.fields(s.plan, root.Elem(), old)
	}
	if err != nil {
		return Decoded{}, err
	}
	if len(d.data) > 0 {
		return Decoded{}, errors.Newf("%d bytes follow the state", len(d.data))
	}
	u := d.found
	if based {
		u = u.inheriting(s.unknown)
	}
	if u != nil && u.within != nil && len(d.shared) > 0 {
		u, err = u.realigned(root)
	}
	return Decoded{d.unlogged, u}, err
}

type storability struct {
	own string
	// seen holds the types that were reached through a reference.
	seen map[*plan]bool
	// marshalers is set on meeting a type that has one.
	marshalers *bool
}

// check finds what would not survive. inPlace says that the value is decoded
// over an existing one, which is how resources are kept.
func (s storability) check(p *plan, inPlace bool) error {
	if !inPlace {
		if s.seen[p] {
			return nil
		}
		s.seen[p] = true
	}
	*s.marshalers = *s.marshalers || p.hasMarshaler()
	switch {
	case p.refused != nil:
		return p.refused
	case p.kind == reflect.Struct && p.walked(s.own):
		return s.fields(p, inPlace)
	case p.key != nil:
		if err := s.check(p.key, false); err != nil {
			return err
		}
	case p.elem == nil:
		return nil
	}
	return s.check(p.elem, inPlace && p.kind == reflect.Array)
}

func (s storability) fields(p *plan, inPlace bool) error {
	if p.resource != "" && !inPlace {
		return errors.Newf("the shared field %s.%s is behind a pointer, slice, map or collection, "+
			"where it could not be restored: move it into the object", p.typ, p.resource)
	}
	if p.form == asTuple {
		return errors.Newf("%s is tagged tuple, which is for generated results: stored by position, its fields could never change", p.typ)
	}
	for _, f := range p.fields {
		if err := s.check(f.plan, inPlace); err != nil {
			return atField(err, f.name)
		}
	}
	return nil
}

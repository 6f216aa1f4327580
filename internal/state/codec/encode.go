package codec

import (
	"bytes"
	"reflect"
	"slices"

	"github.com/cockroachdb/errors"
)

// An Encoder writes one value. Every reflect.Value that it handles is addressable.
type Encoder struct {
	buf   []byte
	depth int
	// state is set for stored state, which keeps unexported fields and aliases.
	state bool
	role  role
	// own is the package of the object whose state this is.
	own string
	// marshaler is the latest type whose own code was run.
	marshaler reflect.Type
	// unknown is that of the value that comes next.
	unknown *Unknown
	// containsZeros survives a marshaler that does not return from a zero.
	containsZeros bool
	// zones lists those of the times so far, in data in which buf starts at offset.
	zones  []byte
	offset int
	aliases
}

// value encodes v. If old is valid, collections are encoded as changes to it.
func (e *Encoder) value(p *plan, v, old reflect.Value) error {
	if p.refused != nil && p.isCause(e.role) {
		e.cause(v)
		return nil
	} else if p.refused != nil {
		return p.refused
	}
	switch p.kind {
	case reflect.Bool:
		e.buf = appendBool(e.buf, v.Bool())
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		e.buf = appendInt(e.buf, v.Int())
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		e.buf = appendHead(e.buf, majorUint, v.Uint())
	case reflect.Float32, reflect.Float64, reflect.Complex64, reflect.Complex128:
		e.floating(p, v)
	case reflect.String:
		e.buf = appendString(e.buf, majorText, v.String())
	case reflect.Array:
		return e.sequence(p, v)
	case reflect.Struct:
		return e.structure(p, v, old)
	case reflect.Interface:
		return e.dynamic(v)
	default:
		return e.reference(p, v)
	}
	return nil
}

func (e *Encoder) floating(p *plan, v reflect.Value) {
	if v.CanFloat() {
		e.buf = appendFloat(e.buf, v.Float(), p.typ.Bits())
		return
	}
	c, bits := v.Complex(), p.typ.Bits()/2
	e.buf = appendFloat(appendFloat(appendArray(e.buf, 2), real(c), bits), imag(c), bits)
}

// reference encodes a pointer, a slice or a map.
func (e *Encoder) reference(p *plan, v reflect.Value) error {
	if v.IsNil() {
		e.buf = append(e.buf, null)
		return nil
	}
	id, identified := Identify(v)
	switch {
	case !identified:
	case e.state:
		if e.alias(id) {
			return nil
		}
	case e.depth >= cycleSearchDepth:
		if e.meet(id) {
			return errors.Newf("the value is cyclic, through %s", p.typ)
		}
		defer delete(e.met, id)
	}
	switch {
	case p.kind == reflect.Slice:
		return e.sequence(p, v)
	case p.kind == reflect.Map:
		return e.entries(p, v)
	case p.boxed:
		e.Array(1)
		return e.inner(p.elem, v.Elem(), reflect.Value{})
	}
	return e.value(p.elem, v.Elem(), reflect.Value{})
}

// inner encodes a value one level down.
func (e *Encoder) inner(p *plan, v, old reflect.Value) error {
	if e.depth >= MaxDepth {
		return ErrTooDeep
	}
	e.depth++
	err := e.value(p, v, old)
	e.depth--
	return err
}

func (e *Encoder) sequence(p *plan, v reflect.Value) error {
	if p.bytes {
		e.buf = appendString(e.buf, majorBytes, v.Bytes())
		return nil
	}
	e.Array(v.Len())
	u := e.unknown
	for i := range v.Len() {
		e.unknown = u.at(i)
		if err := e.inner(p.elem, v.Index(i), reflect.Value{}); err != nil {
			return atIndex(err, i)
		}
	}
	return nil
}

func (e *Encoder) entries(p *plan, v reflect.Value) error {
	type entry struct {
		from, to, index int
		unknown         *Unknown
	}
	entries := make([]entry, 0, v.Len())
	keys := Encoder{depth: e.depth, state: e.state, role: e.role, own: e.own, containsZeros: e.containsZeros}
	key := reflect.New(p.key.typ).Elem()
	values := reflect.MakeSlice(reflect.SliceOf(p.elem.typ), v.Len(), v.Len())
	for it := v.MapRange(); it.Next(); {
		key.SetIterKey(it)
		values.Index(len(entries)).SetIterValue(it)
		from := len(keys.buf)
		e.marshaler = p.key.typ
		if err := keys.inner(p.key, key, reflect.Value{}); err != nil {
			return err
		}
		entries = append(entries, entry{from, len(keys.buf), len(entries), e.unknown.atKey(key)})
	}
	compare := func(a, b entry) int { return bytes.Compare(keys.buf[a.from:a.to], keys.buf[b.from:b.to]) }
	slices.SortFunc(entries, compare)

	e.Map(len(entries))
	for i, en := range entries {
		if i > 0 && compare(entries[i-1], en) == 0 {
			return errors.Newf("two keys of a %s encode alike", p.typ)
		}
		e.buf, e.unknown = append(e.buf, keys.buf[en.from:en.to]...), en.unknown
		if err := e.inner(p.elem, values.Index(en.index), reflect.Value{}); err != nil {
			return err
		}
	}
	return nil
}

func (e *Encoder) structure(p *plan, v, old reflect.Value) error {
	switch {
	case p.walked(e.own):
		return e.fields(p, v, old)
	case p.form == asCollection:
		return e.collection(v, old)
	}
	return e.opaque(p, v)
}

func (e *Encoder) fields(p *plan, v, old reflect.Value) error {
	if !e.state {
		if err := p.sendable(); err != nil {
			return err
		}
	}
	fields, u, kept := p.fields, e.unknown, e.unknownFields(old)
	if e.role == argument && p.form != asTuple {
		fields = setFields(p, v)
	}
	if p.form == asTuple {
		e.Array(len(fields))
	} else {
		e.Map(len(fields) + len(kept))
	}
	for i := range fields {
		f := &fields[i]
		if p.form != asTuple {
			e.buf = appendString(e.buf, majorText, f.key)
		}
		var before reflect.Value
		if f.kind == reflect.Struct {
			before = f.of(old)
		}
		e.unknown = u.at(f.key)
		if err := e.inner(f.plan, f.of(v), before); err != nil {
			return atField(err, f.name)
		}
	}
	for _, f := range kept {
		e.keptField(f)
	}
	return nil
}

func (e *Encoder) keptField(f unknownField) {
	e.buf = appendString(e.buf, majorText, f.name)
	e.item(f.value)
}

// setFields returns those that are not zero. It is apart to keep the frames of a deep value small.
//
//go:noinline
func setFields(p *plan, v reflect.Value) []field {
	isZero := func(f field) bool { return f.isZero(f.of(v)) }
	if !slices.ContainsFunc(p.fields, isZero) {
		return p.fields
	}
	return slices.DeleteFunc(slices.Clone(p.fields), isZero)
}

// Array starts an array of n items.
func (e *Encoder) Array(n int) { e.buf = appendArray(e.buf, n) }

// Map starts a map of n pairs.
func (e *Encoder) Map(n int) { e.buf = appendHead(e.buf, majorMap, uint64(n)) }

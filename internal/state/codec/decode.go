package codec

import (
	"reflect"

	"github.com/cockroachdb/errors"
)

// A Decoder reads one value. Every reflect.Value that it handles is settable.
type Decoder struct {
	input
	depth int
	// state is set for stored state, which keeps unexported fields and aliases.
	state bool
	role  role
	// zones holds those of the times, by the length of the input at which each starts.
	zones map[int]zone
	// own is the package of the object whose state this is.
	own string
	// marshaler is the latest type whose own code was run.
	marshaler reflect.Type
	// unlogged is set once the state holds a collection that the data does not.
	unlogged bool
	// found is the Unknown of the last value, and base that of the coming one's old.
	found, base *Unknown
	// shared lists the shareable items met so far; next numbers the coming one.
	shared []shareable
	next   int
}

// trustedBytes is the most that a message can have allocated by a length alone.
const trustedBytes = 1 << 10

// value decodes into v. Structs and arrays are filled in place, so what the
// data does not mention stays. If old is valid, changes to collections apply to it.
func (d *Decoder) value(p *plan, v, old reflect.Value) error {
	if p.refused != nil && p.isCause(d.role) {
		return d.cause(v)
	} else if p.refused != nil {
		return p.refused
	}
	if d.found = nil; d.atReference() && !p.isReference() {
		if done, err := d.formerReference(p, v); done || err != nil {
			return err
		}
	}
	switch p.kind {
	case reflect.Bool:
		b, err := d.bool()
		v.SetBool(b)
		return err
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		n, err := d.int()
		if v.OverflowInt(n) {
			return overflow(n, p.typ)
		}
		v.SetInt(n)
		return err
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		n, err := d.uint()
		if v.OverflowUint(n) {
			return overflow(n, p.typ)
		}
		v.SetUint(n)
		return err
	case reflect.Float32, reflect.Float64:
		f, err := d.float(p.typ.Bits())
		v.SetFloat(f)
		return err
	case reflect.Complex64, reflect.Complex128:
		return d.complex(v)
	case reflect.String:
		text, err := d.string(majorText)
		v.SetString(string(text))
		return err
	case reflect.Array:
		return d.array(p, v)
	case reflect.Struct:
		return d.structure(p, v, old)
	case reflect.Interface:
		return d.dynamic(v)
	}
	return d.reference(p, v, old)
}

// inner decodes a value one level down.
func (d *Decoder) inner(p *plan, v, old reflect.Value) error {
	if d.depth >= MaxDepth {
		return ErrTooDeep
	}
	d.depth++
	err := d.value(p, v, old)
	d.depth--
	return err
}

func (d *Decoder) complex(v reflect.Value) error {
	var parts [2]float64
	err := d.exactly(len(parts))
	for i := 0; err == nil && i < len(parts); i++ {
		parts[i], err = d.float(v.Type().Bits() / 2)
	}
	v.SetComplex(complex(parts[0], parts[1]))
	return err
}

func (d *Decoder) array(p *plan, v reflect.Value) error {
	if p.bytes {
		content, err := d.string(majorBytes)
		if err == nil && len(content) != v.Len() {
			return errors.Newf("found %d bytes, want %d", len(content), v.Len())
		}
		copy(v.Bytes(), content)
		return err
	}
	if d.state && d.at(majorBytes) {
		return d.formerBytes(func(items *Decoder) error { return items.array(p, v) })
	}
	if err := d.exactly(v.Len()); err != nil {
		return err
	}
	return d.items(p, v, v.Len())
}

// items decodes n items into the array or slice v, lengthening a short slice.
func (d *Decoder) items(p *plan, v reflect.Value, n int) error {
	var found *Unknown
	for i := range n {
		if i == v.Len() {
			v.Grow(1)
			v.SetLen(i + 1)
		}
		if err := d.inner(p.elem, v.Index(i), reflect.Value{}); err != nil {
			return atIndex(err, i)
		}
		if d.found != nil {
			found = found.with(i, d.found)
		}
	}
	d.found = found
	return nil
}

// reference decodes a pointer, a slice or a map, always into fresh memory.
func (d *Decoder) reference(p *plan, v, old reflect.Value) error {
	if d.null() {
		v.SetZero()
		return nil
	}
	slot := unshared
	if d.state {
		var done bool
		var err error
		if slot, done, err = d.alias(p, v); done || err != nil {
			return err
		}
	}
	err := d.referent(p, v, old, slot)
	if slot != unshared {
		d.shared[slot].found = d.found
	}
	return err
}

func (d *Decoder) referent(p *plan, v, old reflect.Value, slot int) error {
	switch p.kind {
	case reflect.Slice:
		return d.slice(p, v, slot)
	case reflect.Map:
		d.share(slot, v, reflect.MakeMap(p.typ))
		return d.entries(p, v)
	}
	if old.IsValid() {
		old = old.Elem() // Changes were stored here while the pointer was a struct.
	}
	d.share(slot, v, reflect.New(p.elem.typ))
	if !p.boxed {
		return d.value(p.elem, v.Elem(), old)
	}
	if err := d.exactly(1); err != nil {
		return err
	}
	return d.inner(p.elem, v.Elem(), reflect.Value{})
}

func (d *Decoder) slice(p *plan, v reflect.Value, slot int) error {
	if p.bytes {
		content, err := d.string(majorBytes)
		d.share(slot, v, reflect.MakeSlice(p.typ, len(content), len(content)))
		copy(v.Bytes(), content)
		return err
	}
	if d.state && d.at(majorBytes) {
		err := d.formerBytes(func(items *Decoder) error { return items.slice(p, v, unshared) })
		d.share(slot, v, v.Slice(0, v.Len()))
		return err
	}
	n, err := d.Array()
	if err != nil {
		return err
	}
	size := n
	if !d.state {
		size = min(n, trustedBytes/max(1, int(p.elem.typ.Size())))
	}
	d.share(slot, v, reflect.MakeSlice(p.typ, size, size))
	return d.items(p, v, n)
}

func (d *Decoder) entries(p *plan, v reflect.Value) error {
	n, err := d.Map()
	if err != nil {
		return err
	}
	key, value := reflect.New(p.key.typ).Elem(), reflect.New(p.elem.typ).Elem()
	var found *Unknown
	for i := range n {
		key.SetZero()
		value.SetZero()
		if err := d.inner(p.key, key, reflect.Value{}); err != nil {
			return errors.Wrap(err, "map key")
		}
		if d.found != nil && d.found.needed() != "" {
			return errors.Newf("the map key %s does not have the stored field %.80q", p.key.typ, d.found.needed())
		}
		if err := d.inner(p.elem, value, reflect.Value{}); err != nil {
			return err
		}
		if v.SetMapIndex(key, value); v.Len() != i+1 {
			return errors.New("a map key appears twice")
		}
		if d.found != nil {
			found = found.with(key.Interface(), d.found)
		}
	}
	d.found = found
	return nil
}

func (d *Decoder) structure(p *plan, v, old reflect.Value) error {
	switch {
	case p.form == asCollection:
		return d.collection(v, old)
	case p.form == byFields, p.form == asTuple:
	case d.state && p.slots != nil && d.at(majorMap):
		// Stored field by field, though it has a marshaler.
	default:
		err := d.opaque(p, v)
		// What an unmarshaler makes of the data can change with the program.
		d.unlogged = d.unlogged || p.bearsDiffs(v, d.own)
		return err
	}
	if !d.state {
		if err := p.sendable(); err != nil {
			return err
		}
	}
	if p.form != asTuple {
		return d.fields(p, v, old)
	}
	err := d.exactly(len(p.fields))
	for i := 0; err == nil && i < len(p.fields); i++ {
		err = d.field(&p.fields[i], v, old)
	}
	return err
}

func (d *Decoder) fields(p *plan, v, old reflect.Value) error {
	n, err := d.Map()
	if err != nil {
		return err
	}
	filled := make([]bool, len(p.fields))
	var strange []byte
	var found, base *Unknown
	if old.IsValid() {
		base = d.base
	}
	// An object's changes leave out most of the fields that their writer did not know, and repeat the others.
	partial, renamed := old.IsValid() && d.depth == 0, false
	for i := range n {
		name, err := d.string(majorText)
		if err != nil {
			return errors.Wrap(err, "field name")
		}
		slot, known := i, i < len(p.fields) && p.fields[i].key == string(name)
		if !known {
			slot, known = p.slots[string(name)]
			if !known && strange == nil && (!partial || base.field(string(name)) == nil) {
				strange = name
			}
			renamed = renamed || known && slot >= 0 && p.fields[slot].key != string(name)
		}
		switch {
		case d.state && (!known || slot == dropped):
			found, err = d.keep(found, base, unknownField{name: string(name), dropped: known})
		case !known:
			err = d.strangeField(p, name)
		case slot == dropped || slot == erased:
			err = d.skip()
		case filled[slot] && renamed && d.state && d.depth == 0:
			// The first release stored a field under its latest name. A program that knows neither keeps both, the newer first.
			err = d.skip()
		case filled[slot]:
			return errors.Newf("field %s appears twice", p.fields[slot].name)
		default:
			f := &p.fields[slot]
			filled[slot], d.base = true, base.at(f.key)
			if err = d.field(f, v, old); d.found != nil {
				found = found.with(f.key, d.found)
			}
		}
		if err != nil {
			return err
		}
	}
	for i := range p.fields {
		f := &p.fields[i]
		if filled[i] {
			continue
		}
		if strange != nil && d.role != argument {
			if err := d.checkLacking(p, f, strange); err != nil {
				return err
			}
		}
		if !partial {
			d.unlogged = d.unlogged || f.bearsDiffs(f.of(v), d.own)
		} else if within := base.at(f.key); within != nil {
			found = found.with(f.key, within)
		}
	}
	d.found = found
	return nil
}

func (d *Decoder) field(f *field, v, old reflect.Value) error {
	var before reflect.Value
	if f.kind == reflect.Struct || f.kind == reflect.Pointer {
		before = f.of(old)
	}
	if err := d.inner(f.plan, f.of(v), before); err != nil {
		return atField(err, f.name)
	}
	return nil
}

// Array consumes the head of an array and returns its number of items.
func (d *Decoder) Array() (int, error) { return d.length(majorArray) }

// Map consumes the head of a map and returns its number of pairs.
func (d *Decoder) Map() (int, error) { return d.length(majorMap) }

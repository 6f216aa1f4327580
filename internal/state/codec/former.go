package codec

import "reflect"

// Stored state may have been written when its fields had other types.

// atReference reports whether the next item of a state is null or tagged, as one
// that was stored for a pointer, a slice or a map can be.
func (d *Decoder) atReference() bool {
	return d.state && len(d.data) > 0 && (d.data[0] == null || d.at(majorTag))
}

// formerReference decodes what only a reference stores into a v that no longer
// is one: nil becomes zero, and an alias a copy. Unless it is done, the value follows.
func (d *Decoder) formerReference(p *plan, v reflect.Value) (done bool, err error) {
	if d.null() {
		p.clear(v)
		return true, nil
	}
	d.shareable()
	return d.sharedRef(p, v)
}

// clear zeroes v, but for its resources.
func (p *plan) clear(v reflect.Value) {
	switch {
	case p.kind == reflect.Array:
		for i := range v.Len() {
			p.elem.clear(v.Index(i))
		}
	case p.slots != nil:
		for _, f := range p.fields {
			f.clear(f.of(v))
		}
	default:
		v.SetZero()
	}
}

// formerBytes has decode read a byte string as an array, for items that have been widened.
func (d *Decoder) formerBytes(decode func(items *Decoder) error) error {
	content, err := d.string(majorBytes)
	if err != nil {
		return err
	}
	array := appendArray(nil, len(content))
	for _, b := range content {
		array = appendHead(array, majorUint, uint64(b))
	}
	return decode(&Decoder{input: input{array}, depth: d.depth, state: true, own: d.own})
}

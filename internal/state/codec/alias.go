package codec

import (
	"reflect"
	"unsafe"

	"github.com/cockroachdb/errors"
)

// Stored state keeps its aliases and cycles, by the value-sharing tags of CBOR.
// Nothing is known to be shared until it is met again, so state that turns out
// to have aliases is encoded a second time, with their first appearances tagged.

// cycleSearchDepth is where a message begins to be searched for cycles.
const cycleSearchDepth = 16

// An Identity tells which pointers, maps and slices are the same one.
type Identity struct {
	Address unsafe.Pointer
	Elem    reflect.Type
	Length  int // of a slice
}

// Identify returns false for a reference to no memory, whose address means nothing.
func Identify(v reflect.Value) (Identity, bool) {
	id := Identity{Address: v.UnsafePointer()}
	if v.Kind() == reflect.Map {
		return id, true
	}
	id.Elem = v.Type().Elem()
	if v.Kind() == reflect.Slice {
		if id.Length = v.Len(); id.Length == 0 {
			return id, false
		}
	}
	return id, id.Elem.Size() > 0
}

type aliases struct {
	root Identity
	met  map[Identity]struct{}
	// repeated holds what was met twice, with its number in the second pass.
	repeated map[Identity]uint64
	numbered uint64
	second   bool
}

// meet records id and reports whether it had been met before.
func (a *aliases) meet(id Identity) bool {
	if _, again := a.met[id]; again || id == a.root {
		return true
	}
	if a.met == nil {
		a.met = map[Identity]struct{}{}
	}
	a.met[id] = struct{}{}
	return false
}

// alias reports whether id needs no encoding, having been encoded already.
func (e *Encoder) alias(id Identity) bool {
	again := e.meet(id)
	switch {
	case again && e.second:
		e.buf = appendHead(appendHead(e.buf, majorTag, tagSharedRef), majorUint, e.repeated[id])
	case again:
		if e.repeated == nil {
			e.repeated = map[Identity]uint64{}
		}
		e.repeated[id] = 0
	default:
		e.markShareable(id)
	}
	return again
}

func (e *Encoder) markShareable(id Identity) {
	if !e.second {
		return
	}
	if _, repeated := e.repeated[id]; repeated {
		e.buf = appendHead(e.buf, majorTag, tagShareable)
		e.repeated[id] = e.numbered
		e.numbered++
	}
}

type shareable struct {
	// item is the input from the tag on.
	item []byte
	// value is invalid while the item has not been decoded as a reference.
	value reflect.Value
	// captured is set if it is in an unknown field, which holder names unless it is dropped.
	captured *item
	holder   string
	// found is the Unknown of value.
	found *Unknown
}

const unshared = -1

// shareable consumes a shareable tag, if one is next, and returns its slot.
func (d *Decoder) shareable() int {
	item := d.data
	if !d.tag(tagShareable) {
		return unshared
	}
	if d.next == len(d.shared) {
		d.shared = append(d.shared, shareable{item: item})
	}
	d.next++
	return d.next - 1
}

// share sets v to a fresh reference, and remembers it for the aliases to come.
func (d *Decoder) share(slot int, v, fresh reflect.Value) {
	v.Set(fresh)
	if slot != unshared {
		d.shared[slot].value = fresh
	}
}

// alias sets v and is done if the next item stands for an earlier one.
// Otherwise it returns the slot in which to share the item.
func (d *Decoder) alias(p *plan, v reflect.Value) (slot int, done bool, err error) {
	if slot = d.shareable(); slot != unshared {
		if !d.shared[slot].value.IsValid() {
			return slot, false, nil
		}
		if err := d.skip(); err != nil {
			return slot, true, err
		}
		return slot, true, d.resolve(slot, p, v)
	}
	done, err = d.sharedRef(p, v)
	return unshared, done, err
}

// sharedRef sets v and is done if the next item is the number of an earlier one.
func (d *Decoder) sharedRef(p *plan, v reflect.Value) (done bool, err error) {
	if !d.tag(tagSharedRef) {
		return false, nil
	}
	slot, err := d.slot()
	if err != nil {
		return true, err
	}
	return true, d.resolve(slot, p, v)
}

// slot consumes the number of an earlier item.
func (d *Decoder) slot() (int, error) {
	n, err := d.uint()
	if err == nil && n >= uint64(len(d.shared)) {
		return 0, errors.Newf("shared value %d does not exist", n)
	}
	return int(n), err
}

func (d *Decoder) resolve(slot int, p *plan, v reflect.Value) error {
	target := d.shared[slot]
	if target.value.Kind() == p.kind && target.value.CanConvert(p.typ) {
		v.Set(target.value.Convert(p.typ))
		d.found = target.found
		return nil
	}
	if target.holder != "" && !target.value.IsValid() && p.isReference() && !p.mayPart(d.own) {
		return errors.Wrapf(errSharedWithKnown, "the stored field %.80q, which this program does not have, cannot be kept", target.holder)
	}
	// Its first appearance was in a field that is unknown, or now of another type.
	data, next := d.data, d.next
	d.data, d.next = target.item, slot
	if target.value.IsValid() {
		d.shareable() // The slot is taken, so v gets a copy.
	}
	err := d.inner(p, v, reflect.Value{})
	d.data, d.next = data, next
	return err
}

// skip consumes one item of any type.
func (d *Decoder) skip() error {
	for pending := 1; pending > 0; pending-- {
		d.shareable()
		parts, err := d.opening()
		if err != nil {
			return err
		}
		pending += parts
	}
	return nil
}

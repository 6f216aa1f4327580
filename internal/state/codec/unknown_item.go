package codec

import (
	"cmp"
	"reflect"
	"slices"
	"unsafe"

	"github.com/cockroachdb/errors"
)

// An item is a stored value whose type the program does not know. Most are plain: only their bytes.
// One is taken apart as far as it holds what depends on its surroundings: aliases, zones, and changes to collections.
type item struct {
	// text is all of a plain item. Otherwise it is the head, and parts follow.
	text  string
	parts []*item
	// zone is that of a time.
	zone zone
	// shared says that it may be referred to again, and root that it is the object itself.
	shared, root bool
	// linked says that something in it is shared, and changed that something in it has a base.
	linked, changed bool
	// base, if set, is the collection to which parts are changes. backlog counts the changes that its chain may yet take.
	base    *item
	delta   bool
	backlog int
}

var errSharedWithKnown = errors.New("it shares a pointer or a map with another field")

// capture consumes the value of f.
func (d *Decoder) capture(f unknownField) (*item, error) {
	start := d.data
	it, err := d.captureParts(f)
	if it == nil && err == nil {
		it = plain(start, d.data)
	}
	return it, err
}

func plain(from, to []byte) *item { return &item{text: string(from[:len(from)-len(to)])} }

// captureParts returns nil for a plain item.
func (d *Decoder) captureParts(f unknownField) (*item, error) {
	if d.tag(tagSharedRef) {
		return d.captureAlias(f)
	}
	var it *item
	if slot := d.shareable(); slot != unshared {
		if again := d.shared[slot].captured; again != nil {
			return again, d.skip()
		}
		it = &item{shared: true, linked: true}
		if d.shared[slot].captured = it; !f.dropped {
			d.shared[slot].holder = f.name
		}
	} else if d.tag(tagDelta) {
		it = &item{delta: true, changed: true}
	}
	start := d.data
	if z, listed := d.zones[len(start)]; listed {
		it = cmp.Or(it, new(item))
		it.zone = z
	}
	n, err := d.opening()
	if err != nil {
		return nil, err
	}
	if n > 0 && d.depth >= 2*MaxDepth { // A time or a collection's changes are nested further than the walks count.
		return nil, ErrTooDeep
	}
	// Part i lies between bounds[i] and bounds[i+1].
	bounds, parts := append(make([][]byte, 0, 8), d.data), make([]*item, n)
	d.depth++
	defer func() { d.depth-- }()
	for i := range parts {
		if parts[i], err = d.captureParts(f); err != nil {
			return nil, err
		}
		if bounds = append(bounds, d.data); parts[i] != nil && it == nil {
			it = new(item)
		}
	}
	if it == nil {
		return nil, nil
	}
	it.text, it.parts = plain(start, bounds[0]).text, parts
	for i, part := range parts {
		if part == nil {
			parts[i] = plain(bounds[i], bounds[i+1])
		}
		it.linked, it.changed = it.linked || parts[i].linked, it.changed || parts[i].changed
	}
	if it.shared && it.changed || it.delta && !it.isChanges() {
		return nil, errors.New("the changes to a collection are malformed")
	}
	return it, nil
}

func (it *item) isChanges() bool {
	if it.text[0]&majorMask != majorArray || len(it.parts) != 2 {
		return false
	}
	first, second := it.parts[0], it.parts[1]
	return !first.changed && !second.changed && (first.major() == majorUint || first.major() == majorMap) && second.major() == majorArray
}

// captureAlias is given the number of an earlier item. If that is in a known field, the two will part.
func (d *Decoder) captureAlias(f unknownField) (*item, error) {
	slot, err := d.slot()
	if err != nil {
		return nil, err
	}
	target := d.shared[slot]
	switch {
	case target.captured != nil:
		return target.captured, nil
	case !f.dropped && target.value.IsValid() && !planOf(target.value.Type()).mayPart(d.own):
		return nil, errSharedWithKnown
	}
	data, next := d.data, d.next
	d.data, d.next = target.item, slot
	it, err := d.captureParts(f)
	d.data, d.next = data, next
	return it, err
}

// forgetCaptured follows a capture that failed, and may have left items unfinished.
func (d *Decoder) forgetCaptured() {
	for i := range d.shared {
		if s := &d.shared[i]; s.captured != nil && (i >= d.next || s.captured.text == "" && !s.captured.root) {
			s.captured = nil
		}
	}
}

// mayPart reports whether a reference is one that programs share by chance, and not to see each other's changes.
func (p *plan) mayPart(own string) bool {
	return p.kind == reflect.Slice || p.kind == reflect.Pointer && p.elem.kind == reflect.Struct && p.elem.form != asCollection && !p.elem.walked(own)
}

func (e *Encoder) item(it *item) {
	if it.root && e.alias(e.root) || it.shared && e.alias(Identity{Address: unsafe.Pointer(it)}) {
		return
	}
	if it = it.settled(); it.zone.name != "" {
		e.noteZone(it.zone)
	}
	e.buf = append(e.buf, it.text...)
	for _, part := range it.parts {
		e.item(part)
	}
}

// split returns an item's parts, even if it is plain.
func (it *item) split() []*item {
	if it.parts != nil {
		return it.parts
	}
	d := Decoder{input: input{[]byte(it.text)}}
	n, _ := d.opening() // It was read before.
	parts := make([]*item, n)
	for i := range parts {
		start := d.data
		_ = d.skip()
		parts[i] = plain(start, d.data)
	}
	return parts
}

// major returns the major type of the item, or of the collection that it changes.
func (it *item) major() byte {
	switch {
	case it == nil || it.text == "":
		return majorSimple
	case it.delta && it.parts[0].major() == majorUint:
		return majorArray
	case it.delta:
		return it.parts[0].major()
	}
	return it.text[0] & majorMask
}

// rebase gives the changes in an item that was just captured their bases, from the same places in old.
func (it *item) rebase(old *item) error {
	switch {
	case !it.changed:
		return nil
	case old == nil || it.major() != old.major() || !it.delta && (it.major() != majorMap || old.delta):
		return errNoBase
	case it.delta:
		// Applying changes costs as much as the collection, so it waits until there have been about as many as it has entries.
		if !old.delta || old.backlog == 0 {
			old = old.settled()
			it.backlog = len(old.parts)/8 + len(old.text)/64
		} else {
			it.backlog = old.backlog - 1
		}
		it.base, it.linked = old, it.linked || old.linked
		return nil
	}
	before := old.split()
	for i := 1; i < len(it.parts); i += 2 {
		var base *item
		for j := 1; j < len(before); j += 2 {
			if before[j-1].text == it.parts[i-1].text {
				base = before[j]
			}
		}
		if err := it.parts[i].rebase(base); err != nil {
			return err
		}
		it.linked = it.linked || it.parts[i].linked
	}
	return nil
}

// settled returns the collection that an item's changes make, in the forms that package persistent describes.
func (it *item) settled() *item {
	if !it.delta {
		return it
	}
	var chain []*item
	whole := it
	for ; whole.delta; whole = whole.base {
		chain = append(chain, whole)
	}
	slices.Reverse(chain)
	if whole.major() == majorArray {
		items := applyToQueue(whole.split(), chain)
		return &item{text: string(appendArray(nil, len(items))), parts: items, linked: it.linked}
	}
	pairs := applyToMap(whole.split(), chain)
	return &item{text: string(appendHead(nil, majorMap, uint64(len(pairs)/2))), parts: pairs, linked: it.linked}
}

func applyToQueue(items, chain []*item) []*item {
	items = slices.Clone(items)
	for _, changes := range chain {
		popped, _ := (&input{[]byte(changes.parts[0].text)}).uint()
		items = append(items[min(popped, uint64(len(items))):], changes.parts[1].split()...)
	}
	return items
}

func applyToMap(pairs, chain []*item) []*item {
	var keys []*item
	values := map[string]*item{}
	put := func(pairs []*item) {
		for pair := range slices.Chunk(pairs, 2) {
			if _, listed := values[pair[0].text]; !listed {
				keys = append(keys, pair[0])
			}
			values[pair[0].text] = pair[1]
		}
	}
	put(pairs)
	for _, changes := range chain {
		put(changes.parts[0].split())
		for _, key := range changes.parts[1].split() {
			if values[key.text] != nil {
				values[key.text] = nil
			}
		}
	}
	pairs = make([]*item, 0, 2*len(keys))
	for _, key := range keys {
		if value := values[key.text]; value != nil {
			pairs = append(pairs, key, value)
		}
	}
	return pairs
}

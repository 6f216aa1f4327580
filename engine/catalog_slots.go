package engine

import "slices"

// A slot is the part of a spread family that moves as one.
type slot struct {
	objects []*obj
	// keys holds the idempotency keys, and the heirs of such, that have an anchor in it.
	keys map[*obj]struct{}
}

// fillSlots sorts what the home has of f into the slots of a new table.
func (c *catalog) fillSlots(f *family) {
	f.spread.slots = make([]slot, len(f.spread.table.Owners))
	for _, o := range f.objects {
		f.spread.add(o)
	}
	for _, keys := range c.families {
		if keys.holdsKeys() {
			for _, o := range keys.objects {
				c.anchor(o)
			}
		}
	}
}

// add and remove do nothing for a family that is not spread.
func (s *spread) add(o *obj) {
	if s != nil {
		o.slot = uint16(s.table.Slot(o.key))
		in := &s.slots[o.slot]
		o.inSlot, in.objects = int32(len(in.objects)), append(in.objects, o)
	}
}

func (s *spread) remove(o *obj) {
	if s == nil {
		return
	}
	in := &s.slots[o.slot]
	last := len(in.objects) - 1
	in.objects[o.inSlot], in.objects[last].inSlot = in.objects[last], o.inSlot
	if in.objects[last], in.objects = nil, in.objects[:last]; last < cap(in.objects)/4 {
		in.objects = slices.Clone(in.objects)
	}
}

// slotOf returns nil unless the anchor's family is spread.
func (c *catalog) slotOf(a anchor) *slot {
	if f := c.types[a.typ()]; f != nil && f.spread != nil {
		return &f.spread.slots[f.spread.table.SlotOf(a.hash())]
	}
	return nil
}

// anchor enters a key in the slots that its committed version names, and unanchor takes it out.
func (c *catalog) anchor(key *obj) {
	for a := range anchorsOf(key.committed) {
		if in := c.slotOf(a); in != nil {
			if in.keys == nil {
				in.keys = map[*obj]struct{}{}
			}
			in.keys[key] = struct{}{}
		}
	}
}

func (c *catalog) unanchor(key *obj) {
	for a := range anchorsOf(key.committed) {
		if in := c.slotOf(a); in != nil {
			if delete(in.keys, key); len(in.keys) == 0 {
				in.keys = nil
			}
		}
	}
}

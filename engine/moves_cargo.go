package engine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// partBytes bounds a part of a cargo.
const partBytes = 192 << 10

// A tableState is the state of an object of Tables. Only a version that has yet to commit has a cargo.
type tableState struct {
	table *placement.Table
	cargo *cargo
}

// A cargo is what a step moves. The taker's vote holds all of it, and the giver's only the slots.
type cargo struct {
	slots []uint32
	// leaving is to be encoded, data is what is left to give or has been taken, and arriving is that decoded.
	leaving, arriving []parcel
	data              []byte
	// complete says that all has been given or taken.
	complete bool
}

// A parcel is an object between homes.
type parcel struct {
	objectName
	version *version
}

func compareParcels(a, b parcel) int {
	return cmp.Or(strings.Compare(a.family.Name, b.family.Name), strings.Compare(a.key, b.key), cmp.Compare(b.version.expires, a.version.expires))
}

// load returns a step's cargo. Versions are immutable, so it only copies pointers.
func (s *moves) load(m *move) *cargo {
	c, f, heirs := &cargo{slots: m.slots}, m.family, s.catalog.family(object.Heirs)
	for _, slot := range m.slots {
		if f.spread.table.Owner(slot) != f.home {
			continue
		}
		in := &f.spread.slots[slot]
		for _, o := range in.objects {
			if o.committed.written {
				c.leaving = append(c.leaving, parcel{objectName{f, o.key}, o.committed})
			}
		}
		for key := range in.keys {
			if key.family == heirs {
				c.leaving = append(c.leaving, parcel{objectName{heirs, key.key}, key.committed})
				continue
			}
			_, claim := splitKey(key.committed)
			for a := range anchorsOf(key.committed) {
				if s.catalog.slotOf(a) == in {
					heir := &version{state: newKeyState(a, claim), written: true, expires: key.committed.expires}
					c.leaving = append(c.leaving, parcel{objectName{heirs, string(a) + key.key}, heir})
				}
			}
		}
	}
	return c
}

// tableType needs no mutex, since the set of families never changes.
func (c *catalog) tableType() *object.Type {
	method := func(name string, run func(*cargo, []byte) ([]byte, error)) object.Method {
		return object.Method{Name: name, Kind: object.Update, Run: onLife(func(l life, args []byte) ([]byte, error) {
			return run(l.version.state.(*tableState).cargo, args)
		})}
	}
	return &object.Type{
		Name:   object.Tables,
		Encode: func(_, s object.State) ([]byte, error) { return s.(*tableState).encode() },
		Decode: func(_ string, _ object.State, data []byte) (object.State, bool, error) {
			state, err := c.decodeTable(data)
			return state, false, err
		},
		Methods: []object.Method{
			method(object.Give, func(load *cargo, _ []byte) ([]byte, error) {
				return load.give(min(partBytes, c.cfg.Limits.ValueBytes))
			}),
			method(object.Take, func(load *cargo, part []byte) ([]byte, error) { return nil, c.take(load, part) }),
		},
	}
}

func (c *cargo) give(most int) ([]byte, error) {
	if c.leaving != nil {
		var err error
		if c.data, err = pack(c.leaving); err != nil {
			return nil, &object.BadCall{Reason: err.Error()}
		}
	}
	part := append([]byte{1}, c.data[:min(len(c.data), most)]...)
	if c.leaving, c.data = nil, c.data[len(part)-1:]; len(c.data) == 0 {
		c.complete, c.data, part[0] = true, nil, 0
	}
	return part, nil
}

// pack keeps, of two heirs with one name, the one that lasts longer.
func pack(parcels []parcel) ([]byte, error) {
	slices.SortFunc(parcels, compareParcels)
	var all record.Cargo
	for _, p := range slices.CompactFunc(parcels, func(a, b parcel) bool { return a.objectName == b.objectName }) {
		state, err := p.family.stored(p.version.state)
		if err != nil {
			return nil, errors.Wrapf(err, "cannot move the state of %s/%.80s", p.family.Name, p.key)
		}
		if len(all) == 0 || all[len(all)-1].Type != p.family.Name {
			all = append(all, record.Objects{Type: p.family.Name})
		}
		all[len(all)-1].Add(p.key, state, p.version.expires)
	}
	return all.MarshalMsg(nil)
}

func (c *catalog) take(load *cargo, part []byte) (err error) {
	if len(part) == 0 || load.complete || load.leaving != nil {
		return &object.BadCall{Reason: "a part of a cargo is out of turn"}
	}
	if load.data, load.complete = append(load.data, part[1:]...), part[0] == 0; load.complete {
		if load.arriving, err = c.unpack(load.data); err != nil {
			return &object.BadCall{Reason: err.Error()}
		}
	}
	return nil
}

func (c *catalog) unpack(data []byte) (parcels []parcel, _ error) {
	all, err := record.ParseCargo(data)
	if err != nil {
		return nil, err
	}
	for _, batch := range all {
		f := c.types[batch.Type]
		if f == nil || f.Bound != nil {
			return nil, errors.Newf("objects of type %.80s were moved here, which this program cannot serve, "+
				"and does not name in objects.Retired or objects.Discarded", batch.Type)
		}
		for i, key := range batch.Keys {
			v, err := (&obj{family: f, key: key}).decode(version{}, batch.State(i), batch.Expiry(i))
			if err != nil {
				return nil, err
			}
			parcels = append(parcels, parcel{objectName{f, key}, v})
		}
	}
	return parcels, nil
}

func (s *tableState) encode() ([]byte, error) {
	stored := record.Table{Table: s.table}
	if c := s.cargo; c != nil && !c.complete {
		return nil, errors.New("its cargo is not complete")
	} else if c != nil {
		stored.Slots, stored.Cargo = c.slots, c.data
	}
	return stored.MarshalMsg(nil)
}

func (c *catalog) decodeTable(data []byte) (*tableState, error) {
	stored, err := record.ParseTable(data)
	if err != nil {
		return nil, err
	}
	load := &cargo{slots: stored.Slots, complete: true}
	load.arriving, err = c.unpack(stored.Cargo)
	return &tableState{stored.Table, load}, err
}

// deliver comes before a step's table replaces the committed one. No object that it touches has a queue.
func (s *moves) deliver(t *txn, c *cargo) {
	m := t.move
	if len(m.slots) == 0 {
		return
	}
	put := func(o *obj, v *version) {
		s.cuts.pin(o, t)
		s.catalog.store(o, v)
		o.changed = t.order
		s.catalog.tidy(o)
	}
	leaving := m.contents()
	slices.SortFunc(leaving, func(a, b *obj) int { return strings.Compare(a.key, b.key) })
	for _, o := range leaving {
		put(o, s.catalog.absent())
	}
	for _, p := range c.arriving {
		put(s.catalog.object(p.family.Name, p.key), p.version)
	}
	s.watches.moved(m, t)
}

// followTable comes with each committed version of a table.
func (c *catalog) followTable(o *obj) {
	state := o.committed.state.(*tableState)
	state.cargo = nil
	if f := c.types[o.key]; f != nil {
		c.spreadBy(f, state.table)
		f.misfit = nil
		c.departure.postpone()
	}
}

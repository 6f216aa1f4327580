package placement

import (
	"cmp"
	"slices"
)

//go:generate go tool msgp -io=false -tests=false
//msgp:limit arrays:131072 maps:64

const (
	// Slots is the least number that a family has.
	Slots = 4096
	// MaxHomes bounds a list that a family is moved to. Each then has a few slots.
	MaxHomes = 1024
	// maxIndex bounds both the slots and the names.
	maxIndex = 1<<16 - 1
)

// A Table maps a family's slots to homes. It is never modified.
type Table struct {
	// Origin is the list over which the family was first spread, and tells it from others of its type.
	Origin []string `msg:"o"`
	// Epoch counts the moves that have begun. In each, a slot changes its home at most once.
	Epoch uint32 `msg:"e"`
	// Homes is the list of the latest move. Before is the one before it, until that move is finished.
	Homes  []string `msg:"h"`
	Before []string `msg:"b,omitempty"`
	// Names lists every home that was ever in a list, since addresses go on naming them.
	Names []string `msg:"n"`
	// Routes is empty, or has for each of those the address at which the mover reached it.
	Routes []string `msg:"r,omitempty"`
	// Owners indexes Names for each slot. So does Goals, as long as there is a Before.
	Owners []uint16 `msg:"s"`
	Goals  []uint16 `msg:"g,omitempty"`
}

// First returns the table of a family that has never moved. Its number of
// slots is a multiple of the number of homes, so it places each key as Home does.
func First(homes []string, leastSlots int) *Table {
	t := &Table{Origin: homes, Homes: homes, Names: homes, Owners: make([]uint16, (leastSlots+len(homes)-1)/len(homes)*len(homes))}
	for slot := range t.Owners {
		t.Owners[slot] = uint16(slot % len(homes))
	}
	return t
}

// Valid reports whether a table that was read, which may be nil, can be used.
func (t *Table) Valid() bool {
	if t == nil || len(t.Origin) == 0 || len(t.Homes) == 0 || len(t.Owners) == 0 || max(len(t.Owners), len(t.Names)) > maxIndex {
		return false
	}
	return (len(t.Routes) == 0 || len(t.Routes) == len(t.Names)) && (t.Moving() && len(t.Goals) == len(t.Owners) || !t.Moving() && len(t.Goals) == 0) &&
		int(slices.Max(t.Owners)) < len(t.Names) && (!t.Moving() || int(slices.Max(t.Goals)) < len(t.Names))
}

// Moving reports whether the latest move has yet to be finished.
func (t *Table) Moving() bool { return len(t.Before) > 0 }

// Members lists the homes that may have slots.
func (t *Table) Members() []string { return Canonical(slices.Concat(t.Homes, t.Before)) }

// SlotOf returns the slot of a key with that Hash.
func (t *Table) SlotOf(hash uint64) uint32 { return uint32(hash % uint64(len(t.Owners))) }

// Slot returns the slot of key.
func (t *Table) Slot(key string) uint32 { return t.SlotOf(Hash(key)) }

// Owner returns the home that has a slot.
func (t *Table) Owner(slot uint32) string { return t.Names[t.Owners[slot]] }

// Goal returns the home that has a slot once the latest move is finished.
func (t *Table) Goal(slot uint32) string {
	if !t.Moving() {
		return t.Owner(slot)
	}
	return t.Names[t.Goals[slot]]
}

// Owned lists a home's slots.
func (t *Table) Owned(home string) (slots []uint32) {
	index := slices.Index(t.Names, home)
	for slot, owner := range t.Owners {
		if int(owner) == index {
			slots = append(slots, uint32(slot))
		}
	}
	return slots
}

// Unmoved lists the slots that have yet to move.
func (t *Table) Unmoved() (slots []uint32) {
	for slot, goal := range t.Goals {
		if t.Owners[slot] != goal {
			slots = append(slots, uint32(slot))
		}
	}
	return slots
}

// Begin returns the table of a move from t, which is finished, to canonical homes. It gives them
// even shares with the fewest slots moved. route gives a home's address, or nothing.
func (t *Table) Begin(homes []string, route func(home string) string) *Table {
	u := &Table{Origin: t.Origin, Epoch: t.Epoch + 1, Homes: homes, Before: t.Homes, Names: Canonical(slices.Concat(t.Names, homes)),
		Owners: make([]uint16, len(t.Owners))}
	index := map[string]uint16{}
	for i, name := range u.Names {
		index[name], u.Routes = uint16(i), append(u.Routes, route(name))
	}
	held, room := make([]int, len(u.Names)), make([]int, len(u.Names))
	for slot := range u.Owners {
		u.Owners[slot] = index[t.Owner(uint32(slot))]
		held[u.Owners[slot]]++
	}
	// Those that have the most get the odd ones.
	for i, home := range slices.SortedStableFunc(slices.Values(homes), func(a, b string) int { return cmp.Compare(held[index[b]], held[index[a]]) }) {
		room[index[home]] = (len(u.Owners) + len(homes) - 1 - i) / len(homes)
	}
	var surplus []int
	for slot, owner := range u.Owners {
		if room[owner] > 0 {
			room[owner]--
		} else {
			surplus = append(surplus, slot)
		}
	}
	u.Goals = slices.Clone(u.Owners)
	for _, slot := range surplus {
		taker := slices.IndexFunc(room, func(n int) bool { return n > 0 })
		u.Goals[slot] = uint16(taker)
		room[taker]--
	}
	return u
}

// With returns t with some slots at their goals.
func (t *Table) With(moved []uint32) *Table {
	u := *t
	u.Owners = slices.Clone(t.Owners)
	for _, slot := range moved {
		u.Owners[slot] = t.Goals[slot]
	}
	return &u
}

// Finished returns t at the end of its move.
func (t *Table) Finished() *Table {
	u := *t
	if t.Moving() {
		u.Owners, u.Goals, u.Before = t.Goals, nil, nil
	}
	return &u
}

// Kin reports whether t and u are tables of one family.
func (t *Table) Kin(u *Table) bool {
	return slices.Equal(t.Origin, u.Origin) && len(t.Owners) == len(u.Owners)
}

// Merge returns all that two committed tables, which are Kin, say together. That is t itself if u adds nothing.
func (t *Table) Merge(u *Table) *Table {
	switch {
	case u.Epoch < t.Epoch, u.Epoch == t.Epoch && !t.Moving():
		return t
	case u.Epoch > t.Epoch, !slices.Equal(t.Goals, u.Goals):
		return u
	}
	if moved := slices.DeleteFunc(t.Unmoved(), func(slot uint32) bool { return u.Owners[slot] != u.Goals[slot] }); len(moved) > 0 {
		return t.With(moved)
	}
	return t
}

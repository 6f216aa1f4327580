package client

import (
	"slices"

	"github.com/suprema/suprema/internal/state/placement"
)

// An Address names an object. Key may be any text.
type Address struct {
	// There is no ==, since addresses of one object differ by how they were made.
	_ [0]func()

	Home, Type, Key string
	placement       uint64
}

// String returns home/type/key, which is the same for all addresses of an object that has never moved. It escapes nothing.
func (a Address) String() string { return a.Home + "/" + a.Type + "/" + a.Key }

// A Placement spreads the keys of a family over homes. One that a move has outdated still
// works, since a client follows each object from the home that its address names.
type Placement struct {
	homes       []string
	fingerprint uint64
	table       *placement.Table
}

// Spread returns the Placement over homes, in any order. Each of them must spread
// the family over the same list, or have done so before a move. Otherwise transactions abort with [ErrPlacement].
func Spread(homes ...string) Placement {
	homes = placement.Canonical(homes)
	return Placement{homes: homes, fingerprint: placement.Fingerprint(homes)}
}

// Homes returns the list, sorted.
func (p Placement) Homes() []string { return slices.Clone(p.homes) }

// Address returns the address of a key. Through [Spread], it is the same in every process and release.
func (p Placement) Address(typ, key string) Address {
	a := Address{Type: typ, Key: key, placement: p.fingerprint}
	if p.table != nil {
		a.Home = p.table.Owner(p.table.Slot(key))
	} else if len(p.homes) > 0 {
		a.Home = placement.Home(p.homes, key)
	}
	return a
}

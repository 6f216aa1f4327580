package client

import "github.com/suprema/suprema/internal/state/placement"

// An Address names an object. Key may be any text.
type Address struct {
	// There is no ==, since addresses of one object differ by how they were made.
	_ [0]func()

	Home, Type, Key string
	placement       uint64
}

// String returns home/type/key, which is the same for all addresses of one object. It escapes nothing.
func (a Address) String() string { return a.Home + "/" + a.Type + "/" + a.Key }

// A Placement spreads the keys of a family over a fixed list of homes.
type Placement struct {
	homes       []string
	fingerprint uint64
}

// Spread returns the Placement over homes, in any order. Each of them must spread
// the family over the same list, or transactions abort with [ErrPlacement].
func Spread(homes ...string) Placement {
	homes = placement.Canonical(homes)
	return Placement{homes, placement.Fingerprint(homes)}
}

// Address returns the address of a key. It is the same in every process and release.
func (p Placement) Address(typ, key string) Address {
	a := Address{Type: typ, Key: key, placement: p.fingerprint}
	if len(p.homes) > 0 {
		a.Home = placement.Home(p.homes, key)
	}
	return a
}

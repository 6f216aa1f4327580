package engine

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// A spread is a family's share in a list of homes. The home serves it only once
// all the others have shown the same list; otherwise a key could have two homes.
type spread struct {
	fingerprint uint64
	// unconfirmed lists the homes yet to agree, and differing what some said instead.
	unconfirmed []string
	differing   map[string][]string
}

func newSpread(home string, typ *object.Type) (*spread, error) {
	if len(typ.Homes) == 0 {
		return nil, nil
	}
	if !slices.Contains(typ.Homes, home) {
		return nil, errors.Newf("type %s is spread over %s, which leaves out this home, %s", typ.Name, listHomes(typ.Homes), home)
	}
	others := slices.DeleteFunc(slices.Clone(typ.Homes), func(name string) bool { return name == home })
	return &spread{fingerprint: placement.Fingerprint(typ.Homes), unconfirmed: others, differing: map[string][]string{}}, nil
}

func listHomes(homes []string) string {
	if len(homes) == 0 {
		return "no list of homes"
	}
	return "[" + strings.Join(homes, ", ") + "]"
}

func (f *family) checkPlacement(d wire.Declared) (refusal *fault.Fault, transient bool) {
	s := f.spread
	switch {
	case s == nil && d.Placement == 0:
		return nil, false
	case s == nil || d.Placement != 0 && d.Placement != s.fingerprint:
		return fault.New(fault.Placement, "home %s spreads %s over %s, and the client uses another list", f.home, f.Name, listHomes(f.Homes)), false
	}
	if owner := placement.Home(f.Homes, d.Key); owner != f.home {
		return fault.New(fault.Placement, "%s %.80q lives at home %s, not %s: the type is spread over %s",
			f.Name, d.Key, owner, f.home, listHomes(f.Homes)), false
	}
	return f.checkAgreement()
}

// checkAgreement says why a family cannot be served yet, and whether that may pass by itself.
func (f *family) checkAgreement() (refusal *fault.Fault, transient bool) {
	s := f.spread
	if s == nil || len(s.unconfirmed) == 0 {
		return nil, false
	}
	for _, other := range s.unconfirmed {
		if theirs, ok := s.differing[other]; ok {
			return fault.New(fault.Placement, "home %s spreads %s over %s, but home %s over %s",
				f.home, f.Name, listHomes(f.Homes), other, listHomes(theirs)), false
		}
	}
	return fault.New(fault.Placement, "home %s cannot serve %s until home %s has confirmed that it is spread over %s",
		f.home, f.Name, s.unconfirmed[0], listHomes(f.Homes)), true
}

// spreadHomes lists the other homes of all spread families.
func (c *catalog) spreadHomes() (homes []string) {
	for _, typ := range c.cfg.Types {
		homes = append(homes, typ.Homes...)
	}
	return slices.DeleteFunc(homes, func(name string) bool { return name == c.cfg.Name })
}

// unconfirmedSpreads lists the homes that have yet to agree on some family.
func (c *catalog) unconfirmedSpreads() (homes []string) {
	for _, typ := range c.cfg.Types {
		if s := c.types[typ.Name].spread; s != nil {
			homes = append(homes, s.unconfirmed...)
		}
	}
	return homes
}

func (c *catalog) compareSpreads(from string, m *wire.Answer) {
	var theirs status.Description
	if json.Unmarshal(m.Data, &theirs) != nil {
		return
	}
	for _, typ := range c.cfg.Types {
		s := c.types[typ.Name].spread
		if s == nil || !slices.Contains(s.unconfirmed, from) {
			continue
		}
		s.differing[from] = nil
		if i := slices.IndexFunc(theirs.Types, func(t status.Type) bool { return t.Name == typ.Name }); i >= 0 {
			s.differing[from] = theirs.Types[i].Spread
		}
		if !slices.Equal(s.differing[from], typ.Homes) {
			continue
		}
		s.unconfirmed = slices.DeleteFunc(s.unconfirmed, func(name string) bool { return name == from })
		if len(s.unconfirmed) == 0 {
			c.log.append(&record.Record{Spread: &record.Spread{Type: typ.Name, Homes: typ.Homes}})
			c.cfg.Logger.Info("all the homes of a spread family agree: serving it", "type", typ.Name)
		}
	}
	c.admission.retryDeferred()
}

func (c *catalog) restoreSpread(r *record.Spread) error {
	f := c.types[r.Type]
	if f == nil || f.Standing != object.Served {
		return nil // Stored objects are checked where they turn up, by the program that serves them.
	}
	if !slices.Equal(f.Homes, r.Homes) {
		return errors.Newf("type %s was stored spread over %s, and is now spread over %s: the list cannot change",
			r.Type, listHomes(r.Homes), listHomes(f.Homes))
	}
	if f.spread != nil {
		f.spread.unconfirmed = nil
	}
	return nil
}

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
	// table is right about the slots that this home has. Of the others it may be behind.
	table       *placement.Table
	fingerprint uint64
	slots       []slot
	// unconfirmed lists the homes yet to agree, and differing what some said instead.
	unconfirmed []string
	differing   map[string]status.Type
}

// hasMoved is false for a family that is not spread.
func (s *spread) hasMoved() bool { return s != nil && s.table.Epoch > 0 }

// agreed is false for a family that is not spread.
func (s *spread) agreed() bool { return s != nil && len(s.unconfirmed) == 0 }

// spreadAsConfigured holds until the log says otherwise.
func (c *catalog) spreadAsConfigured(f *family) error {
	if len(f.Homes) == 0 {
		return nil
	}
	if !slices.Contains(f.Homes, f.home) {
		return errors.Newf("type %s is spread over %s, which leaves out this home, %s", f.Name, listHomes(f.Homes), f.home)
	}
	c.spreadBy(f, placement.First(f.Homes, c.cfg.Slots))
	f.spread.unconfirmed = slices.DeleteFunc(slices.Clone(f.Homes), func(name string) bool { return name == f.home })
	return nil
}

// spreadBy gives f a table on which its homes agree.
func (c *catalog) spreadBy(f *family, table *placement.Table) {
	if f.spread != nil && f.spread.table.Kin(table) {
		f.spread.table, f.spread.unconfirmed = table, nil
		return
	}
	f.spread = &spread{table: table, fingerprint: placement.Fingerprint(table.Origin), differing: map[string]status.Type{}}
	c.fillSlots(f)
}

func listHomes(homes []string) string {
	if len(homes) == 0 {
		return "no list of homes"
	}
	return "[" + strings.Join(homes, ", ") + "]"
}

func (f *family) checkPlacement(d wire.Declared) (refusal *fault.Fault, transient bool) {
	if f.move != nil && f.move.bars(d.Key) {
		return fault.New(fault.Moved, "%s %.80q is being moved between homes", f.Name, d.Key), false
	}
	if !f.spread.hasMoved() {
		return f.checkList(d)
	}
	// Now the table alone says where an object is, whatever list the client has.
	if owner := f.spread.table.Owner(f.spread.table.Slot(d.Key)); owner != f.home {
		return f.movedTo(owner, d.Key), false
	}
	return nil, false
}

func (f *family) movedTo(owner, key string) *fault.Fault {
	return fault.New(fault.Moved, "%s %.80q lives at home %s, not %s: the family has been moved", f.Name, key, owner, f.home)
}

// checkList is checkPlacement for a family that has never moved.
func (f *family) checkList(d wire.Declared) (refusal *fault.Fault, transient bool) {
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
	if s == nil || s.agreed() {
		return nil, false
	}
	for _, other := range s.unconfirmed {
		if theirs, ok := s.differing[other]; ok && theirs.HasMoved() {
			return fault.New(fault.Placement, "home %s has moved %s, and the log of home %s knows nothing of that: 'suprema spread %[2]s=HOME,HOME...' takes it in",
				other, f.Name, f.home), false
		} else if ok {
			return fault.New(fault.Placement, "home %s spreads %s over %s, but home %s over %s",
				f.home, f.Name, listHomes(f.Homes), other, listHomes(theirs.Spread)), false
		}
	}
	return fault.New(fault.Placement, "home %s cannot serve %s until home %s has confirmed that it is spread over %s",
		f.home, f.Name, s.unconfirmed[0], listHomes(f.Homes)), true
}

// members lists the homes over which f is spread, if this one is among them.
func (f *family) members() []string {
	if f.spread == nil || f.Standing != object.Served {
		return nil
	}
	if members := f.spread.table.Members(); slices.Contains(members, f.home) {
		return members
	}
	return nil
}

// spreadHomes lists the other homes of all spread families.
func (c *catalog) spreadHomes() (homes []string) {
	for _, f := range c.families {
		homes = append(homes, f.members()...)
	}
	return slices.DeleteFunc(homes, func(name string) bool { return name == c.cfg.Name })
}

// unconfirmedSpreads lists the homes that have yet to agree on some family.
func (c *catalog) unconfirmedSpreads() (homes []string) {
	for _, f := range c.families {
		if f.spread != nil {
			homes = append(homes, f.spread.unconfirmed...)
		}
	}
	return homes
}

func (c *catalog) compareSpreads(from string, m *wire.Answer) {
	var theirs status.Description
	if !slices.Contains(c.unconfirmedSpreads(), from) || json.Unmarshal(m.Data, &theirs) != nil {
		return
	}
	for _, f := range c.families {
		s := f.spread
		if s == nil || !slices.Contains(s.unconfirmed, from) {
			continue
		}
		s.differing[from] = status.Type{}
		if i := slices.IndexFunc(theirs.Types, func(t status.Type) bool { return t.Name == f.Name }); i >= 0 {
			s.differing[from] = theirs.Types[i]
		}
		if !slices.Equal(s.differing[from].Spread, f.Homes) || s.differing[from].HasMoved() {
			continue
		}
		if s.unconfirmed = slices.DeleteFunc(s.unconfirmed, func(name string) bool { return name == from }); s.agreed() {
			c.log.append(&record.Record{Spread: &record.Spread{Type: f.Name, Homes: f.Homes}})
			c.cfg.Logger.Info("all the homes of a spread family agree: serving it", "type", f.Name)
		}
	}
	c.admission.retryDeferred()
}

func (c *catalog) restoreSpread(r *record.Spread) {
	switch f := c.types[r.Type]; {
	case f == nil || f.Standing != object.Served: // Stored objects are checked where they turn up, by the program that serves them.
	case f.spread.hasMoved():
	case !slices.Equal(f.Homes, r.Homes):
		f.misfit = errors.Newf("type %[1]s was stored spread over %[2]s, and is now spread over %[3]s: the list cannot change at a start. "+
			"Start with the stored one, and run 'suprema spread %[1]s=HOME,HOME...'", r.Type, listHomes(r.Homes), listHomes(f.Homes))
	case f.spread != nil:
		f.spread.unconfirmed = nil
	}
}

// checkStored notes an object of the log that the configured list places elsewhere.
func (f *family) checkStored(key string) {
	if f.spread == nil || f.spread.hasMoved() || f.misfit != nil {
		return
	}
	if owner := placement.Home(f.Homes, key); owner != f.home {
		f.misfit = errors.Newf("the log holds the object %s/%.80s, which spreading %s over %s would move to home %s",
			f.Name, key, f.Name, listHomes(f.Homes), owner)
	}
}

// explainSpreads says where the log overrules the configuration.
func (c *catalog) explainSpreads() {
	for _, f := range c.families {
		if !f.spread.hasMoved() {
			continue
		}
		if table := f.spread.table; f.Homes != nil && !slices.Equal(f.Homes, table.Homes) {
			c.cfg.Logger.Info("the family has been moved: following the log, not the list that this home was started with",
				"type", f.Name, "homes", strings.Join(table.Homes, ","), "started_with", strings.Join(f.Homes, ","))
		}
	}
}

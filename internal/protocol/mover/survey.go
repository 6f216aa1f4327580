package mover

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/placement"
)

// agreementTries adds up to about 3 s.
const agreementTries = 6

// An answer is what a home says of itself and of the family, or why it says nothing.
type answer struct {
	err   error
	terms wire.Terms
	// typ is nil if it lacks the type, and table unless it is spread there.
	typ   *status.Type
	table *placement.Table
}

type answers map[string]answer

func (e Env) ask(typ string, homes []string, into answers) {
	requests := make([]*coord.Request, len(homes))
	for i, home := range homes {
		requests[i] = e.Ask(home, &wire.Describe{WantLayouts: true})
	}
	for i, r := range requests {
		var d status.Description
		e.Await(r.Done, r.Cancel)
		a := answer{err: r.Err, terms: r.Reply.Terms}
		if a.err == nil {
			a.err = errors.Wrapf(json.Unmarshal(r.Reply.Data, &d), "home %s sent a malformed description", homes[i])
		}
		if j := slices.IndexFunc(d.Types, func(t status.Type) bool { return t.Name == typ }); j >= 0 {
			a.typ = &d.Types[j]
		}
		if j := slices.IndexFunc(r.Reply.Layouts, func(l wire.Layout) bool { return l.Type == typ && l.Table.Valid() }); j >= 0 {
			a.table = r.Reply.Layouts[j].Table
		} else if a.typ != nil && a.typ.Spread != nil && a.terms.Revision < wire.FollowsMoves {
			a.table = placement.First(a.typ.Spread, placement.Slots)
		}
		into[homes[i]] = a
	}
}

// merge returns the table of the one family that some of those homes are in, or nil if there is none.
func (all answers) merge(typ string, homes []string) (table *placement.Table, _ error) {
	for _, home := range homes {
		if t := all[home].table; table == nil {
			table = t
		} else if t != nil && !t.Kin(table) {
			return nil, fault.Errorf(fault.Placement, "there are two families of type %s, first spread over %s and over %s", typ, list(table.Origin), list(t.Origin))
		}
	}
	for _, home := range slices.Sorted(maps.Keys(all)) {
		if t := all[home].table; t != nil && table != nil && t.Kin(table) {
			table = table.Merge(t)
		}
	}
	return table, nil
}

// find returns the table of the family that some of preferred are in, or else some of asked.
func (e Env) find(typ string, preferred, asked []string) (*placement.Table, answers, error) {
	all := answers{}
	for tries := 0; len(asked) > 0; {
		unrouted := slices.DeleteFunc(slices.Clone(asked), func(home string) bool { return e.Route(home) != "" })
		e.ask(typ, asked, all)
		// The others may have just said where those are.
		e.ask(typ, slices.DeleteFunc(unrouted, func(home string) bool { return all[home].err == nil || e.Route(home) == "" }), all)
		table, err := all.merge(typ, preferred)
		if table == nil && err == nil {
			table, err = all.merge(typ, slices.Sorted(maps.Keys(all)))
		}
		// Homes that have just started agree in a moment.
		if table == nil && err == nil && all.someSpread() && tries < agreementTries && e.Sleep(hold(tries)) == nil {
			tries++
			continue
		}
		if table == nil {
			return nil, nil, cmp.Or(err, all.whyNone(typ))
		}
		if asked = slices.DeleteFunc(slices.Concat(table.Members(), preferred), func(home string) bool { _, ok := all[home]; return ok }); len(asked) == 0 {
			return table, all, nil
		}
		asked = placement.Canonical(asked)
	}
	return nil, nil, all.whyNone(typ)
}

func (all answers) someSpread() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(all)), func(a answer) bool { return a.typ != nil && a.typ.Spread != nil })
}

func (all answers) whyNone(typ string) error {
	var silent, unspread error
	for _, home := range slices.Sorted(maps.Keys(all)) {
		switch a := all[home]; {
		case a.typ != nil && a.typ.Spread != nil:
			return notAgreed(home, a.typ)
		case a.typ != nil && unspread == nil:
			unspread = fault.Errorf(fault.Placement, "no home that answers spreads %[1]s. A family that lives at one home is spread by starting that with --spread %[1]s=ITS_NAME", typ)
		default:
			silent = cmp.Or(silent, a.err)
		}
	}
	return cmp.Or(silent, unspread, fault.Errorf(fault.NotFound, "no home has a type %.80q", typ))
}

// Find returns the table of the deployment's family of that type.
func Find(env Env, typ string) (*placement.Table, error) {
	homes, err := env.Discover()
	if err != nil {
		return nil, err
	}
	table, _, err := env.find(typ, nil, homes)
	return table, err
}

// survey finds out where the family is, and refuses a move that cannot be made.
func (m *mover) survey(asked []string) error {
	table, all, err := m.find(m.typ, m.homes, asked)
	if err != nil {
		return err
	}
	if err := m.checkFamily(table, all); err != nil {
		return err
	}
	if slices.Equal(table.Homes, m.homes) {
		m.epoch = table.Epoch
	} else {
		table = table.Begin(m.homes, m.Route)
	}
	m.Table, m.Objects, m.lagging = table, map[string]int{}, false
	for _, home := range table.Members() {
		a := all[home]
		if err := m.checkHome(home, a); err != nil {
			return err
		}
		if a.table != nil {
			m.Objects[home] = a.typ.Objects
		}
		m.lagging = m.lagging || table.Epoch > 0 && (a.table == nil || a.table.Epoch < table.Epoch || a.table.Moving() != table.Moving())
	}
	return nil
}

func (m *mover) checkFamily(table *placement.Table, all answers) error {
	named := func(home string) bool { return slices.Contains(table.Names, home) }
	for _, home := range m.homes {
		if a := all[home]; a.table == nil && a.typ != nil && a.typ.Spread != nil && !slices.ContainsFunc(a.typ.Spread, named) {
			return notAgreed(home, a.typ) // That is the family that is meant, and table is another's.
		}
	}
	switch {
	case slices.Equal(table.Homes, m.homes):
	case m.epoch > 0 && table.Epoch > m.epoch: // To begin again would undo a later order.
		return fault.Errorf(fault.Placement, "%s got to %s, and somebody has since had it moved on to %s", m.typ, list(m.homes), list(table.Homes))
	case table.Moving():
		return fault.Errorf(fault.Placement, "%[1]s is being moved to %[2]s: wait for that, or finish it with 'suprema spread %[1]s=%[2]s'", m.typ, list(table.Homes))
	}
	return nil
}

func notAgreed(home string, typ *status.Type) error {
	return fault.Errorf(fault.Placement, "home %s spreads %s over %s, on which those homes have yet to agree", home, typ.Name, list(typ.Spread))
}

func (m *mover) checkHome(home string, a answer) error {
	switch {
	case a.err != nil:
		return a.err
	case a.typ == nil:
		return fault.Errorf(fault.NotFound, "home %s has no type %s", home, m.typ)
	case len(a.typ.Methods) == 0:
		return fault.Errorf(fault.NotFound, "home %s has retired the type %s", home, m.typ)
	case m.Table.Epoch == 0: // It is where it should be.
	case a.terms.Revision < wire.FollowsMoves:
		return fault.Errorf(fault.Placement, "home %s runs a release that cannot move objects: upgrade it", home)
	case !a.terms.Durable:
		return fault.Errorf(fault.Placement, "home %s is memory-only, and a move needs durable homes", home)
	case a.typ.Bound != nil:
		return fault.Errorf(fault.Placement, "home %s binds instances of %s, and has no family of that type", home, m.typ)
	case a.table == nil && a.typ.Objects > 0:
		return fault.Errorf(fault.Placement, "home %s has %d objects of type %s of its own, so it cannot join the family: export and delete them first", home, a.typ.Objects, m.typ)
	}
	return nil
}

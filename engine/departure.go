package engine

import (
	"fmt"
	"slices"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/state/object"
)

// departure finds out when a home that moves have emptied can be switched off for good.
type departure struct {
	*parts
	// since is the last tick at which a table changed, or the home was not emptied.
	since uint64
	// leaving says that it was emptied at the last tick, and so issues no tickets.
	leaving, told bool
}

func (d *departure) postpone() { d.since, d.told = d.ticks, false }

func (d *departure) isLeaving() bool { return d.leaving }

// emptied reports whether the home has left some family, and has nothing of any other.
func (d *departure) emptied() bool {
	families := d.catalog.allFamilies()
	hasMoved := func(f *family) bool { return f.spread.hasMoved() && f.Standing != object.Discarded }
	// Not members, since a retired type may be served again.
	listed := func(f *family) bool { return f.spread != nil && slices.Contains(f.spread.table.Members(), f.home) }
	return slices.ContainsFunc(families, hasMoved) && !slices.ContainsFunc(families, func(f *family) bool {
		return !object.IsOwn(f.Name) && f.Standing != object.Discarded && (f.written > 0 || f.Bound != nil || listed(f))
	})
}

// obstacle says what an emptied home still waits for, if anything.
func (d *departure) obstacle() string {
	if d.txns.anyLive() {
		return "its transactions to end"
	}
	if needy := d.ledger.neededBy(); len(needy) > 0 {
		return fmt.Sprintf("home %s to confirm that it needs none of its commit records", needy[0].Name)
	}
	// A client that has one sends a whole transaction unasked, and could not tell what became of it.
	if d.ticks-d.since <= ticketLeases/2*ticksPerLease {
		return "its clients' tickets to expire"
	}
	return ""
}

// describe returns nil unless the home is emptied.
func (d *departure) describe() *status.Departure {
	if !d.emptied() {
		return nil
	}
	if obstacle := d.obstacle(); obstacle != "" {
		return &status.Departure{Advice: fmt.Sprintf("home %s has been emptied, and must stay on: it waits for %s", d.cfg.Name, obstacle)}
	}
	return &status.Departure{Ready: true,
		Advice: fmt.Sprintf("home %[1]s has been emptied, and can be switched off for good: stop it, then run 'suprema gone %[1]s'", d.cfg.Name)}
}

func (d *departure) tick() {
	news := d.describe()
	switch d.leaving = news != nil; {
	case news == nil:
		d.postpone()
	case !news.Ready:
		d.told = false
		d.ledger.askToLeave()
	case !d.told:
		d.told = true
		d.cfg.Logger.Info(news.Advice)
	}
}

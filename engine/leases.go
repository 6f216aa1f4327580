package engine

import (
	"github.com/suprema/suprema/internal/fault"
)

// leases is section 3.4, but for one rule: a home that voted yes never aborts alone.
type leases struct{ *parts }

func (l *leases) renew(t *txn, from string) { t.client.address, t.client.heard = from, l.ticks }

// check runs at every tick.
func (l *leases) check(t *txn) {
	switch {
	case t.vote.doubt != nil && !t.ended():
		l.resolver.askOthers(t)
	case l.ticks-t.client.heard <= ticksPerLease, t.reaps != 0 && !t.ended():
	case t.client.reported.Ended():
		l.txns.forget(t)
	case t.client.reporting.Ended():
	case t.phase == aborted:
		l.voter.stopAwaitingSources(t, l.eviction())
	case t.mayAbortAlone():
		l.cfg.Logger.Warn("evicted a transaction whose client went silent", "transaction", t.id.String(), "lease", l.cfg.Lease)
		l.voter.abort(t, l.eviction())
	default:
		l.resolver.settle(t)
	}
}

func (l *leases) eviction() *fault.Fault {
	return fault.New(fault.Evicted, "home %s evicted the transaction: it heard nothing from the client for %v", l.cfg.Name, l.cfg.Lease)
}

package engine

import (
	"maps"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// Tick moves the home's time on by TickInterval. Leases are counted in ticks,
// so a home that was itself paused does not blame its clients.
func (h *Home) Tick() {
	h.mu.Lock()
	defer h.unlock()
	if !h.serving {
		return
	}
	h.ticks++
	for t := range h.txns.All() {
		h.checkLease(t)
	}
	maps.DeleteFunc(h.tickets, func(_, expiry uint64) bool { return expiry < h.ticks })
	maps.DeleteFunc(h.overtaken, func(_ wire.TxID, expiry uint64) bool { return expiry < h.ticks })
	h.retryDeferred()
	h.askOtherHomes()
	h.pruneLedger()
	h.warnOfLongWaits()
}

// checkLease is section 3.4, but for one rule: a home that voted yes never aborts alone.
func (h *Home) checkLease(t *txn) {
	lapsed := h.ticks-t.heard > ticksPerLease
	switch {
	case t.doubt != nil && !t.ended():
		h.askPeers(t)
	case !lapsed:
	case t.told.Ended():
		h.forget(t)
	case t.ended():
		if !t.telling.Ended() {
			t.settle, t.cause = false, h.eviction()
			h.trySettle(t)
		}
	case t.mayAbortAlone():
		h.cfg.Logger.Warn("evicted a transaction whose client went silent", "transaction", t.id.String(), "lease", h.cfg.Lease)
		h.abort(t, h.eviction())
	default:
		h.doubt(t)
	}
}

func (h *Home) eviction() *fault.Fault {
	return fault.New(fault.Evicted, "home %s evicted the transaction: it heard nothing from the client for %v", h.cfg.Name, h.cfg.Lease)
}

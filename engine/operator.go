package engine

import (
	"math"
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// Drain makes the home refuse new transactions. Counts shows when the rest have ended.
func (h *Home) Drain() {
	h.mu.Lock()
	defer h.unlock()
	h.draining = true
}

// Evict aborts a transaction if that is safe, and otherwise has it settled with
// the other homes. It returns its state afterwards, or zero if the home does not hold it.
func (h *Home) Evict(id wire.TxID) wire.State {
	h.mu.Lock()
	defer h.unlock()
	t := h.byID[id]
	if t == nil || !h.serving {
		return 0
	}
	h.evict(t, "an operator aborted the transaction at home %s")
	return t.position()
}

// EvictAll is Evict for every transaction, at the end of a drain.
func (h *Home) EvictAll() {
	h.mu.Lock()
	defer h.unlock()
	for t := range h.txns.All() {
		h.evict(t, "home %s shut down before the transaction finished")
	}
}

func (h *Home) evict(t *txn, why string) {
	switch {
	case t.ended():
	case t.mayAbortAlone():
		h.abort(t, fault.New(fault.Evicted, why, h.cfg.Name))
	default:
		h.doubt(t)
	}
}

// DeclareGone takes an operator's word that another home will never return with
// its state. It returns the number of transactions that were waiting for it.
func (h *Home) DeclareGone(name string) int { return h.DeclareReplaced(wire.Participant{Home: name}) }

// DeclareReplaced is DeclareGone for a home that is running, as that incarnation,
// without the log that this one knew. What the running home holds is not gone.
func (h *Home) DeclareReplaced(by wire.Participant) int {
	name, running := by.Home, by.Incarnation
	h.mu.Lock()
	defer h.unlock()
	if name == h.cfg.Name || !h.serving {
		return 0
	}
	affected := 0
	for t := range h.txns.All() {
		gone := slices.IndexFunc(t.homes, func(p wire.Participant) bool { return p.Home == name })
		if gone < 0 || t.ended() {
			continue
		}
		if running != 0 && t.homes[gone].Incarnation == running && (t.doubt == nil || !t.doubt.missing[gone]) {
			continue
		}
		affected++
		if t.mayAbortAlone() {
			h.abort(t, fault.New(fault.HomeLost, "an operator declared home %s gone", name))
			continue
		}
		h.enterDoubt(t)
		h.lose(t, func(i int) bool { return i == gone })
	}
	if k := h.roster.find(name); k != nil {
		by.Route = k.Route
	}
	h.roster.strike(name)
	h.roster.enrol(by)
	gone := ""
	if running == 0 {
		gone = name
		h.roster.withdraw(name)
		h.ledger.excuse(name, math.MaxUint64)
	}
	mark := h.mark()
	mark.Gone = gone
	h.append(&record.Record{Mark: mark})
	return affected
}

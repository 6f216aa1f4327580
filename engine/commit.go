package engine

import (
	"slices"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// tryCommit takes a sealed transaction as far as it can go: to its vote, to the
// commit condition, and to its commit once every other home is known to be clear.
func (h *Home) tryCommit(t *txn) {
	if t.ended() || t.unfinished > 0 {
		return
	}
	first := h.commitConditionHolds(t)
	if !t.voted {
		if !h.readyToVote(t) {
			return
		}
		if cause := h.checkParticipants(t); cause != nil {
			h.abort(t, cause)
			return
		}
		h.vote(t)
	}
	if !t.durable {
		return
	}
	if t.conditions != nil && (!first || t.shaky && h.log != nil) {
		h.tell(t, wire.Conditional, false)
	}
	if !first {
		return
	}
	newlyCleared := !t.cleared
	t.cleared = true
	if t.doubt != nil && newlyCleared {
		h.askPeers(t)
	}
	if h.othersAreClear(t) {
		h.commit(t)
	} else {
		h.tell(t, wire.Clear, t.shaky)
	}
}

// commitConditionHolds reports whether all earlier transactions have ended,
// readers included: overtaking one would break real-time order.
func (h *Home) commitConditionHolds(t *txn) bool {
	for ; t.firstEntries < len(t.entries); t.firstEntries++ {
		if e := &t.entries[t.firstEntries]; !e.isFirst() {
			h.watchCommit(t, e)
			return false
		}
	}
	h.watchCommit(t, nil)
	return true
}

func (h *Home) othersAreClear(t *txn) bool {
	if t.homes == nil || t.doubt != nil && t.doubt.verdict(t.self) == wire.Committed {
		return true
	}
	return t.decided && !t.fenced() && !slices.ContainsFunc(t.after, func(stamp uint64) bool { return !h.ledger.committed(stamp) })
}

// decide takes the client's word that every home has voted.
func (h *Home) decide(t *txn, m *wire.Message) {
	if t.ended() || !t.voted || t.decided && len(m.After) > 0 {
		return
	}
	t.decided, t.after = true, m.After
	for _, stamp := range t.after {
		if p := h.byStamp[stamp]; p != nil && !p.ended() {
			p.watchers = append(p.watchers, t)
		}
	}
	h.touch(t)
}

func (h *Home) commit(t *txn) {
	h.applyCommit(t)
	if t.vote != nil {
		h.append(&record.Record{Commit: t.stamp})
	}
	h.counts.Committed++
	if h.cfg.Observer != nil && !t.recovered {
		h.cfg.Observer.Committed(h.cfg.Now().Sub(t.sealedAt))
	}
	h.closeSpan(t)
	h.tell(t, wire.Committed, t.shaky && t.told < wire.Clear || t.awaitsConfirmation())
}

// applyCommit makes t's versions the committed ones.
func (h *Home) applyCommit(t *txn) {
	h.end(t, wire.Committed)
	h.roster.committed(t)
	h.interrupt(t)
	for i := range t.entries {
		e := &t.entries[i]
		if e.work != nil {
			if !e.obj.committed.written {
				h.counts.Objects++
			}
			e.out.writer = nil
			e.obj.committed = e.out
		}
		h.dequeue(e)
	}
	for _, d := range t.dependents {
		if d.sources--; d.outcome == wire.Aborted {
			h.trySettle(d)
		}
	}
	for _, w := range t.watchers {
		h.touch(w)
	}
	t.dependents, t.watchers = nil, nil
}

// awaitsConfirmation reports whether the client relies on this home's commit,
// as it does when some vote would not survive a crash.
func (t *txn) awaitsConfirmation() bool {
	someInMemory := slices.ContainsFunc(t.homes, func(p wire.Participant) bool { return !p.Durable })
	return t.homes != nil && (t.unlogged || t.fenced() || someInMemory)
}

// endIsShaky reports whether t's outcome could be in doubt again after a crash
// that kept its vote. That of a transaction on one home follows from the log.
func (t *txn) endIsShaky() bool { return t.outcome != wire.Committed || t.homes != nil || t.shaky }

package engine

import (
	"reflect"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// An invariant holds of every transaction, or of every live one's entries, whenever the mutex is free.
type invariant[T any] struct {
	says  string
	holds func(T) bool
}

func entryInvariants() []invariant[*entry] {
	return []invariant[*entry]{
		// So all queues, at all homes, agree on any two transactions. Each waits only for earlier ones, so nothing deadlocks.
		{"a queue is in the order of final stamps", func(e *entry) bool {
			if e.private == 0 {
				return e.obj.tail == nil || e.obj.tail.txn.before(e.txn)
			}
			return e.txn.phase != proposed && (e.prev == nil || e.prev.txn.before(e.txn) && e.prev.private < e.private)
		}},
		{"a queue holds only live transactions", func(e *entry) bool {
			return (e.prev == nil || !e.prev.txn.ended()) && (e.next == nil || !e.next.txn.ended())
		}},
		{"an entry's input is its predecessor's output", func(e *entry) bool { return e.private == 0 || e.in == e.input() }},
		{"a version is not modified once it is handed on", func(e *entry) bool {
			return e.out == nil || !e.mayModify() && len(e.log) == 0 && (e.running == nil || !e.running.modifies)
		}},
		{"an entry with access does not keep a call waiting", func(e *entry) bool {
			return len(e.calls) == 0 || e.running != nil || !e.hasAccess() || e.calls[0].awaitsResults()
		}},
		// So aborted state never commits.
		{"a version that was used is still the input", func(e *entry) bool { return !e.used || e.source == e.in }},
		{"an irrevocable transaction uses only committed versions", func(e *entry) bool {
			return !e.txn.irrevocable || !e.used || e.source.writer == nil
		}},
		{"a pure transaction's version is used early only by pure ones", func(e *entry) bool {
			return !e.used || e.txn.pure || e.source.writer == nil || !e.source.writer.pure
		}},
		// So its members' refusals reach nobody, and the client knows which members a commit is for.
		{"a group hands on only what its last round left", func(e *entry) bool {
			g := e.txn.work.group
			return g == nil || e.out == nil || g.last && g.round == nil
		}},
		// So the log holds each object's versions in order, and every vote after those that it depends on.
		{"the entries that have voted are a prefix of their queue", func(e *entry) bool {
			return e.txn.phase < logging || e.out != nil && (e.prev == nil || e.prev.txn.phase >= logging)
		}},
		// So an object is in use at one home at a time, and a step's cargo is all that its slots hold.
		{"an object is in use only where it lives, and not during a step that moves it", func(e *entry) bool {
			f := e.obj.family
			return (!f.spread.hasMoved() || f.spread.table.Owner(uint32(e.obj.slot)) == f.home) && (f.move == nil || f.move.txn == nil || !f.move.bars(e.obj.key))
		}},
		{"a cleared transaction is first in its queues", func(e *entry) bool { return e.txn.phase != cleared || e.isFirst() }},
	}
}

func (p *parts) txnInvariants() []invariant[*txn] {
	return []invariant[*txn]{
		{"it has no data of a phase that it has not reached", func(t *txn) bool {
			return (t.reached(running) || t.work.received() == 0 || t.work.group != nil) && (t.reached(preparing) || reflect.ValueOf(&t.prepare).Elem().IsZero()) &&
				(t.reached(logging) || reflect.ValueOf(&t.vote).Elem().IsZero()) && (t.phase == aborted) == (t.failure != nil)
		}},
		{"a vote follows all the calls", func(t *txn) bool { return !t.reached(logging) || t.work.unfinished == 0 }},
		// A phase from voted on implies that the vote is in the log.
		{"the client is told no more than is so", func(t *txn) bool {
			needs := [...]phase{wire.Conditional: voted, wire.Clear: cleared, wire.Committed: committed, wire.Aborted: proposed}
			state := max(t.client.reported, t.client.reporting)
			return t.reached(needs[state]) && (t.phase == aborted || state != wire.Aborting && state != wire.Aborted)
		}},
		{"it has a commit record exactly if it has committed", func(t *txn) bool { return p.ledger.committed(t.stamp) == (t.phase == committed) }},
		// So no stamp is issued twice, over a restart either.
		{"its stamp is within the mark in the log", func(t *txn) bool { return p.clock.mayHaveIssued(t.stamp) }},
		// So a snapshot holds no effect without its cause.
		{"nothing after a cut votes before that is open", func(t *txn) bool { return !t.reached(logging) || !p.cuts.holds(t) }},
		{"nothing is left to reconsider", func(t *txn) bool { return !t.prepare.due }},
	}
}

// CheckInvariants returns the first that is broken. It is for tests, and takes as long as the home has transactions.
func (h *Home) CheckInvariants() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	ofTxns, ofEntries, held := h.txnInvariants(), entryInvariants(), 0
	for t := range h.txns.all() {
		held += t.footprint.buffered
		broken := firstBroken(ofTxns, t)
		for i := 0; broken == "" && !t.ended() && i < len(t.entries); i++ {
			broken = firstBroken(ofEntries, &t.entries[i])
		}
		if broken != "" {
			return errors.AssertionFailedf("broken invariant at home %s, for the %s stamp %d: %s", h.cfg.Name, t.phase, t.stamp, broken)
		}
	}
	if buffered, abandoned := h.limits.usage(); buffered < held || buffered > held && abandoned == 0 {
		return errors.AssertionFailedf("broken invariant at home %s: its transactions hold %d bytes, and it counts %d", h.cfg.Name, held, buffered)
	}
	return nil
}

func firstBroken[T any](invariants []invariant[T], of T) string {
	for _, i := range invariants {
		if !i.holds(of) {
			return i.says
		}
	}
	return ""
}

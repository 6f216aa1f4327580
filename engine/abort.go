package engine

import (
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// requestAbort takes a client's Abort.
func (h *Home) requestAbort(t *txn, m *wire.Message) {
	switch {
	case t.ended():
		// The client may have stopped waiting for the sources.
		t.settle = t.settle && m.Settle
		h.trySettle(t)
	case m.Sure || t.mayAbortAlone() || m.Unshared && !t.cleared && !t.recovered:
		t.trace.abortParent = m.Trace
		h.abortAndSettle(t, fault.New(fault.Client, "the client gave up"), m.Settle)
	default:
		h.doubt(t)
	}
}

// mayAbortAlone reports whether no other party can believe that t committed.
func (t *txn) mayAbortAlone() bool { return !t.voted || t.unlogged }

// abort ends t for a cause that arose at this home (section 2.8.6).
func (h *Home) abort(t *txn, cause *fault.Fault) {
	h.abortAndSettle(t, cause, fault.FromProgram(cause.Code))
}

func (h *Home) abortAndSettle(t *txn, cause *fault.Fault, settle bool) {
	t.settle = settle
	if t.vote != nil {
		// Replay works out the cascade for itself.
		h.append(&record.Record{Abort: t.stamp})
	}
	for _, victim := range h.applyAbort(t, cause) {
		victim.awaitsLog = victim.awaitsLog || t.vote != nil
		h.trySettle(victim)
		if victim.told < wire.Aborting && !victim.awaitsLog {
			// The client can free its other objects while this home waits.
			victim.told = wire.Aborting
			h.report(victim)
		}
	}
}

// applyAbort drops t's versions, and with them every transaction that used one
// (section 2.3). It returns all whose cause it set.
func (h *Home) applyAbort(t *txn, cause *fault.Fault) []*txn {
	victims := []*txn{t}
	h.markAborted(t, cause, nil)
	var unsettled []*txn
	for i := 0; i < len(victims); i++ {
		source := victims[i]
		var cascade *fault.Fault
		if len(source.dependents) > 0 {
			cascade = fault.New(fault.Cascade, "cascade: at home %s it used state written by transaction %s, which aborted", h.cfg.Name, source.id)
		}
		for _, d := range source.dependents {
			if !d.ended() {
				h.markAborted(d, cascade, source)
				victims = append(victims, d)
			} else if d.settle && d.telling < wire.Aborted {
				// What made it abort may have come from this state.
				d.cause, d.settle = cascade, false
				h.traceRollback(d, source)
				unsettled = append(unsettled, d)
			}
		}
		source.dependents, source.watchers = nil, nil
	}
	// Only now, so that no task starts for a transaction that is about to fall.
	for _, victim := range victims {
		for i := range victim.entries {
			h.dequeue(&victim.entries[i])
		}
	}
	return append(victims, unsettled...)
}

func (h *Home) markAborted(t *txn, cause *fault.Fault, source *txn) {
	t.cause = cause
	h.end(t, wire.Aborted)
	h.interrupt(t)
	if !h.serving {
		return
	}
	h.counts.Aborted++
	if h.cfg.Observer != nil {
		h.cfg.Observer.Aborted(cause.Code)
	}
	h.endSpans(t)
	h.traceRollback(t, source)
}

// trySettle reports an abort, once it is known whether the state that led to it was real.
func (h *Home) trySettle(t *txn) {
	if t.outcome != wire.Aborted {
		return
	}
	if t.settle && t.sources > 0 {
		h.watchSources(t)
		return
	}
	h.closeSpan(t)
	// With settle it vouches for what was read, which a replaced home must not.
	h.tell(t, wire.Aborted, t.awaitsLog || t.settle)
}

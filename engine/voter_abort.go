package engine

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// hearAbort takes a client's Abort.
func (v *voter) hearAbort(t *txn, m *wire.Abort) {
	switch {
	case t.phase == committed:
	case t.phase == aborted:
		// The client may have stopped waiting for the sources.
		t.failure.awaitsSources = t.failure.awaitsSources && m.AwaitSources
		v.reportAbort(t)
	case m.Sure || t.mayAbortAlone() || t.phase < cleared && (m.Unshared && !t.vote.recovered || slices.ContainsFunc(t.vote.awaited, v.hasAborted)):
		t.trace.abortParent = m.Trace
		v.abortAwaiting(t, fault.New(fault.Client, "the client gave up"), m.AwaitSources)
	default:
		v.resolver.settle(t)
	}
}

// hasAborted is false for a stamp that is forgotten.
func (v *voter) hasAborted(stamp uint64) bool {
	t := v.txns.withStamp(stamp)
	return (t == nil || t.ended()) && !v.ledger.committed(stamp) && !v.ledger.forgot(stamp)
}

// abort ends t for a cause that arose at this home.
func (v *voter) abort(t *txn, cause *fault.Fault) {
	v.abortAwaiting(t, cause, fault.FromProgram(cause.Code))
}

func (v *voter) abortAwaiting(t *txn, cause *fault.Fault, sources bool) {
	logged := t.vote.record != nil
	if logged {
		// Replay works out the cascade for itself.
		v.log.append(&record.Record{Abort: t.stamp})
	}
	victims := v.optsva.abort(t, cause)
	t.failure.awaitsSources = sources
	for _, victim := range append(victims, v.sourcesAborted(victims)...) {
		victim.failure.awaitsLog = victim.failure.awaitsLog || logged
		if v.reportAbort(victim); !victim.failure.awaitsLog {
			v.reporter.aborting(victim)
		}
	}
}

// sourcesAborted returns the aborted transactions that were waiting for one of victims.
// What made them abort may have come from its state, so their cause is now the cascade.
func (v *voter) sourcesAborted(victims []*txn) (waiting []*txn) {
	for _, source := range victims {
		for _, d := range source.dependents {
			if d.phase == aborted && d.failure.awaitsSources && d.client.reporting < wire.Aborted {
				d.failure.cause, d.failure.awaitsSources = v.optsva.cascadeFrom(source), false
				v.monitor.traceRollback(d, source)
				waiting = append(waiting, d)
			}
		}
		source.dependents, source.watchers = nil, nil
	}
	return waiting
}

func (v *voter) sourceCommitted(source *txn) {
	for _, d := range source.dependents {
		if d.sources--; d.phase == aborted {
			v.reportAbort(d)
		}
	}
	source.dependents = nil
}

// stopAwaitingSources replaces a cause that can no longer be shown to be real.
func (v *voter) stopAwaitingSources(t *txn, cause *fault.Fault) {
	t.failure.awaitsSources, t.failure.cause = false, cause
	v.reportAbort(t)
}

// reportAbort waits until it is known whether the state that led to the abort was real.
func (v *voter) reportAbort(t *txn) {
	if t.failure.awaitsSources && t.sources > 0 {
		v.monitor.watchSources(t)
		return
	}
	v.monitor.closeSpan(t)
	// With awaitsSources it vouches for what was read, which a replaced home must not.
	v.reporter.raise(t, wire.Aborted, t.failure.awaitsLog || t.failure.awaitsSources)
}

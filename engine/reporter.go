package engine

import (
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// The reporter writes every Report.
type reporter struct {
	*parts
	// These spare each one a trip to the heap.
	report  wire.Report
	results [1]wire.Result
}

// A client is the home's view of whoever runs a transaction.
type client struct {
	// address last spoke for the transaction, at the tick heard.
	address  string
	heard    uint64
	revision wire.Revision
	ticket   uint64
	// reported is what the client may know. reporting may run ahead of it by a log write.
	reported, reporting wire.State
}

// raise tells the client of a new state, if need be after a log write.
func (r *reporter) raise(t *txn, state wire.State, needsLog bool) {
	// Survivors that have agreed to ignore the client must not let it count their votes.
	if state <= t.client.reporting || t.ignoresClient() && !state.Ended() {
		return
	}
	if t.client.reporting = state; needsLog && r.log.exists() {
		r.limits.whenDurable(t, func() { r.publish(t, state) })
	} else {
		r.publish(t, state)
	}
}

// aborting lets the client free its other objects while this home waits for t's sources.
func (r *reporter) aborting(t *txn) { r.publish(t, wire.Aborting) }

func (r *reporter) publish(t *txn, state wire.State) {
	if state <= t.client.reported {
		return
	}
	// After a Clear, this mostly just stops the client from repeating its Commit.
	lazy := state == wire.Committed && t.client.reported == wire.Clear && !t.awaitsConfirmation()
	t.client.reported = state
	r.standing(t)
	r.flush(t, lazy)
	if state == wire.Committed && len(t.work.calls) == 0 ||
		state == wire.Aborted && t.failure.cause.Code == fault.Client && !t.failure.awaitsSources {
		r.txns.forget(t) // The client needs nothing more from it.
	}
}

// standing fills in the next Report with what the client may know.
func (r *reporter) standing(t *txn) {
	m := &r.report
	m.State, m.Ticket, m.NoResults = t.client.reported, t.client.ticket, t.vote.recovered
	switch m.State {
	case wire.Conditional:
		m.Conditions = t.vote.conditions
	case wire.Aborting:
		m.Cause = t.failure.cause
	case wire.Aborted:
		m.Cause, m.SourcesCommitted = t.failure.cause, t.failure.awaitsSources
	}
}

func (r *reporter) flush(t *txn, lazy bool) {
	r.report.Header = wire.Header{Tx: t.id, Stamp: t.stamp, Incarnation: r.incarnation}
	m := wire.Message{Body: &r.report, Lazy: lazy, Divisible: t.client.revision >= wire.ReadsPieces}
	if g := t.work.group; g != nil {
		m.Members = len(g.members)
	}
	r.send(t.client.address, m)
	r.report = wire.Report{}
}

func (r *reporter) result(c *call) {
	r.results[0], r.report.Results = c.result, r.results[:]
	t := c.entry.txn
	g := t.work.group
	if g != nil && c.result.Seq == 1 {
		r.report.Terms = r.terms() // It may be the first that the client hears.
		r.standing(t)
	}
	// The client can do nothing with the last round's verdicts until it has the vote.
	r.flush(t, g != nil && g.last)
}

func (r *reporter) nested(t *txn, n *nestedCall) {
	r.report.Nested = []wire.Nested{n.request}
	r.flush(t, false)
}

// repeat sends what the client may have missed, and says what the home has.
func (r *reporter) repeat(t *txn, poll *wire.Poll) {
	for _, seq := range poll.Missing {
		if c := t.work.call(seq); c != nil && c.finished {
			r.result(c)
		}
	}
	for _, n := range t.work.nested {
		r.nested(t, n)
	}
	m := &r.report
	m.Ping, m.Received, m.Prepared, m.Terms = poll.Ping, t.work.received(), t.reached(preparing), r.terms()
	if t.reached(running) {
		m.Final = t.order
	}
	m.Stuck, m.Slow = r.groups.stuck(t)
	r.standing(t)
	r.flush(t, false)
}

func (r *reporter) terms() wire.Terms {
	return wire.Terms{LeaseMillis: uint32(r.cfg.Lease / time.Millisecond), Durable: r.log.exists(), Revision: wire.Current}
}

// refuse answers for a transaction that will not start.
func (r *reporter) refuse(to string, m *wire.Header, cause *fault.Fault, layouts []wire.Layout) {
	reply := &wire.Report{Header: wire.Header{Tx: m.Tx, Stamp: m.Stamp, Incarnation: r.incarnation},
		State: wire.Aborted, Cause: cause, SourcesCommitted: true, Layouts: layouts}
	if cause != nil && cause.Code == fault.HomeLost {
		r.log.answer(to, reply) // A process that has been replaced must not say so.
	} else {
		r.send(to, wire.Message{Body: reply})
	}
}

// absent answers for a transaction that the home does not hold.
func (r *reporter) absent(to string, m *wire.Header) {
	reply := &wire.Report{Header: *m, State: r.resolver.verdict(m), NoResults: true}
	if reply.State == wire.Aborted {
		reply.Cause = fault.New(fault.Evicted,
			"home %s no longer holds the transaction: its lease lapsed, or the home restarted before it voted", r.cfg.Name)
	}
	if reply.State != 0 {
		r.log.answer(to, reply)
	}
}

package engine

import (
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// tell raises what the client may know of t, if need be after a log write.
func (h *Home) tell(t *txn, state wire.State, needsLog bool) {
	// Survivors that have agreed to ignore the client must not let it count their votes.
	if state <= t.telling || t.fenced() && !state.Ended() {
		return
	}
	t.telling = state
	if !needsLog || h.log == nil {
		h.setTold(t, state)
		return
	}
	h.whenDurableFor(t, func() { h.setTold(t, state) })
}

func (h *Home) setTold(t *txn, state wire.State) {
	if state <= t.told {
		return
	}
	// After a Clear, this mostly just stops the client from repeating its Commit.
	lazy := state == wire.Committed && t.told == wire.Clear && !t.awaitsConfirmation()
	t.told = state
	m := h.standing(t)
	m.Lazy = lazy
	h.send(t.client, m)
	switch {
	case state == wire.Committed && len(t.calls) == 0:
		h.forget(t)
	case state == wire.Aborted && t.cause.Code == fault.Client && !t.settle:
		h.forget(t)
	}
}

func (h *Home) header(t *txn) wire.Message {
	return wire.Message{Kind: wire.Report, Tx: t.id, Stamp: t.stamp, Incarnation: h.incarnation, Divisible: t.revision >= wire.ReadsPieces}
}

func (h *Home) standing(t *txn) wire.Message {
	m := h.header(t)
	m.State, m.Ticket, m.NoResults = t.told, t.ticket, t.recovered
	switch t.told {
	case wire.Conditional:
		m.Conditions = t.conditions
	case wire.Aborting:
		m.Cause = t.cause
	case wire.Aborted:
		m.Cause, m.Settle = t.cause, t.settle
	}
	return m
}

func (h *Home) report(t *txn) { h.send(t.client, h.standing(t)) }

func (h *Home) reportResult(c *call) {
	t := c.entry.txn
	m := h.header(t)
	h.result[0] = c.result
	m.Results = h.result[:]
	h.send(t.client, m)
}

func (h *Home) reportNested(t *txn, n *nestedCall) {
	m := h.header(t)
	m.Nested = []wire.Nested{n.request}
	h.send(t.client, m)
}

// reportAll repeats what the client may have missed, and says what the home has.
func (h *Home) reportAll(t *txn, ping *wire.Message) {
	for _, seq := range ping.Missing {
		if c := t.call(seq); c != nil && c.finished {
			h.reportResult(c)
		}
	}
	for _, n := range t.nested {
		h.reportNested(t, n)
	}
	m := h.standing(t)
	m.Ping, m.Received, m.Sealed = ping.Ping, t.received(), t.sealed
	if t.final {
		m.Final = t.order
	}
	m.LeaseMillis, m.Durable, m.Revision = h.leaseMillis(), h.log != nil, wire.Current
	h.send(t.client, m)
}

// verdict returns the fate of the transaction that m names and the home does not
// hold, or zero if it cannot speak for it. Without a commit record it aborted.
func (h *Home) verdict(m *wire.Message) wire.State {
	switch {
	case m.Incarnation != h.incarnation:
		if h.mayBeSuperseded(m.Incarnation) {
			return 0
		}
		return wire.Lost
	case !h.clock.mayHaveIssued(m.Stamp):
		// From another copy of the log. Or from this process's successor, and then no answer gets out.
		return wire.Lost
	case h.byStamp[m.Stamp] != nil:
		return 0 // It was not issued for this id.
	case h.ledger.committed(m.Stamp):
		return wire.Committed
	case m.Stamp <= h.roster.incomplete:
		return wire.Lost
	}
	h.spendTicket(m.Stamp) // Or the transaction might yet arrive and commit.
	if m.Stamp < h.ledger.floor {
		return wire.Forgotten
	}
	return wire.Aborted
}

// mayBeSuperseded reports whether a later incarnation could be alive beside this
// one, which must then not call it lost. Within a lease one of the two would have
// stopped; if this one has not, the other's clock was merely ahead.
func (h *Home) mayBeSuperseded(incarnation uint64) bool {
	if incarnation < h.incarnation {
		return false
	}
	since, ok := h.successors[incarnation]
	if !ok {
		if len(h.successors) >= maxSuccessors {
			clear(h.successors)
		}
		since, h.successors[incarnation] = h.ticks, h.ticks
	}
	return h.ticks-since <= ticksPerLease
}

const maxSuccessors = 1024

func (h *Home) reportAbsent(from string, m *wire.Message) {
	reply := wire.Message{Kind: wire.Report, Tx: m.Tx, Stamp: m.Stamp, Incarnation: m.Incarnation, State: h.verdict(m), NoResults: true}
	if reply.State == wire.Aborted {
		reply.Cause = fault.New(fault.Evicted,
			"home %s no longer holds the transaction: its lease lapsed, or the home restarted before it voted", h.cfg.Name)
	}
	if reply.State != 0 {
		h.answer(from, reply)
	}
}

// query answers someone who asks after a transaction by its id.
func (h *Home) query(from string, m *wire.Message) {
	reply := wire.Message{Kind: wire.Answer, Tx: m.Tx, Stamp: m.Stamp, Incarnation: m.Incarnation}
	if t := h.find(m); t != nil {
		reply.State = max(t.outcome, wire.Running)
	} else {
		reply.State = h.verdict(m)
	}
	reply.Durable = h.log != nil && m.Incarnation == h.incarnation
	if reply.State != 0 {
		h.answer(from, reply)
	}
}

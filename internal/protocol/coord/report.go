package coord

import (
	"slices"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// report takes what a home says of the transaction.
func (t *Txn) report(p *peer, m *wire.Report) {
	l := t.leg(p)
	if l == nil || l.phase == unsent {
		return
	}
	if l.place.stamp == 0 {
		if l.place = (place{m.Stamp, m.Incarnation, m.Durable}); m.LeaseMillis == 0 {
			l.ticket = noTicket // Whoever spent it would not know the home's terms.
		}
	}
	if m.Stamp != l.place.stamp || m.Stamp != 0 && m.Incarnation != l.place.incarnation {
		t.c.disown(p, m)
		return
	}
	l.timer.asked = 0
	t.metJoiner = t.metJoiner || slices.ContainsFunc(m.Layouts, func(l wire.Layout) bool { return l.Joining })
	if l.reach(answered); l.start.Alone || m.Final != 0 || len(m.Results) > 0 && t.group == nil || m.State == wire.Conditional || m.State == wire.Clear {
		l.reach(ordered)
	}
	if m.Ticket != 0 && l.ticket != noTicket {
		l.ticket = noTicket
		p.keepTicket(place{m.Ticket, m.Incarnation, l.place.durable}, t.c.cfg.Now())
	}
	if m.NoResults && m.State != wire.Committed {
		p.tickets = nil // The home may have restarted.
	}
	for _, r := range m.Results {
		t.takeResult(l, r)
	}
	for i := range m.Nested {
		t.nest(l, m.Nested[i], false)
	}
	t.takeState(l, m)
	t.hearStuck(l, m.Stuck, m.Slow)
	if m.Ping > l.pingBeforeWork && m.State == wire.Running && t.phase != aborting && t.ballot.gaveUp == nil {
		l.catchUp(m)
	}
	if l.phase == ordered && len(l.calls) == 0 && t.phase == running && l.timer.interval < p.pingInterval() {
		// Nothing is awaited, so only the lease needs a message.
		l.timer.due += p.pingInterval() - l.timer.interval
		l.timer.interval = p.pingInterval()
	}
	t.drive()
}

// catchUp resends what the answer to a ping shows to be lost.
func (l *leg) catchUp(m *wire.Report) {
	if m.Received < l.sent || l.vote.prepare != nil && !m.Prepared {
		l.sent, l.stepDue = min(m.Received, l.sent), true
		l.flush()
	}
}

func (t *Txn) takeState(l *leg, m *wire.Report) {
	if m.State > l.state && !l.state.Ended() {
		l.state = m.State
		switch m.State {
		case wire.Conditional:
			l.vote.conditions = m.Conditions
		case wire.Clear, wire.Committed:
			l.vote.clear = true
		case wire.Aborting, wire.Aborted:
			t.homeAborted(l, m)
		case wire.Lost, wire.Forgotten:
			t.homeLost(l)
		}
	}
	if m.NoResults && t.phase == voting && m.State >= wire.Conditional {
		t.loseResults(l)
	}
	// The home keeps an ended transaction's results or cause until it is told that they arrived.
	keeps := l.state == wire.Committed && l.ackedThere < l.issued() || l.state == wire.Aborted && m.Cause != nil
	if keeps && l.phase != dismissed && !m.NoResults && l.over() {
		l.reach(dismissed)
		t.c.out.done = wire.Done{Header: l.header(), Acked: l.poll(false).Acked}
		t.c.send(l.peer, wire.Message{Body: &t.c.out.done, Lazy: true})
	}
}

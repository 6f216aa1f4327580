package coord

import (
	"time"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// messageBytes is about the most bytes of calls in a message, unless it has only one.
const messageBytes = 256 << 10

// A leg is a transaction's conversation with one home.
type leg struct {
	txn   *Txn
	peer  *peer
	start wire.Start
	phase legPhase
	timer timer

	// place comes from a ticket, or from the home's first Report.
	place  place
	ticket ticketUse

	// calls holds those after the first acked. The first sent have gone out.
	calls       []*Call
	acked, sent uint32
	// ackedThere is the last count of acked that was sent to the home.
	ackedThere uint32
	// nested counts the calls taken from the home's methods, which it numbers.
	nested uint32
	// stepDue says that a Step must go out even without calls.
	stepDue bool
	// ping numbers the latest ping. The answer to any after pingBeforeWork shows what was
	// lost: on a long link, a newer ping is always out by the time that an answer comes.
	ping, pingBeforeWork uint32

	// state is the highest that the home has reported.
	state wire.State
	// vote is zero until the transaction is voting.
	vote legVote

	room struct {
		objects [1]wire.Declared
		calls   [1]*Call
		prepare wire.Prepare
	}
}

// A place is what a home calls a transaction.
type place struct {
	stamp, incarnation uint64
	durable            bool
}

type ticketUse uint8

const (
	noTicket ticketUse = iota
	wantsTicket
	// spendsTicket wants another too.
	spendsTicket
)

// A legVote is the request for a home's vote, and what came of it.
type legVote struct {
	prepare *wire.Prepare
	// clear stays true, whatever the home says later.
	clear      bool
	conditions [][]uint64
	// after is what the Commit that the home was sent depends on.
	after []uint64
}

func (l *leg) issued() uint32 { return l.acked + uint32(len(l.calls)) }

func (l *leg) call(seq uint32) *Call {
	if seq <= l.acked || seq > l.issued() {
		return nil
	}
	return l.calls[seq-l.acked-1]
}

func (l *leg) awaitsStamp() bool { return l.phase != unsent && l.place.stamp == 0 }

// over reports whether there is nothing more to say to the home.
func (l *leg) over() bool {
	return l.phase == unsent || l.phase >= abandoned || l.state.Ended() && (len(l.calls) == 0 || l.txn.unfinished == 0)
}

func (l *leg) header() wire.Header {
	return wire.Header{Tx: l.txn.id, Stamp: l.place.stamp, Incarnation: l.place.incarnation}
}

// poll acknowledges results. A ping also renews the lease, and is always answered.
func (l *leg) poll(ping bool) wire.Poll {
	m := wire.Poll{Acked: l.acked}
	// Until it has voted, the home needs the results that the prepare tells it to check.
	if p := l.vote.prepare; p != nil && len(p.MustSucceed) > 0 && l.state < wire.Conditional {
		m.Acked = min(m.Acked, p.MustSucceed[0]-1)
	}
	if l.ackedThere = m.Acked; !ping {
		return m
	}
	m.Ping = l.nextPing()
	for _, call := range l.calls {
		if !call.finished && len(m.Missing) < wire.MaxItems {
			m.Missing = append(m.Missing, call.Wire.Seq)
		}
	}
	return m
}

func (l *leg) nextPing() uint32 {
	l.ping++
	return l.ping
}

func (l *leg) send(m wire.Body) {
	l.txn.c.send(l.peer, wire.Message{Body: m, Members: l.txn.carries()})
}

func (l *leg) sendPropose(ping bool) {
	t := l.txn
	if deadline := t.plan.Deadline; !deadline.IsZero() {
		l.start.BudgetMicros = max(deadline.Sub(t.c.cfg.Now()).Microseconds(), 1)
	}
	m := &t.c.out.propose
	*m = wire.Propose{Header: l.header(), Poll: l.poll(ping), Start: &l.start, WantTicket: l.ticket != noTicket,
		Revision: wire.Current, Trace: t.plan.Trace}
	if l.ticket == spendsTicket || t.group != nil {
		m.Calls, m.Prepare, m.PrepareTrace = l.wireCalls(l.calls), l.vote.prepare, t.trace
	}
	l.send(m)
}

// step returns a Step with no work in it, which is good until the next.
func (l *leg) step(ping bool) *wire.Step {
	m := &l.txn.c.out.step
	*m = wire.Step{Header: l.header(), Poll: l.poll(ping), Final: l.txn.final}
	return m
}

// flush sends the work that has not gone out.
func (l *leg) flush() {
	if !l.stepDue && l.sent == l.issued() {
		return
	}
	l.schedulePing()
	l.pingBeforeWork, l.stepDue = l.ping, false
	if l.phase == unsent {
		l.reach(proposed)
		l.sent = l.issued()
		l.timer.ask(l.txn.c.now)
		l.sendPropose(false)
		return
	}
	for {
		unsent := l.calls[max(l.sent, l.acked)-l.acked:]
		batch := unsent[:fitting(unsent)]
		l.sent = max(l.sent, l.acked) + uint32(len(batch))
		m := l.step(false)
		m.Calls = l.wireCalls(batch)
		if len(batch) < len(unsent) {
			l.send(m)
			continue
		}
		if m.Prepare = l.vote.prepare; m.Prepare != nil {
			m.PrepareTrace = l.txn.trace
		}
		if l.txn.confirmStart && l.phase < ordered {
			m.Ping = l.nextPing()
		}
		l.send(m)
		return
	}
}

// schedulePing comes before new work is sent.
func (l *leg) schedulePing() {
	c, interval, due := l.txn.c, l.txn.firstPing(), l.timer.due
	// A client's many transactions mostly wait in queues, where asking after each only adds to the
	// load. But silence counts from a Propose on, and if its calls queue, only a ping ends that.
	if l.phase != unsent && l.txn.group == nil {
		interval *= time.Duration(1 + c.txns.Len()/txnsPerDelay)
	}
	l.timer.wait(interval, c.now, l.peer)
	// A stream of calls must not put off the ping that would show an earlier message to be lost.
	if l.timer.asked != 0 || l.sent > l.acked {
		l.timer.due = min(l.timer.due, due)
	}
}

// fitting returns how many of calls go into one message.
func fitting(calls []*Call) int {
	bytes := 0
	for i, call := range calls {
		if bytes += 64 + call.Wire.Size(); bytes > messageBytes && i > 0 {
			return i
		}
	}
	return len(calls)
}

func (l *leg) wireCalls(calls []*Call) []wire.Call {
	c := l.txn.c
	clear(c.out.calls)
	c.out.calls = c.out.calls[:0]
	for _, call := range calls {
		call.Wire.Scope.Depart(c.cfg.Now)
		c.out.calls = append(c.out.calls, call.Wire)
	}
	return c.out.calls
}

// resend repeats the last word as a ping. Calls can be large and are mostly just
// waiting their turn, so for those it asks what is missing.
func (l *leg) resend() {
	t := l.txn
	l.timer.backOff(t.c.now, l.peer)
	switch b := &t.ballot; {
	case t.phase == aborting, b.gaveUp != nil && b.announced != outright:
		l.sendAbort(true)
	case b.announced != notYet:
		l.sendCommit(true)
	case l.phase == proposed:
		l.sendPropose(true)
	default:
		l.send(l.step(true))
	}
}

package coord

import (
	"time"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// messageBytes is about how much a message's calls may weigh, unless it has only one.
const messageBytes = 256 << 10

// A leg is a transaction's conversation with one home.
type leg struct {
	txn   *Txn
	peer  *peer
	start wire.Start
	timer timer

	proposed, heard       bool
	ticketed, wantsTicket bool
	stamp, incarnation    uint64
	durable               bool
	// fixed says that the home has the final stamp; owed, that a Step is due even without calls.
	fixed, owed bool

	// calls holds those after the first acked. The first sent have gone out.
	calls       []*Call
	acked, sent uint32
	// ackedThere is the last count of acked that was sent to the home.
	ackedThere uint32
	prepare    *wire.Prepare
	// ping numbers the latest ping. The answer to any after pingBeforeWork shows what was
	// lost: on a long link, a newer ping is always out by the time that an answer comes.
	ping, pingBeforeWork uint32

	state      wire.State
	cleared    bool
	conditions [][]uint64
	// after is what the Commit that it was sent depends on.
	after []uint64
	// abandoned says that the home did not answer, and is left to its lease.
	abandoned, dismissed bool

	room struct {
		objects [1]wire.Declared
		calls   [1]*Call
		prepare wire.Prepare
	}
}

func (l *leg) issued() uint32 { return l.acked + uint32(len(l.calls)) }

func (l *leg) call(seq uint32) *Call {
	if seq <= l.acked || seq > l.issued() {
		return nil
	}
	return l.calls[seq-l.acked-1]
}

// over reports whether there is nothing more to say to the home.
func (l *leg) over() bool {
	return !l.proposed || l.abandoned || l.state.Ended() && (len(l.calls) == 0 || l.txn.unfinished == 0)
}

func (l *leg) header(kind wire.Kind) wire.Message {
	m := wire.Message{Kind: kind, Tx: l.txn.id, Stamp: l.stamp, Incarnation: l.incarnation, Acked: l.acked}
	// Until it has voted, the home needs the results that the prepare tells it to check.
	if p := l.prepare; p != nil && len(p.Must) > 0 && l.state < wire.Conditional {
		m.Acked = min(m.Acked, p.Must[0]-1)
	}
	l.ackedThere = m.Acked
	if kind == wire.Step {
		m.Final = l.txn.final
	}
	return m
}

func (l *leg) send(m wire.Message) { l.txn.c.send(l.peer, m) }

func (l *leg) proposal() wire.Message {
	m := l.header(wire.Propose)
	m.Start, m.WantTicket, m.Trace, m.Revision = &l.start, l.wantsTicket, l.txn.plan.Trace, wire.Current
	if l.ticketed {
		m.Calls, m.Prepare, m.PrepareTrace = l.wireCalls(l.calls), l.prepare, l.txn.trace
	}
	return m
}

// flush sends the work that has not gone out.
func (l *leg) flush() {
	if !l.owed && l.sent == l.issued() {
		return
	}
	l.schedulePing()
	l.pingBeforeWork, l.owed = l.ping, false
	if !l.proposed {
		l.proposed, l.sent = true, l.issued()
		l.timer.ask(l.txn.c.now)
		l.send(l.proposal())
		return
	}
	for {
		unsent := l.calls[max(l.sent, l.acked)-l.acked:]
		batch := unsent[:fitting(unsent)]
		l.sent = max(l.sent, l.acked) + uint32(len(batch))
		m := l.header(wire.Step)
		m.Calls = l.wireCalls(batch)
		if len(batch) < len(unsent) {
			l.send(m)
			continue
		}
		if m.Prepare = l.prepare; m.Prepare != nil {
			m.PrepareTrace = l.txn.trace
		}
		if l.txn.confirmStart && !l.fixed {
			m.Ping = l.nextPing()
		}
		l.send(m)
		return
	}
}

// schedulePing comes before new work is sent.
func (l *leg) schedulePing() {
	c, interval, due := l.txn.c, firstResend, l.timer.due
	// A client's many transactions mostly wait in queues, where asking after each only adds to the
	// load. But silence counts from a Propose on, and if its calls queue, only a ping ends that.
	if l.proposed {
		interval *= time.Duration(1 + c.txns.Len()/crowd)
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
		if bytes += 64 + len(call.Wire.Args); bytes > messageBytes && i > 0 {
			return i
		}
	}
	return len(calls)
}

func (l *leg) wireCalls(calls []*Call) []wire.Call {
	c := l.txn.c
	clear(c.calls)
	c.calls = c.calls[:0]
	for _, call := range calls {
		c.calls = append(c.calls, call.Wire)
	}
	return c.calls
}

func (l *leg) nextPing() uint32 {
	l.ping++
	return l.ping
}

// resend repeats the last word as a ping, which renews the lease and is always
// answered. Calls can be large and are mostly just waiting their turn, so for
// those it asks what is missing.
func (l *leg) resend() {
	t := l.txn
	l.timer.backOff(t.c.now, l.peer)
	var m wire.Message
	switch {
	case t.phase == aborting:
		m = l.abortion()
	case t.announced == outright, t.announced == conditionally && t.gaveUp == nil:
		m = l.commitment()
	case t.gaveUp != nil:
		m = l.abortion()
	case !l.heard:
		m = l.proposal()
	default:
		m = l.header(wire.Step)
	}
	m.Ping = l.nextPing()
	for _, call := range l.calls {
		if !call.finished && len(m.Missing) < wire.MaxItems {
			m.Missing = append(m.Missing, call.Wire.Seq)
		}
	}
	l.send(m)
}

// report takes what a home says of the transaction.
func (t *Txn) report(p *peer, m *wire.Message) {
	l := t.leg(p)
	if l == nil {
		return
	}
	if l.stamp == 0 {
		l.stamp, l.incarnation, l.durable = m.Stamp, m.Incarnation, m.Durable
	}
	if m.Stamp != l.stamp || m.Stamp != 0 && m.Incarnation != l.incarnation {
		t.c.disown(p, m)
		return
	}
	l.heard, l.timer.asked = true, 0
	if m.Ticket != 0 && l.wantsTicket {
		l.wantsTicket = false
		p.keepTicket(m, l.durable, t.c.cfg.Now())
	}
	if m.NoResults && m.State != wire.Committed {
		p.tickets = nil // The home may have restarted.
	}
	if m.Final != 0 || len(m.Results) > 0 || m.State == wire.Conditional || m.State == wire.Clear {
		l.fixed = true
	}
	for _, r := range m.Results {
		t.takeResult(l, r)
	}
	for i := range m.Nested {
		t.nest(l, &m.Nested[i])
	}
	t.takeState(l, m)
	if m.Ping > l.pingBeforeWork && m.State == wire.Running && t.phase != aborting && t.gaveUp == nil {
		l.catchUp(m)
	}
	if l.fixed && len(l.calls) == 0 && t.phase == running && l.timer.interval < p.pingInterval() {
		// Nothing is awaited, so only the lease needs a message.
		l.timer.due += p.pingInterval() - l.timer.interval
		l.timer.interval = p.pingInterval()
	}
	t.drive()
}

// catchUp resends what the answer to a ping shows to be lost.
func (l *leg) catchUp(m *wire.Message) {
	if m.Received < l.sent || l.prepare != nil && !m.Sealed {
		l.sent, l.owed = min(m.Received, l.sent), true
		l.flush()
	}
}

func (t *Txn) takeState(l *leg, m *wire.Message) {
	if m.State > l.state && !l.state.Ended() {
		l.state = m.State
		switch m.State {
		case wire.Conditional:
			l.conditions = m.Conditions
		case wire.Clear, wire.Committed:
			l.cleared = true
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
	if keeps && !l.dismissed && !m.NoResults && l.over() {
		l.dismissed = true
		done := l.header(wire.Done)
		done.Lazy = true
		l.send(done)
	}
}

package coord

import (
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// Abort ends a transaction whose commit has not been asked for. The program may
// have worked out cause from tentative state, so Err gives it only once that
// state has committed, and otherwise gives the cascade.
func (t *Txn) Abort(cause error, trace *wire.Trace) {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	if !t.wantsCommit {
		t.trace = trace
		t.abort(cause, true)
		t.drive()
	}
}

// Cancel says that the caller can wait no longer. Done follows shortly.
func (t *Txn) Cancel(cause error) {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	t.cancel(cause)
}

func (t *Txn) cancel(cause error) {
	for i := range t.legs {
		l := &t.legs[i]
		if silence := l.timer.silence(t.c.now); !l.over() && (silence >= firstResend || silence > 0 && (l.stamp == 0 || l.peer.suspect)) {
			cause = l.peer.unreachable(cause)
			break
		}
	}
	t.stop(cause)
}

// unreachable gives up on a home.
func (t *Txn) unreachable(l *leg) {
	l.abandoned = true
	t.stop(l.peer.unreachable(nil))
}

// stop brings the transaction to the quickest answer that is true.
func (t *Txn) stop(cause error) {
	if t.reported == 0 && t.deadline == 0 {
		t.deadline = t.c.now + grace
		switch {
		case t.phase == voting && !t.unlogged:
			t.giveUp(cause)
		case t.phase == aborting:
			t.unsettle(cause)
		default:
			t.abort(cause, false)
		}
	}
	t.drive()
}

// abort is for when some home can never vote yes.
func (t *Txn) abort(cause error, settle bool) {
	if t.phase == aborting {
		return
	}
	t.phase, t.cause, t.settle = aborting, cause, settle
	t.failCalls(fault.Aborted(cause))
	for i := range t.legs {
		// A home that says Aborting has done all that an Abort would ask.
		if l := &t.legs[i]; l.proposed && l.state < wire.Aborting {
			l.timer.restart(t.c.now, l.peer)
			l.timer.ask(t.c.now)
			l.send(l.abortion())
		}
	}
}

// unsettle replaces a cause that can no longer be shown to stem from committed state.
func (t *Txn) unsettle(cause error) {
	if t.settle {
		t.cause, t.settle = cause, false
	}
}

func (l *leg) abortion() wire.Message {
	t := l.txn
	m := l.header(wire.Abort)
	m.Sure, m.Unshared = t.phase == aborting, t.announced == notYet
	m.Settle, m.Trace = t.settle && l.issued() > 0, t.trace
	return m
}

func (t *Txn) homeAborted(l *leg, m *wire.Message) {
	cause := m.Cause
	if cause == nil {
		cause = fault.New(fault.Client, "home %s aborted the transaction", l.peer.name)
	}
	if t.phase != aborting {
		if t.gaveUp != nil {
			t.abort(t.gaveUp, false)
		} else {
			t.abort(fault.Decode(cause), fault.FromProgram(cause.Code))
		}
	}
	if m.State == wire.Aborted && !m.Settle && l.issued() > 0 {
		t.unsettle(fault.Decode(cause))
	}
}

func (l *leg) loss() error {
	if l.state == wire.Forgotten {
		return fault.Errorf(fault.HomeLost, "home %s no longer remembers the transaction", l.peer.name)
	}
	return fault.Errorf(fault.HomeLost, "home %s has restarted as a new incarnation, without its objects", l.peer.name)
}

func (t *Txn) homeLost(l *leg) {
	l.peer.tickets = nil
	switch {
	case t.phase == aborting:
		if l.issued() > 0 {
			t.unsettle(l.loss())
		}
	case t.phase == voting && !t.unlogged:
		// The survivors decide, unless the Commit reaches one of them first.
		t.confirm = true
		t.giveUp(l.loss())
		t.loseResults(l)
	default:
		t.abort(l.loss(), false)
	}
}

func (t *Txn) driveAbort() {
	var waiting bool
	switch {
	case t.settle:
		waiting = !t.all(func(l *leg) bool { return l.issued() == 0 || l.over() })
	case t.c.now < t.deadline:
		// So that a cancelled call is out of its queue by the time its caller goes on.
		waiting = !t.all(func(l *leg) bool { return l.over() || l.peer.suspect || l.timer.silence(t.c.now) >= grace })
	}
	if !waiting {
		t.conclude(fault.Aborted(t.cause))
	}
}

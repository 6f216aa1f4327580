package coord

import (
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A failure is why a transaction is aborting.
type failure struct {
	cause error
	// awaitsSources says that cause is real only if the transactions read from commit.
	awaitsSources bool
}

// Abort ends a transaction whose commit has not been asked for. The program may
// have worked out cause from tentative state, so Err gives it only once that
// state has committed, and otherwise gives the cascade.
func (t *Txn) Abort(cause error, trace *wire.Trace) {
	t.c.mu.Lock()
	defer t.c.unlock()
	if !t.wantsCommit {
		t.trace = trace
		t.abort(cause, true)
		t.drive()
	}
}

// Cancel says that the caller can wait no longer. Done follows shortly.
func (t *Txn) Cancel(cause error) {
	t.c.mu.Lock()
	defer t.c.unlock()
	t.cancel(cause)
}

func (t *Txn) cancel(cause error) {
	if group := t.member.group; group != nil {
		group.cancelMember(t, cause)
	} else {
		t.stop(t.blameSilence(cause))
	}
}

// blameSilence adds to a caller's reason for giving up the home that it was waiting for, if one is silent.
func (t *Txn) blameSilence(cause error) error {
	for i := range t.legs {
		l := &t.legs[i]
		if silence := l.timer.silence(t.c.now); !l.over() && (silence >= firstResend || silence > 0 && (l.place.stamp == 0 || l.peer.suspect)) {
			return l.peer.unreachable(cause)
		}
	}
	return cause
}

// unreachable gives up on a home.
func (t *Txn) unreachable(l *leg) {
	l.reach(abandoned)
	t.stop(l.peer.unreachable(nil))
}

// stop brings the transaction to the quickest answer that is true.
func (t *Txn) stop(cause error) {
	if t.concluded == 0 && t.deadline == 0 {
		t.deadline = t.c.now + grace
		switch {
		case t.phase == voting && !t.ballot.unlogged:
			t.giveUp(cause)
		case t.phase == aborting:
			t.replaceCause(cause)
		default:
			t.abort(cause, false)
		}
	}
	t.drive()
}

// abort is for when some home can never vote yes.
func (t *Txn) abort(cause error, awaitsSources bool) {
	if t.phase == aborting {
		return
	}
	// No member is told a cause that may stem from the state that its group saw.
	t.becomeAborting(failure{cause, awaitsSources && t.group == nil})
	t.failCalls(fault.Aborted(cause))
	for i := range t.legs {
		// A home that says Aborting has done all that an Abort would ask.
		if l := &t.legs[i]; l.phase != unsent && l.state < wire.Aborting {
			l.timer.restart(t.c.now, l.peer)
			l.timer.ask(t.c.now)
			l.sendAbort(false)
		}
	}
}

// replaceCause replaces a cause that can no longer be shown to stem from committed state.
func (t *Txn) replaceCause(cause error) {
	if t.failure.awaitsSources {
		t.failure = failure{cause: cause}
	}
}

func (l *leg) sendAbort(ping bool) {
	t, m := l.txn, &l.txn.c.out.abort
	*m = wire.Abort{Header: l.header(), Poll: l.poll(ping), Sure: t.phase == aborting, Unshared: t.ballot.announced == notYet,
		AwaitSources: t.failure.awaitsSources && l.issued() > 0, Trace: t.trace}
	l.send(m)
}

func (t *Txn) homeAborted(l *leg, m *wire.Report) {
	cause := m.Cause
	if cause == nil {
		cause = fault.New(fault.Client, "home %s aborted the transaction", l.peer.name)
	}
	if t.phase != aborting {
		if t.ballot.gaveUp != nil {
			t.abort(t.ballot.gaveUp, false)
		} else {
			t.abort(fault.Decode(cause), fault.FromProgram(cause.Code))
		}
	}
	if m.State == wire.Aborted && !m.SourcesCommitted && l.issued() > 0 {
		t.replaceCause(fault.Decode(cause))
	}
}

func (l *leg) loss() error {
	if l.state == wire.Forgotten {
		return fault.Errorf(fault.HomeLost, "home %s no longer remembers the transaction", l.peer.name)
	}
	if l.place.durable {
		return fault.Errorf(fault.HomeLost, "home %s has restarted without the log that it had", l.peer.name)
	}
	return fault.Errorf(fault.HomeLost, "home %s has restarted as a new incarnation, without its objects", l.peer.name)
}

func (t *Txn) homeLost(l *leg) {
	l.peer.tickets = nil
	switch {
	case t.phase == aborting:
		if l.issued() > 0 {
			t.replaceCause(l.loss())
		}
	case t.phase == voting && !t.ballot.unlogged:
		// The survivors decide, unless the Commit reaches one of them first.
		t.ballot.awaitsCommits = true
		t.giveUp(l.loss())
		t.loseResults(l)
		if l.state == wire.Lost && l.place.durable && t.deadline == 0 {
			t.deadline = t.c.now + grace // They stay in doubt until its log is back, as for a silent home.
		}
	default:
		t.abort(l.loss(), false)
	}
}

func (t *Txn) driveAbort() {
	var waiting bool
	switch {
	case t.failure.awaitsSources:
		waiting = !t.all(func(l *leg) bool { return l.issued() == 0 || l.over() })
	case t.c.now < t.deadline:
		// So that a cancelled call is out of its queue by the time its caller goes on.
		waiting = !t.all(func(l *leg) bool { return l.over() || l.peer.suspect || l.timer.silence(t.c.now) >= grace })
	}
	if !waiting {
		t.conclude(fault.Aborted(t.failure.cause))
	}
}

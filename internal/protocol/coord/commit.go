package coord

import (
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// announcement is how much the homes have been told of one another's votes.
type announcement uint8

const (
	notYet announcement = iota
	conditionally
	outright
)

// A ballot is the client's view of the vote. The transaction is committed exactly
// when every home is clear; the client only finds that out, and passes it on.
type ballot struct {
	wantsCommit bool
	// unlogged says that it only read, so no durable home logs its vote.
	unlogged bool
	// confirm says that some vote would not survive a crash, so the client waits
	// until the homes have committed.
	confirm   bool
	announced announcement
	// gaveUp is why the client has asked the homes to decide without it.
	gaveUp error
}

// Commit asks for the votes once all calls are out. A transaction that was not
// started goes to its homes in one go, with the calls issued so far.
func (t *Txn) Commit(trace *wire.Trace) {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	if t.wantsCommit || t.phase == aborting {
		return
	}
	t.wantsCommit, t.trace = true, trace
	t.start()
	t.drive()
}

func (t *Txn) prepare() {
	for _, call := range t.pipelined {
		if call.Err != nil && !call.Collected.Load() {
			t.abort(call.Err, true)
			return
		}
	}
	for i := range t.legs {
		// The home could not even read a prepare that lists so many.
		if l := &t.legs[i]; len(l.calls) > wire.MaxItems {
			t.abort(fault.Errorf(fault.Limit, "the transaction has %d calls in flight at home %s, over the limit of %d",
				len(l.calls), l.peer.name, wire.MaxItems), false)
			return
		}
	}
	t.phase = voting
	someDurable := !t.all(func(l *leg) bool { return !l.durable })
	allDurable := t.all(func(l *leg) bool { return l.durable })
	t.unlogged = someDurable && !t.modifies
	t.confirm = t.unlogged || !allDurable
	var homes []wire.Participant
	if len(t.legs) > 1 {
		homes = t.participants()
	}
	for i := range t.legs {
		l := &t.legs[i]
		l.room.prepare = wire.Prepare{Calls: l.issued(), Homes: homes, Unlogged: t.unlogged}
		l.prepare, l.owed = &l.room.prepare, true
		for _, call := range l.calls {
			if !call.finished {
				l.prepare.Must = append(l.prepare.Must, call.Wire.Seq)
			}
		}
	}
}

func (t *Txn) driveVote() {
	allClear := t.all(func(l *leg) bool { return l.cleared })
	survivorsCommitted := t.all(func(l *leg) bool { return cannotAbort(l.state, l.durable) })
	allLost := len(t.legs) > 0 && t.all(func(l *leg) bool { return l.state == wire.Lost })
	switch {
	case t.gaveUp != nil && (allLost || !survivorsCommitted) && t.all(func(l *leg) bool { return l.state.Ended() }):
		t.concludeInDoubt()
	case t.unfinished > 0:
	case survivorsCommitted:
		t.conclude(nil)
	case allClear:
		t.announce(outright)
		if !t.confirm {
			t.conclude(nil)
		}
	case t.gaveUp == nil && t.all(func(l *leg) bool { return l.cleared || len(l.conditions) == len(t.legs) }):
		t.announce(conditionally)
	}
	if t.deadline != 0 && t.c.now >= t.deadline {
		t.concludeInDoubt()
	}
}

// concludeInDoubt answers a caller that can wait no longer, or has nobody left to ask.
func (t *Txn) concludeInDoubt() {
	provenByLog := !t.all(func(l *leg) bool { return l.state != wire.Committed || !l.durable })
	if provenByLog || !t.confirm && t.all(func(l *leg) bool { return l.cleared }) {
		t.conclude(nil)
	} else {
		t.conclude(fault.Unknown(t.gaveUp))
	}
}

// announce tells each home that the others have voted. If some did so on
// conditions, it is given those, and commits when it has seen them met.
func (t *Txn) announce(how announcement) {
	if t.announced >= how {
		return
	}
	repeat := t.announced != notYet
	t.announced = how
	for i := range t.legs {
		l := &t.legs[i]
		toldOutright := repeat && l.after == nil
		l.after = nil
		for j := range t.legs {
			if other := &t.legs[j]; j != i && !other.cleared {
				l.after = append(l.after, other.conditions[i]...)
			}
		}
		if !l.state.Ended() && !toldOutright {
			l.timer.restart(t.c.now, l.peer)
			l.send(l.commitment())
		}
	}
}

func (l *leg) commitment() wire.Message {
	m := l.header(wire.Commit)
	m.After = l.after
	return m
}

// giveUp asks the homes to decide. Any that is not yet clear can still abort.
func (t *Txn) giveUp(cause error) {
	if t.gaveUp != nil {
		return
	}
	t.gaveUp = cause
	if t.announced == outright {
		return
	}
	for i := range t.legs {
		if l := &t.legs[i]; !l.over() {
			l.timer.restart(t.c.now, l.peer)
			l.send(l.abortion())
		}
	}
}

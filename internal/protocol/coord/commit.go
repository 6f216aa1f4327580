package coord

import (
	"github.com/cockroachdb/errors"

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
	// unlogged says that it only read, so no durable home logs its vote.
	unlogged bool
	// awaitsCommits says that some vote would not survive a crash, so the client waits
	// until the homes have committed.
	awaitsCommits bool
	announced     announcement
	// gaveUp is why the client has asked the homes to settle it.
	gaveUp error
}

// Commit asks for the votes once all calls are out. A transaction that was not
// started goes to its homes in one go, with the calls issued so far: if it is pure, perhaps in a group.
func (t *Txn) Commit(trace *wire.Trace) {
	t.c.mu.Lock()
	defer t.c.unlock()
	if t.wantsCommit || t.phase == aborting {
		return
	}
	t.wantsCommit, t.trace = true, trace
	if t.mayJoin() {
		t.join()
	} else {
		t.goAlone()
	}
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
	someDurable := !t.all(func(l *leg) bool { return !l.place.durable })
	allDurable := t.all(func(l *leg) bool { return l.place.durable })
	unlogged := someDurable && !t.modifies
	t.becomeVoting(ballot{unlogged: unlogged, awaitsCommits: unlogged || !allDurable})
	var homes []wire.Participant
	if len(t.legs) > 1 {
		homes = t.participants()
	}
	for i := range t.legs {
		l := &t.legs[i]
		l.room.prepare = wire.Prepare{Calls: l.issued(), Homes: homes, Unlogged: unlogged}
		l.vote.prepare, l.stepDue = &l.room.prepare, true
		for _, call := range l.calls {
			if !call.finished {
				l.vote.prepare.MustSucceed = append(l.vote.prepare.MustSucceed, call.Wire.Seq)
			}
		}
	}
}

func (t *Txn) driveVote() {
	allClear := t.all(func(l *leg) bool { return l.vote.clear })
	survivorsCommitted := t.all(func(l *leg) bool { return cannotAbort(l.state, l.place.durable) })
	allLost := len(t.legs) > 0 && t.all(func(l *leg) bool { return l.state == wire.Lost })
	switch {
	case t.ballot.gaveUp != nil && (allLost || !survivorsCommitted) && t.all(func(l *leg) bool { return l.state.Ended() }):
		t.concludeInDoubt()
	case t.unfinished > 0:
	case survivorsCommitted:
		t.conclude(nil)
	case allClear:
		t.announce(outright)
		if !t.ballot.awaitsCommits {
			t.conclude(nil)
		}
	case t.ballot.gaveUp == nil && t.all(func(l *leg) bool { return l.vote.clear || len(l.vote.conditions) == len(t.legs) }):
		t.announce(conditionally)
	}
	if t.deadline != 0 && t.c.now >= t.deadline {
		t.concludeInDoubt()
	}
}

// concludeInDoubt answers a caller that can wait no longer, or has nobody left to ask.
func (t *Txn) concludeInDoubt() {
	provenByLog := !t.all(func(l *leg) bool { return l.state != wire.Committed || !l.place.durable })
	if provenByLog || !t.ballot.awaitsCommits && t.all(func(l *leg) bool { return l.vote.clear }) {
		t.conclude(nil)
	} else {
		t.conclude(fault.Unknown(t.ballot.gaveUp))
	}
}

// announce tells each home that the others have voted. If some did so on
// conditions, it is given those, and commits when it has seen them met.
func (t *Txn) announce(how announcement) {
	if t.ballot.announced >= how {
		return
	}
	repeat := t.ballot.announced != notYet
	t.ballot.announced = how
	for i := range t.legs {
		l := &t.legs[i]
		sentOutright := repeat && l.vote.after == nil
		l.vote.after = nil
		for j := range t.legs {
			if other := &t.legs[j]; j != i && !other.vote.clear {
				l.vote.after = append(l.vote.after, other.vote.conditions[i]...)
			}
		}
		if !l.state.Ended() && !sentOutright {
			l.timer.restart(t.c.now, l.peer)
			l.sendCommit(false)
		}
	}
}

func (l *leg) sendCommit(ping bool) {
	m := &l.txn.c.out.commit
	*m = wire.Commit{Header: l.header(), Poll: l.poll(ping), After: l.vote.after}
	l.send(m)
}

// giveUp asks the homes to settle the transaction. Any that is not yet clear can still abort.
func (t *Txn) giveUp(cause error) {
	repeat := t.ballot.gaveUp != nil
	if !repeat || errors.Is(t.ballot.gaveUp, errWithdrawn) {
		t.ballot.gaveUp = cause
	}
	if repeat || t.ballot.announced == outright {
		return
	}
	for i := range t.legs {
		if l := &t.legs[i]; !l.over() {
			l.timer.restart(t.c.now, l.peer)
			l.sendAbort(false)
		}
	}
}

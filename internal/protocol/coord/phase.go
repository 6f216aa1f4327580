package coord

import "github.com/cockroachdb/errors"

// A phase is how far a transaction has got at its client. It moves one step on, or to aborting.
type phase uint8

const (
	// idle has sent nothing.
	idle phase = iota
	// starting waits for a stamp from every home.
	starting
	// running makes calls.
	running
	// voting has asked for the votes. From here on the client may not abort alone.
	voting
	// aborting knows that it cannot commit.
	aborting
)

func (t *Txn) become(next phase) {
	if t.phase == aborting || next != t.phase+1 && next != aborting {
		panic(errors.AssertionFailedf("transaction %s cannot go from phase %d to %d", t.id, t.phase, next))
	}
	t.phase = next
}

func (t *Txn) becomeVoting(b ballot) {
	t.become(voting)
	t.ballot = b
}

func (t *Txn) becomeAborting(f failure) {
	t.become(aborting)
	t.failure = f
}

// A legPhase is how far the conversation with one home has got. It never goes back.
type legPhase uint8

const (
	unsent legPhase = iota
	// proposed has had no Report, so it repeats its Propose.
	proposed
	// answered has had one, but the home may lack the final stamp.
	answered
	// ordered knows that the home has it.
	ordered
	// abandoned has given up on a silent home, and leaves it to its lease.
	abandoned
	// dismissed has told the home that it may forget the transaction.
	dismissed
)

// reach moves the leg on to next, unless it is past that: Reports come in any order.
func (l *leg) reach(next legPhase) {
	if (l.phase == unsent) != (next == proposed) {
		panic(errors.AssertionFailedf("a leg of transaction %s cannot go from phase %d to %d", l.txn.id, l.phase, next))
	}
	l.phase = max(l.phase, next)
}

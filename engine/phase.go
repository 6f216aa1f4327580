package engine

import (
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A phase is how far a transaction has got at this home. It moves one step on, or to aborted.
type phase uint8

const (
	// proposed has a stamp from this home, and waits for the final one.
	proposed phase = iota
	// running takes calls.
	running
	// preparing takes no more. It finishes them, and waits until all ahead of it have voted.
	preparing
	// logging has voted yes, and waits for the log. From here on the home may not abort it alone, unless it is unlogged.
	logging
	// voted waits for the commit condition. Its yes is conditional.
	voted
	// cleared is first in all its queues, and waits to hear that the other homes are too.
	cleared
	committed
	aborted
)

func (p phase) String() string {
	return [...]string{"proposed", "running", "preparing", "logging", "voted", "cleared", "committed", "aborted"}[p]
}

// become makes every change of phase.
func (t *txn) become(next phase) {
	if t.ended() || next != t.phase+1 && next != aborted {
		panic(errors.AssertionFailedf("transaction %s cannot go from %s to %s", t.id, t.phase, next))
	}
	t.phase = next
}

func (t *txn) becomeRunning(final uint64) {
	t.become(running)
	t.order = final
}

func (t *txn) becomePreparing(p prepare) {
	t.become(preparing)
	t.prepare = p
}

func (t *txn) becomeLogging(v vote) {
	t.become(logging)
	t.vote = v
}

func (t *txn) becomeAborted(cause *fault.Fault) {
	t.failure = &failure{in: t.phase, cause: cause}
	t.become(aborted)
}

func (t *txn) ended() bool { return t.phase >= committed }

// reached reports whether t is or ever was in phase p.
func (t *txn) reached(p phase) bool {
	if t.phase == aborted {
		return t.failure.in >= p
	}
	return t.phase >= p
}

// mayAbortAlone reports whether no other party can believe that t committed.
func (t *txn) mayAbortAlone() bool { return !t.reached(logging) || t.prepare.unlogged }

// position is what the other homes are told of a transaction that has voted or ended.
func (t *txn) position() wire.State {
	return [...]wire.State{wire.Running, wire.Running, wire.Running, wire.Conditional, wire.Conditional,
		wire.Clear, wire.Committed, wire.Aborted}[t.phase]
}

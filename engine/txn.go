package engine

import (
	"iter"
	"time"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A txn is a transaction's part at this home.
type txn struct {
	id wire.TxID
	// stamp is what this home issued, and names the transaction here for good.
	stamp uint64
	// order is its place in the queues: the proposed stamp, and from running on the final one.
	order       uint64
	irrevocable bool
	// pure says that all its calls are, and that a cascade would only make its client run it again.
	pure bool
	// granted says that it is an operator's.
	granted bool
	// reaps is set if it is the home's own, which deletes what has expired by that time.
	reaps int64
	// move is set if it is a step of one.
	move *move
	// moved is when it began, or last came first in a queue.
	began, moved time.Time
	entries      []entry
	// sources counts its uses of versions whose writers are live, and dependents the users of its own.
	sources    int
	dependents []*txn
	// watchers wait for its commit, as the condition of another home's vote.
	watchers []*txn

	phase phase
	// Each of these is zero before the phase named.
	work    work     // running
	prepare prepare  // preparing
	vote    vote     // logging
	failure *failure // aborted

	link      list.Link[*txn]
	client    client
	footprint footprint
	trace     txnTrace

	// room spares a transaction with one object and one call here several allocations.
	room struct {
		entries       [1]entry
		calls, queued [1]*call
	}
}

// A prepare is the client's request for a vote, and the progress towards one.
type prepare struct {
	at time.Time
	// homes lists every participant, with this one at self. It is nil if there is no other.
	homes []wire.Participant
	self  int
	// unlogged says that the transaction only read, so its vote binds nobody.
	unlogged bool

	// The leading entries that are ready for the vote, and that are first in their queues.
	readyEntries, firstEntries int
	// due says that it is on the voter's worklist.
	due bool
}

// A vote is a yes, and what the home has since heard of the other homes' votes.
type vote struct {
	// record is the seq'th vote in the log, or nil if it is not logged.
	record *record.Vote
	seq    uint64
	// recovered says that an earlier process gave it.
	recovered bool
	// conditions is the client's copy of what the vote waits for; see nameConditions.
	conditions [][]uint64
	// awaited holds a group's conditions in this home's own stamps.
	awaited []uint64
	// followsUnloggedEnd says that a predecessor ended after the vote, in a way that a crash could undo.
	followsUnloggedEnd bool

	// othersVoted is the client's word that they all have, provided that those in after commit.
	othersVoted bool
	after       []uint64
	// doubt is set once the home settles the transaction without its client.
	doubt *doubt
}

// A failure is why and when a transaction aborted, and what the client's news of it waits for.
type failure struct {
	in    phase
	cause *fault.Fault
	// awaitsSources says that the cause is real only if the transactions read from commit.
	awaitsSources bool
	// awaitsLog says that the abort began with a logged vote, which a crash could bring back.
	awaitsLog bool
}

// before is the one order of transactions. The id breaks ties between homes' clocks.
func (t *txn) before(u *txn) bool {
	if t.order != u.order {
		return t.order < u.order
	}
	return string(t.id[:]) < string(u.id[:])
}

// A table holds each transaction from its Propose until its client has heard its end.
type table struct {
	*parts
	held    list.List[*txn]
	byID    map[wire.TxID]*txn
	byStamp map[uint64]*txn
}

func (b *table) all() iter.Seq[*txn]         { return b.held.All() }
func (b *table) size() int                   { return b.held.Len() }
func (b *table) withID(id wire.TxID) *txn    { return b.byID[id] }
func (b *table) withStamp(stamp uint64) *txn { return b.byStamp[stamp] }

func (b *table) anyLive() bool {
	for t := range b.all() {
		if !t.ended() {
			return true
		}
	}
	return false
}

// find returns the transaction that m names. It has to name the stamp that this
// home issued: a late duplicate of an aborted transaction's Propose makes a new
// entry with the same id, which must never be mistaken for the old.
func (b *table) find(m *wire.Header) *txn {
	if t := b.byID[m.Tx]; t != nil && t.stamp == m.Stamp && b.incarnation == m.Incarnation {
		return t
	}
	return nil
}

func (b *table) add(t *txn) {
	b.held.Add(&t.link, t)
	b.byID[t.id], b.byStamp[t.stamp] = t, t
}

// forget drops an ended transaction. From here on the ledger answers for it.
func (b *table) forget(t *txn) {
	if b.byStamp[t.stamp] != t {
		return
	}
	b.held.Remove(&t.link)
	delete(b.byStamp, t.stamp)
	if b.byID[t.id] == t {
		delete(b.byID, t.id)
	}
	b.limits.forgotten(t)
}

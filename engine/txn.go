package engine

import (
	"context"
	"time"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A txn is a transaction's part at this home.
type txn struct {
	link list.Link[*txn]
	id   wire.TxID
	// stamp is what this home issued, and names the transaction here for good.
	stamp uint64
	// order is its place in the queues: the proposed stamp until final is set.
	order       uint64
	final       bool
	irrevocable bool
	entries     []entry
	began       time.Time
	dirty       bool

	// client is the address that last spoke for it, at the tick heard.
	client   string
	heard    uint64
	ticket   uint64
	revision wire.Revision

	// calls holds those after the first acked, until the client has their results.
	calls      []*call
	acked      uint32
	unfinished int
	logged     int
	nested     []*nestedCall
	nestings   uint32
	ctx        context.Context
	cancel     context.CancelFunc

	footprint

	// sources counts the uses of versions whose writers are still live.
	sources    int
	dependents []*txn

	ballot
	// outcome is zero, Committed or Aborted. With an outcome, the entries are out of their queues.
	outcome wire.State
	cause   *fault.Fault
	// settle says that the client is waiting to hear that the sources committed.
	settle bool
	// awaitsLog says that the abort began with a logged vote, which a crash could bring back.
	awaitsLog bool

	// told is what the client may know; telling may run ahead of it by a log write.
	told, telling wire.State
	trace         txnTrace

	// room spares a transaction with one object and one call here several allocations.
	room struct {
		entries       [1]entry
		calls, queued [1]*call
	}
}

// A ballot is a transaction's progress from its prepare to its commit.
type ballot struct {
	sealed   bool
	sealedAt time.Time
	// homes lists every participant, with this one at self. It is nil if there is no other.
	homes    []wire.Participant
	self     int
	unlogged bool

	// The leading entries that are ready for the vote, and that are first in their queues.
	readyEntries, firstEntries int

	voted bool
	// vote is the record in the log, the voteSeq'th.
	vote    *record.Vote
	voteSeq uint64
	durable bool
	// conditions is the client's copy of what the vote waits for; see nameConditions.
	conditions [][]uint64
	// shaky says that a predecessor ended after the vote, in a way that a crash could undo.
	shaky bool
	// cleared says that the commit condition holds, and others may have heard so.
	cleared   bool
	recovered bool

	// decided says that every home has voted yes, provided that those in after commit.
	decided  bool
	after    []uint64
	watchers []*txn
	doubt    *doubt
}

func (t *txn) ended() bool { return t.outcome != 0 }

func (t *txn) received() uint32 { return t.acked + uint32(len(t.calls)) }

// call returns the call with that number, if the home holds it.
func (t *txn) call(seq uint32) *call {
	if seq <= t.acked || seq > t.received() {
		return nil
	}
	return t.calls[seq-t.acked-1]
}

// before is the one order of transactions. The id breaks ties between homes' clocks.
func (t *txn) before(u *txn) bool {
	if t.order != u.order {
		return t.order < u.order
	}
	return string(t.id[:]) < string(u.id[:])
}

func (h *Home) remember(t *txn) {
	h.txns.Add(&t.link, t)
	h.byID[t.id], h.byStamp[t.stamp] = t, t
	h.counts.Live++
}

// end gives t its outcome, and leaves its entries to the caller.
func (h *Home) end(t *txn, outcome wire.State) {
	t.outcome = outcome
	h.counts.Live--
	if t.doubt != nil {
		h.counts.InDoubt--
	}
	h.ledger.record(t, h.cfg.Now())
}

// forget drops an ended transaction. From here on the ledger answers for it.
func (h *Home) forget(t *txn) {
	if h.byStamp[t.stamp] != t {
		return
	}
	h.txns.Remove(&t.link)
	delete(h.byStamp, t.stamp)
	if h.byID[t.id] == t {
		delete(h.byID, t.id)
	}
	if t.users > 0 {
		h.counts.Abandoned++
	} else {
		h.hold(t, -t.buffered)
	}
}

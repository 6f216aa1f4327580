package engine

import (
	"container/heap"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A deferredPropose waits for the clock's mark, for room that the log will free, or for the homes of a spread family to agree.
type deferredPropose struct {
	from    string
	message wire.Message
	since   uint64
}

// maxDeferredBytes bounds them. The client resends one that did not fit.
const maxDeferredBytes = 32 << 20

// propose is the first half of a start (section 2.8.1). In place of the paper's
// start locks, every home proposes a stamp and the largest becomes final.
func (h *Home) propose(from string, m *wire.Message) { h.proposeSince(from, m, h.ticks) }

func (h *Home) proposeSince(from string, m *wire.Message, since uint64) {
	ticketed := m.Stamp != 0
	if m.Start == nil || ticketed && !m.Start.Alone {
		return
	}
	if t := h.byID[m.Tx]; t != nil {
		t.client, t.heard = from, h.ticks
		if ticketed && h.find(m) == t {
			h.work(t, m) // A copy without the calls came first, since those travelled in pieces.
		}
		h.reportAll(t, m)
		return
	}
	if _, unspent := h.tickets[m.Stamp]; ticketed && (!unspent || m.Incarnation != h.incarnation) {
		h.reportAbsent(from, m)
		return
	}
	if _, aborted := h.overtaken[m.Tx]; aborted {
		return
	}
	refusal, transient := h.admit(m.Tx, m.Start)
	if refusal == nil && !h.clock.canIssue() {
		refusal, transient = fault.New(fault.Unreachable, "home %s cannot write to its log", h.cfg.Name), true
	}
	if transient && h.ticks-since < ticksPerLease/2 {
		if size := m.Msgsize(); h.deferredBytes+size <= maxDeferredBytes {
			h.deferredBytes += size
			h.deferred = append(h.deferred, deferredPropose{from, *m, since})
		}
		return
	}
	h.spendTicket(m.Stamp)
	if refusal != nil {
		if h.cfg.Observer != nil {
			h.cfg.Observer.Aborted(refusal.Code)
		}
		reply := wire.Message{Kind: wire.Report, Tx: m.Tx, Stamp: m.Stamp, Incarnation: h.incarnation,
			State: wire.Aborted, Cause: refusal, Settle: true}
		if refusal.Code == fault.HomeLost {
			h.answer(from, reply) // A process that has been replaced must not say so.
		} else {
			h.send(from, reply)
		}
		return
	}

	t := &txn{id: m.Tx, stamp: m.Stamp, order: h.issueStamp(), final: m.Start.Alone, irrevocable: m.Start.Irrevocable,
		began: h.cfg.Now(), client: from, heard: h.ticks, revision: m.Revision, told: wire.Running, telling: wire.Running}
	if !ticketed {
		t.stamp = t.order
	}
	if m.WantTicket {
		t.ticket = h.issueTicket()
	}
	t.trace.root = m.Trace
	h.remember(t)
	h.declare(t, m.Start.Objects)
	if t.final {
		h.takePlaces(t)
	}
	if ticketed {
		h.work(t, m)
	} else {
		h.reportAll(t, m)
	}
}

func (h *Home) retryDeferred() {
	deferred := h.deferred
	h.deferred, h.deferredBytes = nil, 0
	for i := range deferred {
		h.proposeSince(deferred[i].from, &deferred[i].message, deferred[i].since)
	}
}

// admit says why the home cannot start a transaction, and whether that may soon pass.
func (h *Home) admit(id wire.TxID, start *wire.Start) (refusal *fault.Fault, transient bool) {
	name, limits := h.cfg.Name, &h.cfg.Limits
	switch {
	case h.draining:
		return fault.New(fault.Draining, "home %s is shutting down, and takes no new transactions", name), false
	case len(h.roster.disputes) > 0:
		return fault.New(fault.HomeLost, "%s", missingLog(name, h.roster.disputes[0])), false
	case h.txns.Len()+h.counts.Abandoned >= limits.Transactions:
		return fault.New(fault.Limit, "home %s is at its limit of %d live transactions%s", name, limits.Transactions, h.abandonedNote()), h.mayAwaitRoom(id)
	case len(start.Objects) > limits.AccessSet:
		return fault.New(fault.Limit, "the access set has %d objects at home %s, over its limit of %d",
			len(start.Objects), name, limits.AccessSet), false
	}
	buffered := h.buffered
	for _, d := range start.Objects {
		if len(d.Key) > limits.KeyBytes {
			return fault.New(fault.Limit, "key %.40q... has %d bytes, over home %s's limit of %d", d.Key, len(d.Key), name, limits.KeyBytes), false
		}
		f, refusal := h.lookUp(d.Type, d.Key)
		if refusal != nil {
			return refusal, false
		}
		if refusal, transient := f.checkPlacement(d); refusal != nil {
			return refusal, transient
		}
		switch o := f.objects[d.Key]; {
		case o == nil:
		case o.length >= limits.Queue:
			return fault.New(fault.Limit, "the queue of %s is at its limit of %d transactions", o, limits.Queue), false
		case o.abandoned >= maxAbandoned:
			return fault.New(fault.Limit, "%s is at its limit of %d methods that still run, though their transactions have ended", o, maxAbandoned), false
		}
		if buffered += entryBytes + len(d.Key); buffered > limits.BufferBytes {
			return h.bufferFull(), h.mayAwaitRoom(id)
		}
	}
	if declaresTwice(start.Objects) {
		return fault.New(fault.BadCall, "the access set names an object twice"), false
	}
	return nil, false
}

// entryBytes and callBytes are about what an entry and a call cost beyond their key or arguments.
const entryBytes, callBytes = 512, 256

func (h *Home) bufferFull() *fault.Fault {
	return fault.New(fault.Limit, "home %s is at its limit of %d buffered bytes%s", h.cfg.Name, h.cfg.Limits.BufferBytes, h.abandonedNote())
}

// declaresTwice guards against a faulty client: such a transaction would wait for itself.
func declaresTwice(objects []wire.Declared) bool {
	if len(objects) < 2 {
		return false
	}
	seen := make(map[[2]string]struct{}, len(objects))
	for _, d := range objects {
		seen[[2]string{d.Type, d.Key}] = struct{}{}
	}
	return len(seen) < len(objects)
}

func (h *Home) declare(t *txn, objects []wire.Declared) {
	if t.calls = t.room.calls[:0]; len(objects) == 1 {
		t.entries = t.room.entries[:]
		t.entries[0].calls = t.room.queued[:0]
	} else {
		t.entries = make([]entry, len(objects))
	}
	for i, d := range objects {
		e := &t.entries[i]
		e.txn, e.obj = t, h.object(h.types[d.Type], d.Key)
		e.bounds = [object.Kinds]int32{object.Read: d.Reads, object.Write: d.Writes, object.Update: d.Updates}
		h.hold(t, entryBytes+len(d.Key))
		h.enqueue(e)
	}
}

// fix is the second half of a start: the transaction learns its final stamp.
func (h *Home) fix(t *txn, final uint64) {
	t.order, t.final = final, true
	h.raiseClock(final)
	for i := range t.entries {
		e := &t.entries[i]
		heap.Fix(&e.obj.undecided, e.heapIndex)
	}
	h.takePlaces(t)
}

// takePlaces gives t what private versions it can have, and starts to buffer
// its read-only objects in the background (section 2.7).
func (h *Home) takePlaces(t *txn) {
	for i := range t.entries {
		e := &t.entries[i]
		if !e.mayModify() {
			h.beginBackground(e, nil)
		}
		h.assignVersions(e.obj)
		h.advance(e)
	}
}

// abortBeforeStart remembers an Abort that overtook its Propose, so that the Propose leaves nothing.
func (h *Home) abortBeforeStart(from string, m *wire.Message) {
	if len(h.overtaken) < h.cfg.Limits.Transactions {
		h.overtaken[m.Tx] = h.ticks + ticksPerLease
	}
	h.send(from, wire.Message{Kind: wire.Report, Tx: m.Tx, Incarnation: h.incarnation, State: wire.Aborted, Settle: true})
}

func (h *Home) leaseMillis() uint32 { return uint32(h.cfg.Lease / time.Millisecond) }

package engine

import (
	"container/heap"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// optsva is the paper's algorithm. This file follows its summary, in section 2.8.
//
// Each object has a queue of entries, one for each transaction that declared
// it, in the order of their private versions. Immutable versions flow down it:
//
//	committed    T1 writes     T2 only reads    T3 writes     T4 waits
//	   v0  ---> in v0 out v1 -> in v1 out v1 -> in v1 out -   in -
//
// The access condition, pv-1 = lv, is "my input is there". The commit
// condition, pv-1 = ltv, is "I am first in the queue". An entry's output is the
// paper's copy buffer, and its input is the checkpoint: an abort restores
// nothing, but unlinks the entry and hands its input to the next.
type optsva struct{ *parts }

// declare is the first half of a start (section 2.8.1). In place of the paper's
// start locks, every home proposes a stamp, and the largest becomes final.
func (o *optsva) declare(t *txn, objects []wire.Declared) {
	if len(objects) == 1 {
		t.entries = t.room.entries[:]
		t.entries[0].calls = t.room.queued[:0]
	} else {
		t.entries = make([]entry, len(objects))
	}
	for i, d := range objects {
		e := &t.entries[i]
		e.txn, e.obj = t, o.catalog.object(d.Type, d.Key)
		e.bounds = [object.Kinds]int32{object.Read: d.Reads, object.Write: d.Writes, object.Update: d.Updates}
		e.enqueue()
	}
}

// fixOrder is the second half: the transaction learns its final stamp.
func (o *optsva) fixOrder(t *txn, final uint64) {
	o.cuts.recheck(t)
	t.becomeRunning(final)
	o.clock.raise(final)
	for i := range t.entries {
		e := &t.entries[i]
		heap.Fix(&e.obj.undecided, e.heapIndex)
	}
	o.takePlaces(t)
}

// takePlaces gives t what private versions it can have, and starts to buffer
// its read-only objects in the background (section 2.7).
func (o *optsva) takePlaces(t *txn) {
	for i := range t.entries {
		e := &t.entries[i]
		if !e.mayModify() {
			o.monitor.beginBackground(e, nil)
		}
		o.assignVersions(e.obj)
		o.advance(e)
	}
}

// submit counts a call against its bound (section 2.2), and queues it for the executor.
func (e *entry) submit(c *call) *fault.Fault {
	kind := c.method.Kind
	switch bound := e.bounds[kind]; {
	case bound == 0:
		return fault.New(fault.Bound, "bound exceeded: %s is one %s, and no %ss of %s were declared (bound 0)", c, kind, kind, e.obj)
	case e.counts[kind] == bound:
		return fault.New(fault.Bound, "bound exceeded: %s would be %s %d of %s, whose %s bound is %d", c, kind, bound+1, e.obj, kind, bound)
	case e.closed && kind != object.Read:
		return fault.New(fault.Bound, "bound exceeded: %s is one more %s after %s was released", c, kind, e.obj)
	case bound > 0:
		e.counts[kind]++
	}
	if kind != object.Read {
		e.modifying++
	}
	e.calls = append(e.calls, c)
	return nil
}

// mayModify reports whether a write or an update is in hand or could yet come.
func (e *entry) mayModify() bool { return e.modifying > 0 || e.expectsModification() }

func (e *entry) expectsModification() bool {
	if e.closed || e.txn.phase >= preparing {
		return false
	}
	return e.counts[object.Write] != e.bounds[object.Write] || e.counts[object.Update] != e.bounds[object.Update]
}

// releaseAll begins a commit: no more calls will come, so every log is applied
// and every object released (section 2.8.5).
func (o *optsva) releaseAll(t *txn) {
	for i := range t.entries {
		o.advance(&t.entries[i])
	}
}

// commitConditionHolds reports whether all earlier transactions have ended (section 2.3),
// readers included: overtaking one would break real-time order.
func (o *optsva) commitConditionHolds(t *txn) bool {
	for p := &t.prepare; p.firstEntries < len(t.entries); p.firstEntries++ {
		if e := &t.entries[p.firstEntries]; !e.isFirst() {
			o.monitor.watchCommit(t, e)
			return false
		}
	}
	o.monitor.watchCommit(t, nil)
	return true
}

// commit makes t's versions the committed ones.
func (o *optsva) commit(t *txn) {
	t.become(committed)
	o.voter.ended(t, nil)
	for i := range t.entries {
		e := &t.entries[i]
		next := e.next
		if e.work != nil {
			if e.out.writer = nil; t.move != nil {
				o.moves.deliver(t, e.out.state.(*tableState).cargo)
			}
			o.cuts.pin(e.obj, t)
			o.catalog.store(e.obj, e.out)
			o.watches.changed(e.obj, t)
		}
		written := e.work != nil
		o.dequeue(e)
		// Readers may have passed the version on to some who could not use it before this commit.
		for ; t.pure && written && next != nil && next.in == e.obj.committed; next = next.next {
			o.advance(next)
		}
	}
}

// abort drops t's versions, and with them every transaction that used one
// (sections 2.3 and 2.8.6). It returns them all.
func (o *optsva) abort(t *txn, cause *fault.Fault) []*txn {
	t.becomeAborted(cause)
	o.voter.ended(t, nil)
	victims := []*txn{t}
	for i := 0; i < len(victims); i++ {
		var cascade *fault.Fault
		for _, d := range victims[i].dependents {
			if d.ended() {
				continue
			}
			if cascade == nil {
				cascade = o.cascadeFrom(victims[i])
			}
			d.becomeAborted(cascade)
			o.voter.ended(d, victims[i])
			victims = append(victims, d)
		}
	}
	// Only now, so that no task starts for a transaction that is about to fall.
	for _, victim := range victims {
		for i := range victim.entries {
			o.dequeue(&victim.entries[i])
		}
	}
	return victims
}

func (o *optsva) cascadeFrom(source *txn) *fault.Fault {
	return fault.New(fault.Cascade, "cascade: at home %s it used state written by transaction %s, which aborted", o.cfg.Name, source.id)
}

package engine

import (
	"container/heap"
	"encoding/binary"
	"slices"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// reapBatch bounds the objects of one reaper.
const reapBatch = 1024

// expiry deletes objects at their time, by transactions of the home's own: reapers. The clock only
// says when to start one. So an expiry is ordered and logged like any delete, and no clock can undo it.
type expiry struct {
	*parts
	timers timers
	// inUse says that some vote has had an expiry time.
	inUse bool
	// batch is the reaper of idle objects, if it left more that are due.
	batch *txn
}

// timers is a heap of objects, by the expiry of their committed versions.
type timers []*obj

func (h timers) Len() int           { return len(h) }
func (h timers) Less(i, j int) bool { return h[i].committed.expires < h[j].committed.expires }

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].expiring, h[j].expiring = int32(i+1), int32(j+1)
}

func (h *timers) Push(x any) {
	*h = append(*h, x.(*obj))
	x.(*obj).expiring = int32(len(*h))
}

func (h *timers) Pop() any {
	last := len(*h) - 1
	x := (*h)[last]
	(*h)[last], x.expiring, *h = nil, 0, (*h)[:last]
	if last >= shrinkFrom && last < cap(*h)/4 {
		*h = append(timers(nil), *h...)
	}
	return x
}

func (x *expiry) count() int { return len(x.timers) }

// voted notes a version that may commit.
func (x *expiry) voted(e *entry) {
	if e.out.expires != 0 {
		x.inUse, e.obj.mortal = true, true
	}
}

// track follows each change of o's committed version.
func (x *expiry) track(o *obj) {
	switch expires := o.committed.expires != 0; {
	case o.expiring == 0 && expires:
		x.inUse, o.mortal = true, true
		heap.Push(&x.timers, o)
	case o.expiring == 0:
	case expires:
		heap.Fix(&x.timers, int(o.expiring-1))
	default:
		heap.Remove(&x.timers, int(o.expiring-1))
	}
}

func (v *version) expiredAt(now int64) bool { return v.expires != 0 && v.expires <= now }

// needsReaper reports whether o is due, or will be once a vote commits. Its client may know that already, from another home.
func (o *obj) needsReaper(now int64) bool {
	if !o.mortal {
		return false
	}
	// due is the latest time that has passed, and has no reaper behind it.
	var due int64
	if o.committed.expiredAt(now) {
		due = o.committed.expires
	}
	covers := func(e *entry) bool { return e.txn.reaps >= due }
	for e := o.head; e != nil && (due != 0 || e.txn.reached(logging)); e = e.next {
		if e.txn.reached(logging) && e.work != nil && e.out.expiredAt(now) {
			due = max(due, e.out.expires)
		} else if covers(e) {
			due = 0
		}
	}
	return due != 0 && !slices.ContainsFunc(o.undecided, covers)
}

// reapAhead comes before a transaction starts, so that one begun after an object's time finds it gone.
func (x *expiry) reapAhead(objects []wire.Declared) {
	if !x.inUse {
		return
	}
	now := x.cfg.Now().UnixMilli()
	var due []*obj
	for _, d := range objects {
		if o := x.catalog.family(d.Type).objects[d.Key]; o != nil && o.needsReaper(now) {
			due = append(due, o)
		}
	}
	x.reapEach(now, due)
}

// reapBeforeCut does the like for a snapshot, up to a batch.
func (x *expiry) reapBeforeCut() {
	if !x.inUse {
		return
	}
	x.reapDue()
	now := x.cfg.Now().UnixMilli()
	var due []*obj
	for t := range x.txns.all() {
		for i := 0; t.reached(logging) && !t.ended() && i < len(t.entries); i++ {
			if o := t.entries[i].obj; o.needsReaper(now) {
				due = append(due, o)
			}
		}
	}
	x.reapEach(now, due)
}

// reapDue starts on the objects that nobody asks for.
func (x *expiry) reapDue() {
	if len(x.timers) == 0 {
		return
	}
	now := x.cfg.Now().UnixMilli()
	var due []*obj
	for next := []int{0}; len(next) > 0 && len(due) < reapBatch; next = next[1:] {
		if i := next[0]; i < len(x.timers) && x.timers[i].committed.expiredAt(now) {
			if next = append(next, 2*i+1, 2*i+2); x.timers[i].needsReaper(now) {
				due = append(due, x.timers[i])
			}
		}
	}
	if t := x.reapEach(now, due); len(due) == reapBatch {
		x.batch = t
	}
}

// reapEach returns the reaper of the idle objects, if any. One in use gets its own, which may have to wait.
func (x *expiry) reapEach(now int64, due []*obj) *txn {
	var idle []*obj
	for _, o := range due {
		switch {
		case x.moves.bars(o): // It keeps its time, at whichever home.
		case o.length == 0:
			idle = append(idle, o)
		default:
			x.reap(now, o)
		}
	}
	return x.reap(now, idle...)
}

// catchUp starts the next batch once the last has ended. A task does that, so that the mutex is free in between.
func (x *expiry) catchUp() {
	if x.batch == nil || !x.batch.ended() {
		return
	}
	x.batch = nil
	x.cfg.Go(func() {
		x.mu.Lock()
		defer x.unlock()
		x.reapDue()
	})
}

func (x *expiry) reap(now int64, objects ...*obj) *txn {
	if len(objects) == 0 || !x.serving || x.admission.checkOpen() != nil || !x.clock.canIssue(1+startStamps) {
		return nil
	}
	t := &txn{stamp: x.clock.issue(), reaps: now, irrevocable: true, began: x.cfg.Now(),
		client: client{reported: wire.Running, reporting: wire.Running}}
	t.moved = t.began
	binary.BigEndian.PutUint64(t.id[:], t.stamp*0x9e3779b97f4a7c15) // So that a prefix tells it apart.
	binary.BigEndian.PutUint64(t.id[8:], x.incarnation)
	t.becomeRunning(t.stamp)
	x.txns.add(t)
	t.entries = make([]entry, len(objects))
	for i, o := range objects {
		e := &t.entries[i]
		e.txn, e.obj, e.modifying = t, o, 1
		e.enqueue()
	}
	x.optsva.takePlaces(t)
	x.voter.prepare(t, &wire.Prepare{}, nil)
	return t
}

// reap is a reaper's one step. It looks again, since those ahead may have put the time off.
func (e *entry) reap() {
	if e.modifying == 0 || !e.hasAccess() {
		return
	}
	if e.use(); e.in.expiredAt(e.txn.reaps) {
		e.work, e.whole, e.encoded = new(version), true, true
	}
	e.modifying = 0
}

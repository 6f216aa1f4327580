package engine

import (
	"container/heap"

	"github.com/suprema/suprema/internal/state/object"
)

// An obj is an object and its queue.
type obj struct {
	family    *family
	key       string
	committed *version

	// head to tail have private versions; undecided wait for one.
	head, tail *entry
	undecided  undecided
	length     int
	// abandoned counts the modifications that still run for ended transactions.
	abandoned int32
	// inSlot is its place among the objects of its slot, if its family is spread.
	inSlot int32

	// The paper's counters. Only people read them: the queue enforces what they say.
	lastPrivate, local, terminal uint64

	// changed is the final stamp of its last write in this process.
	changed uint64
	// pace is set once its queue has been long.
	pace *pace

	waits uint64
	// hot says that the monitor lists it.
	hot bool
	// mortal says that some vote on it has had an expiry time.
	mortal bool
	slot   uint16
	// expiring is its place, from 1, among those whose committed version has an expiry.
	expiring int32
}

func (x *obj) String() string { return x.family.home + "/" + x.family.Name + "/" + x.key }

// An entry is a transaction's place in one object's queue: the paper's proxy.
type entry struct {
	txn        *txn
	obj        *obj
	prev, next *entry
	// private is the private version, or zero while the entry is at heapIndex among the undecided.
	private   uint64
	heapIndex int

	// in is the version that the predecessor released, and out the one that this entry did.
	in, out *version
	// used says that the transaction has read in, or built on it. source outlasts in, for watchSources.
	used   bool
	source *version
	// work is the transaction's own version, from its first modification on.
	work *version
	// whole says that work does not descend from a version that the log has in full.
	whole bool
	// patch is work as the log will hold it.
	patch   []byte
	encoded bool

	bounds, counts [object.Kinds]int32
	// closed is set by a manual release.
	closed bool
	// calls wait their turn, or the first runs. modifying counts the writes and updates among them.
	calls     []*call
	modifying int
	log       []loggedWrite
	running   *task

	background *background
	// member is whom those behind a group are said to wait for: the last to modify the object, if any does.
	member *member
}

// hasInput is the access condition (section 2.1). For an irrevocable
// transaction it is the commit condition instead (section 2.4).
func (e *entry) hasInput() bool {
	if e.txn.irrevocable {
		return e.isFirst()
	}
	// While a cascade unlinks its entries one by one, a dropped version can pass by.
	return e.in != nil && (e.in.writer == nil || !e.in.writer.ended())
}

// hasAccess reports whether e may use its input, and not just pass it on. A pure writer's
// version is used early only by those who can be run again, so its refusal fails nobody.
func (e *entry) hasAccess() bool {
	return e.hasInput() && (e.txn.pure || e.in.writer == nil || !e.in.writer.pure)
}

// isFirst is the commit condition (section 2.3).
func (e *entry) isFirst() bool { return e.obj.head == e }

// blocker returns the entry directly ahead of e, or nil.
func (e *entry) blocker() *entry {
	if e.private == 0 && e.obj.undecided[0] != e {
		return e.obj.undecided[0]
	}
	return e.prev
}

// newest returns a recent version, which may be tentative.
func (x *obj) newest() *version {
	const farthest = 64
	for e, n := x.tail, 0; e != nil && n < farthest; e, n = e.prev, n+1 {
		if e.out != nil {
			return e.out
		}
	}
	return x.committed
}

// holder returns the transaction for which all others in x's queue wait.
func (x *obj) holder() *txn {
	if x.head == nil {
		return x.undecided[0].txn
	}
	return x.head.txn
}

// enqueue adds e behind all that its object has, undecided until its stamp is final.
func (e *entry) enqueue() {
	e.obj.length++
	if e.txn.reached(running) && len(e.obj.undecided) == 0 {
		e.obj.link(e)
	} else {
		heap.Push(&e.obj.undecided, e)
	}
}

// assignVersions gives private versions to the entries that are final and have
// no undecided one ahead. A stamp only ever rises, and new ones exceed every
// final one, so nothing can come before them any more.
func (o *optsva) assignVersions(x *obj) {
	for len(x.undecided) > 0 && x.undecided[0].txn.reached(running) {
		e := heap.Pop(&x.undecided).(*entry)
		x.link(e)
		o.advance(e)
	}
}

func (x *obj) link(e *entry) {
	x.lastPrivate++
	e.private, e.prev = x.lastPrivate, x.tail
	if x.tail == nil {
		x.head = e
	} else {
		x.tail.next = e
	}
	x.tail = e
	e.in = e.input()
}

func (e *entry) input() *version {
	if e.prev == nil {
		return e.obj.committed
	}
	return e.prev.out
}

// dequeue takes out the entry of an ended transaction, and wakes the next in line.
func (o *optsva) dequeue(e *entry) {
	x, next := e.obj, e.next
	x.length--
	if e.private == 0 {
		heap.Remove(&x.undecided, e.heapIndex)
		o.assignVersions(x)
		o.catalog.tidy(x)
		return
	}
	if next == nil {
		x.tail = e.prev
	} else {
		next.prev = e.prev
	}
	if e.prev != nil {
		e.prev.next = next
	} else if x.head = next; next != nil {
		x.terminal, next.txn.moved = next.private-1, o.cfg.Now()
		e.noteMove(next.txn.moved)
	} else {
		x.terminal = x.lastPrivate
		x.noteEmpty()
	}
	x.local = max(x.local, x.terminal)
	// A running task holds what it needs; the rest must not keep versions alive.
	e.prev, e.next, e.in, e.out, e.work, e.patch, e.calls, e.log = nil, nil, nil, nil, nil, nil, nil, nil
	if next != nil {
		o.advance(next)
	}
	o.catalog.tidy(x)
}

// undecided is a heap of entries, by their transactions' stamps.
type undecided []*entry

func (u undecided) Len() int           { return len(u) }
func (u undecided) Less(i, j int) bool { return u[i].txn.before(u[j].txn) }

func (u undecided) Swap(i, j int) {
	u[i], u[j] = u[j], u[i]
	u[i].heapIndex, u[j].heapIndex = i, j
}

func (u *undecided) Push(x any) {
	e := x.(*entry)
	e.heapIndex = len(*u)
	*u = append(*u, e)
}

func (u *undecided) Pop() any {
	last := len(*u) - 1
	e := (*u)[last]
	(*u)[last] = nil
	*u = (*u)[:last]
	return e
}

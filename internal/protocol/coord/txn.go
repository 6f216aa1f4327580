package coord

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// An Object is a member of an access set.
type Object struct {
	Home string
	wire.Declared
}

// A Name tells an object from all others.
type Name struct{ Home, Type, Key string }

// Name leaves out the bounds.
func (o Object) Name() Name { return Name{o.Home, o.Type, o.Key} }

// A Plan is what a transaction declares. Its objects are distinct.
type Plan struct {
	Objects     []Object
	Irrevocable bool
	// Pure says that it is sent in one go, and that its stubs call all its methods pure.
	Pure bool
	// Deadline, unless zero, is when its caller gives up.
	Deadline time.Time
	Trace    *wire.Trace
	// Key, unless empty, is an idempotency key. See Txn.Objects.
	Key string
	// Move makes it a step of one.
	Move *wire.Move

	detours detours
}

// A Txn is one attempt at a transaction.
type Txn struct {
	c    *Coordinator
	link list.Link[*Txn]
	id   wire.TxID
	plan Plan
	// declared holds the objects as they were given. If routed, several of those may be one.
	declared []Object
	routed   bool
	// metJoiner says that a home turned it away while joining a family, which no route shows.
	metJoiner bool
	legs      []leg
	slots     []slot
	index     Index
	phase     phase
	final     uint64
	// confirmStart holds Started back until every home has the final stamp.
	confirmStart bool

	// held calls wait for the start, or for barrier to finish.
	held    []*Call
	barrier *Call
	// pipelined holds the calls whose errors the program may never look at.
	pipelined []*Call
	// unfinished counts the calls sent and not answered; spawning, those that could lead to more.
	unfinished, spawning int
	modifies             bool

	// wantsCommit says that the program has asked to commit, which may be before the start.
	wantsCommit bool
	// ballot is zero before voting, and failure before aborting.
	ballot  ballot
	failure failure
	// deadline is when a cancelled caller is answered with what is known.
	deadline time.Duration
	// trace is the span of the commit or the abort.
	trace *wire.Trace

	// group is set if it carries others, and member says how it is carried.
	group  *group
	member membership
	// lane is the one that it left, at launched.
	lane     *lane
	launched time.Duration

	started chans.Event
	done    chan struct{}
	// concluded is when done was closed, or zero. The homes are told afterwards.
	concluded time.Duration
	err       error

	// room spares a small transaction allocations.
	room struct{ held, pipelined [2]*Call }
}

// A slot is an object's place in a leg.
type slot struct {
	leg      *leg
	legIndex int
	index    uint32
	// first indexes the first slot of the same object, which alone has a lastNesting.
	first int
	// lastNesting is the latest call on the object that may call others.
	lastNesting *Call
}

// NewTxn returns a transaction that has sent nothing yet.
func (c *Coordinator) NewTxn(plan Plan) *Txn {
	t := c.newTxn(plan)
	c.mu.Lock()
	defer c.unlock()
	t.id = c.cfg.NewID()
	t.route()
	return t
}

func (c *Coordinator) newTxn(plan Plan) *Txn {
	t := &Txn{c: c, plan: plan, done: make(chan struct{})}
	t.held, t.pipelined = t.room.held[:0], t.room.pipelined[:0]
	return t
}

// layOut gives t its legs and slots. A member of a group never needs them.
func (t *Txn) layOut() {
	if t.legs != nil {
		return
	}
	c, plan, room := t.c, &t.plan, new(struct {
		legs  [2]leg
		slots [2]slot
	})
	t.legs, t.slots = room.legs[:0], slices.Grow(room.slots[:0], len(plan.Objects))
	legOf := make([]int, len(plan.Objects))
	for i, o := range plan.Objects {
		for legOf[i] < len(t.legs) && t.legs[legOf[i]].peer.name != o.Home {
			legOf[i]++
		}
		if legOf[i] == len(t.legs) {
			t.legs = append(t.legs, leg{txn: t, peer: c.peer(o.Home)})
		}
	}
	var few [4]int
	counts := append(few[:0], make([]int, len(t.legs))...)
	for _, at := range legOf {
		counts[at]++
	}
	for i, o := range plan.Objects {
		l := &t.legs[legOf[i]]
		if t.routed && t.indexOf(o.Name()) < i {
			t.slots = append(t.slots, t.slots[t.indexOf(o.Name())])
			addBounds(&l.start.Objects[t.slots[i].index], o.Declared)
			continue
		}
		if l.start.Objects == nil {
			l.start.Objects, l.calls = slices.Grow(l.room.objects[:0], counts[legOf[i]]), l.room.calls[:0]
		}
		t.slots = append(t.slots, slot{leg: l, legIndex: legOf[i], first: i, index: uint32(len(l.start.Objects))})
		l.start.Objects = append(l.start.Objects, o.Declared)
		l.start.Irrevocable, l.start.Alone, l.start.Move = plan.Irrevocable, len(t.legs) == 1, plan.Move
	}
}

func (t *Txn) indexOf(name Name) int { return t.index.Of(t.plan.Objects, name) }

// ID returns the transaction's id.
func (t *Txn) ID() wire.TxID { return t.id }

// Started is closed when calls can be made, or when the transaction has failed.
func (t *Txn) Started() <-chan struct{} { return t.started.Chan() }

// Done is closed when Err holds the outcome.
func (t *Txn) Done() <-chan struct{} { return t.done }

// Err is nil for a commit, and otherwise matches fault.ErrAborted or fault.ErrOutcomeUnknown.
func (t *Txn) Err() error { return t.err }

// Doomed reports whether the transaction is known to abort.
func (t *Txn) Doomed() bool {
	t.c.mu.Lock()
	defer t.c.unlock()
	return t.phase == aborting
}

// Participants returns its places at the homes that have issued a stamp. A member
// has its group's, but only once it is Done, and not if it aborted.
func (t *Txn) Participants() []wire.Participant {
	t.c.mu.Lock()
	defer t.c.unlock()
	return append(t.participants(), t.member.homes...)
}

func (t *Txn) participants() []wire.Participant {
	homes := make([]wire.Participant, 0, len(t.legs))
	for i := range t.legs {
		if l := &t.legs[i]; l.place.stamp != 0 {
			p := wire.Participant{Home: l.peer.name, Incarnation: l.place.incarnation, Stamp: l.place.stamp, Durable: l.place.durable}
			if t.c.cfg.Route != nil {
				p.Route = t.c.cfg.Route(p.Home)
			}
			homes = append(homes, p)
		}
	}
	return homes
}

func (t *Txn) leg(p *peer) *leg {
	for i := range t.legs {
		if t.legs[i].peer == p {
			return &t.legs[i]
		}
	}
	return nil
}

func (t *Txn) all(holds func(*leg) bool) bool {
	for i := range t.legs {
		if !holds(&t.legs[i]) {
			return false
		}
	}
	return true
}

// drive does whatever the transaction's state now allows. Every event ends in it.
func (t *Txn) drive() {
	if t.phase == starting {
		t.driveStart()
	}
	if t.phase == running && t.group != nil {
		t.driveRounds()
	}
	if t.phase == running {
		t.driveCalls()
	}
	if t.phase == voting {
		t.driveVote()
	}
	if t.phase == aborting {
		t.driveAbort()
	}
	t.retire()
}

// conclude gives the caller its one answer.
func (t *Txn) conclude(err error) {
	if t.concluded != 0 {
		return
	}
	t.concluded, t.err = t.c.now, err
	if err == nil {
		err = fault.ErrResultLost
	}
	t.failCalls(err)
	if t.plan.Pure && (fault.AbortedFor(fault.Method, t.err) || fault.AbortedFor(fault.Cascade, t.err)) {
		t.takeCare(forecasting)
	}
	answered := 1
	if t.group != nil {
		answered = t.disband()
	}
	t.vacate(answered)
	t.started.Fire()
	close(t.done)
}

// retire drops a concluded transaction once no home is left to tell. One that
// could not be told finds out from its lease and the other homes.
func (t *Txn) retire() {
	c := t.c
	if t.concluded == 0 || c.byID[t.id] != t {
		return
	}
	informed := t.all(func(l *leg) bool { return l.over() || c.closed != nil && l.peer.suspect })
	if !informed && c.now-t.concluded <= c.cfg.Patience {
		return
	}
	delete(c.byID, t.id)
	c.txns.Remove(&t.link)
	if c.closed != nil && c.txns.Len() == 0 {
		close(c.drained)
	}
}

func (t *Txn) tick() {
	now := t.c.now
	for i := range t.legs {
		l := &t.legs[i]
		if l.over() {
			continue
		}
		silence := l.timer.silence(now)
		if silence > suspicion {
			l.peer.suspect = true
		}
		searching := silence > min(suspicion, t.c.cfg.Patience) && t.phase == starting && l.awaitsStamp() && t.c.search(l.peer)
		if silence > t.c.cfg.Patience && !searching {
			l.peer.known = false
			t.unreachable(l)
		} else if now >= l.timer.due {
			l.resend()
		}
	}
	if t.tickMembers(); t.lane != nil {
		t.c.reconsider(t.lane)
	}
	t.drive()
}

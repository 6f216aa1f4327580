// Package coord is the client's side of the protocol: it orders, runs and ends
// transactions, and resends until it is heard.
//
// Like the engine it is a state machine behind one mutex, with no goroutine or
// timer of its own. It signals by closing channels, and never blocks.
//
// phase.go has the phases of a transaction and of its legs, one for each home.
// start.go, call.go, commit.go and abort.go each drive one phase. lane.go forms
// pure transactions into groups, and group.go runs them as one. cut.go takes snapshots,
// and route.go follows families that move.
package coord

import (
	"cmp"
	"maps"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/transport"
)

const (
	// TickInterval is how often a busy Coordinator expects Tick.
	TickInterval = 20 * time.Millisecond
	// DefaultPatience is how long a home may be silent before it counts as unreachable.
	DefaultPatience = 10 * time.Second

	firstResend = 100 * time.Millisecond
	// txnsPerDelay is how many live transactions add another firstResend to the wait for a result or a vote.
	txnsPerDelay = 64
	// pingsPerLease leaves room for several to be lost.
	pingsPerLease = 5
	// grace is how long a cancelled caller is kept waiting for the homes to answer.
	grace = 200 * time.Millisecond
	// suspicion is the silence after which new transactions try a home before they queue at others.
	suspicion = 500 * time.Millisecond
)

// Config is all that a Coordinator takes from its surroundings.
type Config struct {
	// Send encodes a message for delivery. It must not block, keep m or call back.
	Send  func(home string, m *wire.Message)
	NewID func() wire.TxID
	Now   func() time.Time
	// Wake, if set, is called when Tick is needed again after it returned false.
	Wake func()
	// Poll, if set, has again called until it returns false, and lets other goroutines run in between. It must not block.
	Poll func(again func() bool)
	// Route, if set, gives the address at which the client reaches a home.
	Route func(home string) string
	// Learn, if set, is told the address at which a mover reached a home.
	Learn func(home, route string)
	// Discover, if set, has found called once, later, with the homes that the transport finds. It must not block.
	Discover func(found func(homes []string))
	Patience time.Duration
	// Probes is the most rounds that a holding group runs before its last. Members that are still unsure go with the next group.
	Probes int
}

// A Coordinator runs one client's transactions. It is safe for concurrent use.
type Coordinator struct {
	cfg Config

	mu sync.Mutex
	// now counts ticks, so that a client that was itself paused does not blame its homes.
	now      time.Duration
	ticking  bool
	closed   error
	drained  chan struct{}
	peers    map[string]*peer
	txns     list.List[*Txn]
	byID     map[wire.TxID]*Txn
	requests list.List[*Request]
	// asked finds the requests by their id, which only those for one transaction share.
	asked    map[wire.TxID][]*Request
	cuts     list.List[*Cut]
	lanes    map[string]*lane
	dueLanes []*lane
	// stuck maps the objects of those that held a group up to one of them that still runs.
	stuck map[Name]*Txn
	// slow maps those whose methods did to the time until which they stay out of groups.
	slow      map[Name]time.Duration
	routes    map[familyAt]*route
	searching *search
	// advances counts the times that a route has become newer.
	advances uint64
	out      outgoing
}

// outgoing spares each message a trip to the heap.
type outgoing struct {
	message     wire.Message
	propose     wire.Propose
	step        wire.Step
	commit      wire.Commit
	abort       wire.Abort
	done        wire.Done
	calls       []wire.Call
	members     []wire.Member
	memberCalls []wire.Call
	round       []byte
}

// New returns an idle Coordinator.
func New(cfg Config) *Coordinator {
	cfg.Patience, cfg.Probes = cmp.Or(cfg.Patience, DefaultPatience), cmp.Or(cfg.Probes, defaultProbes)
	return &Coordinator{cfg: cfg, now: TickInterval, peers: map[string]*peer{}, byID: map[wire.TxID]*Txn{},
		asked: map[wire.TxID][]*Request{}, lanes: map[string]*lane{}, stuck: map[Name]*Txn{}, slow: map[Name]time.Duration{},
		routes: map[familyAt]*route{}}
}

// Handle takes one message from a home. It does not keep m.
func (c *Coordinator) Handle(from string, m *wire.Message) {
	c.mu.Lock()
	defer c.unlock()
	p := c.peers[from]
	if p == nil {
		return
	}
	p.known, p.suspect, p.down, p.searched = true, false, nil, time.Time{}
	switch m := m.Body.(type) {
	case *wire.Answer:
		p.hearTerms(m.Terms)
		c.learn(m.Layouts)
		c.answered(p, m)
	case *wire.Piece:
		// A home cannot answer a Propose that is still arriving, but it is not silent.
		if t := c.byID[m.Tx]; t != nil {
			if l := t.leg(p); l != nil && l.phase == proposed {
				l.timer.asked = 0
			}
		}
	case *wire.Report:
		p.hearTerms(m.Terms)
		c.learn(m.Layouts)
		if t := c.byID[m.Tx]; t != nil {
			t.report(p, m)
		} else {
			c.disown(p, m)
		}
	}
}

// disown clears away an entry that a late duplicate of a Propose has made. The
// Abort is not sure, so it is harmless if the entry turns out to be real.
func (c *Coordinator) disown(p *peer, m *wire.Report) {
	if m.State == wire.Running {
		c.send(p, wire.Message{Body: &wire.Abort{Header: m.Header}})
	}
}

// Undeliverable takes the transport's hint that a home is not there. A home that
// has answered before may be restarting, and gets the benefit of the doubt.
func (c *Coordinator) Undeliverable(home string, err error) {
	c.mu.Lock()
	defer c.unlock()
	p := c.peers[home]
	if p == nil {
		return
	}
	p.down, p.suspect = err, true
	denied := errors.Is(err, transport.ErrDenied)
	searching := !denied && c.awaits(p) && c.search(p)
	if p.known && !denied {
		return
	}
	if !searching {
		c.giveUpOn(p)
	}
	for r := range c.requests.All() {
		if r.peer == p {
			r.finish(p.unreachable(nil))
		}
	}
}

// awaits reports whether some transaction waits for p's stamp.
func (c *Coordinator) awaits(p *peer) bool {
	for t := range c.txns.All() {
		if l := t.leg(p); l != nil && t.phase == starting && l.awaitsStamp() {
			return true
		}
	}
	return false
}

func (c *Coordinator) giveUpOn(p *peer) {
	for t := range c.txns.All() {
		if l := t.leg(p); l != nil && l.awaitsStamp() {
			t.unreachable(l)
		}
	}
}

// Tick moves time on by TickInterval, and reports whether more ticks are needed.
func (c *Coordinator) Tick() bool {
	c.mu.Lock()
	defer c.unlock()
	c.now += TickInterval
	maps.DeleteFunc(c.slow, func(_ Name, until time.Duration) bool { return until <= c.now })
	for t := range c.txns.All() {
		t.tick()
	}
	for r := range c.requests.All() {
		r.tick()
	}
	for k := range c.cuts.All() {
		k.tick()
	}
	c.driveSearch()
	if c.ticking = c.txns.Len()+c.requests.Len()+c.cuts.Len() > 0; !c.ticking {
		c.out = outgoing{} // Or it would keep the last transaction alive.
	}
	return c.ticking
}

// Close cancels all that is running with cause, and refuses more. The channel
// is closed when every home that answers has been told.
func (c *Coordinator) Close(cause error) <-chan struct{} {
	c.mu.Lock()
	defer c.unlock()
	if c.closed == nil {
		c.closed, c.drained = cause, make(chan struct{})
		for k := range c.cuts.All() {
			k.end(cause)
		}
		for r := range c.requests.All() {
			r.finish(cause)
		}
		if c.txns.Len() == 0 {
			close(c.drained)
		}
		for t := range c.txns.All() {
			t.cancel(cause)
			t.retire()
		}
		for _, l := range c.lanes {
			c.reconsider(l)
		}
	}
	return c.drained
}

func (c *Coordinator) wake() {
	if !c.ticking {
		if c.ticking = true; c.cfg.Wake != nil {
			c.cfg.Wake()
		}
	}
}

func (c *Coordinator) send(p *peer, m wire.Message) {
	c.out.message = m
	c.out.message.Divisible = p.revision >= wire.ReadsPieces
	c.cfg.Send(p.name, &c.out.message)
}

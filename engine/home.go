package engine

import (
	"slices"
	"sync"
	"time"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A Home holds objects and runs transactions on them. It is safe for concurrent use.
type Home struct{ parts }

// Each part has one job and its own fields. It reaches the others through their methods only.
type parts struct {
	cfg         Config
	mu          sync.Mutex
	serving     bool
	incarnation uint64
	ticks       uint64
	outgoing    wire.Message

	optsva    optsva    // queues and versions: the paper
	catalog   catalog   // types, objects and spread families
	txns      table     // the transactions held
	clock     clock     // stamps and tickets
	admission admission // starts or refuses a transaction
	calls     calls     // takes each call once, and keeps its result
	groups    groups    // runs many pure transactions as one
	cuts      cuts      // snapshots across homes
	expiry    expiry    // deletes objects at their time
	moves     moves     // moves slots between homes
	departure departure // says when an emptied home can go
	watches   watches   // wakes those who wait for a change
	voter     voter     // votes, commits and aborts
	reporter  reporter  // tells the client
	leases    leases    // notices a silent client
	resolver  resolver  // settles a transaction with the other homes
	ledger    ledger    // commit records
	roster    roster    // notices a home on the wrong log
	log       logWriter // appends, and waits for durability
	recovery  recovery  // replay and snapshots
	limits    limits    // what transactions make the home hold
	operator  operator  // status, abort and gone
	monitor   monitor   // waits, spans and metrics
}

// New returns a Home that serves nothing until Start.
func New(cfg Config) (*Home, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	h := new(Home)
	p := &h.parts
	*p = parts{
		cfg: cfg, incarnation: cfg.Incarnation,
		optsva: optsva{parts: p}, calls: calls{p}, groups: groups{p}, voter: voter{parts: p}, reporter: reporter{parts: p}, leases: leases{p},
		ledger: ledger{parts: p, released: map[string]uint64{}}, roster: roster{parts: p}, log: logWriter{parts: p}, recovery: recovery{parts: p},
		limits: limits{parts: p}, operator: operator{p}, monitor: monitor{parts: p}, cuts: cuts{parts: p}, expiry: expiry{parts: p},
		moves: moves{parts: p}, departure: departure{parts: p},
		watches:   watches{parts: p, byID: map[wire.TxID]*watch{}, byObject: map[objectName][]*watch{}},
		catalog:   catalog{parts: p, types: map[string]*family{}, initial: &version{}},
		txns:      table{parts: p, byID: map[wire.TxID]*txn{}, byStamp: map[uint64]*txn{}},
		clock:     clock{parts: p, tickets: map[uint64]uint64{}},
		admission: admission{parts: p, refused: map[wire.TxID]refusal{}, grants: map[wire.TxID]uint64{}},
		resolver:  resolver{parts: p, successors: map[uint64]uint64{}},
	}
	for _, typ := range slices.Concat(cfg.Types, keyTypes(cfg.Now), []*object.Type{h.catalog.tableType()}) {
		if err := h.catalog.add(typ); err != nil {
			return nil, err
		}
	}
	return h, nil
}

// Start begins to serve, and to settle the transactions that Restore left in
// doubt. log is nil for a memory-only home. ready runs once the home can issue
// stamps, and must not call the Home.
func (h *Home) Start(log Log, ready func()) {
	h.mu.Lock()
	defer h.unlock()
	h.serving = true
	h.log.start(log)
	h.roster.start()
	h.clock.start()
	h.ledger.start()
	h.catalog.explainSpreads()
	for t := range h.txns.all() {
		h.voter.reconsider(t)
		h.resolver.settle(t)
	}
	h.roster.askOtherHomes()
	h.log.whenDurable(ready)
}

// Stop makes the Home deaf, and cancels the contexts of running methods.
func (h *Home) Stop() {
	h.mu.Lock()
	defer h.unlock()
	h.serving = false
	h.cuts.stop()
	for t := range h.txns.all() {
		t.interrupt()
	}
}

// Incarnation is fixed from Start on.
func (h *Home) Incarnation() uint64 { return h.incarnation }

// TickInterval is how often the Home expects Tick.
func (h *Home) TickInterval() time.Duration { return h.cfg.Lease / ticksPerLease }

// Tick moves the home's time on by TickInterval. Leases are counted in ticks,
// so a home that was itself paused does not blame its clients.
func (h *Home) Tick() {
	h.mu.Lock()
	defer h.unlock()
	if !h.serving {
		return
	}
	h.ticks++
	for t := range h.txns.all() {
		h.leases.check(t)
	}
	h.cuts.tick()
	h.watches.tick()
	h.expiry.reapDue()
	h.clock.expireTickets()
	h.admission.tick()
	h.roster.askOtherHomes()
	h.ledger.prune()
	h.departure.tick()
	h.monitor.warnOfLongWaits()
}

// Handle takes one message from the address from. It does not block or keep m.
func (h *Home) Handle(from string, m *wire.Message) {
	h.mu.Lock()
	defer h.unlock()
	if !h.serving {
		return
	}
	h.cuts.boundHolds()
	switch m := m.Body.(type) {
	case *wire.Propose:
		h.admission.propose(from, m, h.ticks)
	case *wire.Step:
		h.fromClient(from, &m.Header, &m.Poll, func(t *txn) { h.calls.step(t, m) })
	case *wire.Commit:
		h.fromClient(from, &m.Header, &m.Poll, func(t *txn) { h.voter.hearCommit(t, m) })
	case *wire.Abort:
		if m.Stamp != 0 || h.admission.findUnstamped(from, m) {
			h.fromClient(from, &m.Header, &m.Poll, func(t *txn) { h.voter.hearAbort(t, m) })
		}
	case *wire.Done:
		if t := h.txns.find(&m.Header); t != nil && t.client.reported.Ended() {
			h.txns.forget(t)
		}
	case *wire.Resolve:
		h.roster.check(from, m.Known)
		h.resolver.hear(from, m)
	case *wire.Query:
		h.resolver.answerQuery(from, m)
	case *wire.Sweep:
		h.roster.check(from, m.Known)
		h.ledger.hearSweep(from, m)
	case *wire.Swept:
		h.ledger.hearSwept(from, m)
	case *wire.Describe:
		h.roster.check(from, m.Known)
		h.operator.describe(from, m)
	case *wire.Answer:
		h.roster.meet(from, m)
		h.catalog.compareSpreads(from, m)
	case *wire.Cut:
		h.cuts.hear(from, m)
	case *wire.Watch:
		h.watches.hear(from, m)
	case *wire.Admin:
		h.operator.serve(from, m)
	}
}

// fromClient does what every message about a started transaction asks, around handle.
func (h *Home) fromClient(from string, m *wire.Header, poll *wire.Poll, handle func(*txn)) {
	t := h.txns.find(m)
	if t == nil {
		h.reporter.absent(from, m)
		return
	}
	h.leases.renew(t, from)
	h.calls.acknowledge(t, poll.Acked)
	if handle(t); poll.Ping != 0 {
		h.reporter.repeat(t, poll)
	}
}

// unlock ends every input, once all has caught up with it.
func (p *parts) unlock() {
	for p.voter.catchUp(); p.moves.catchUp(); {
		p.voter.catchUp()
	}
	p.cuts.catchUp()
	p.expiry.catchUp()
	p.mu.Unlock()
}

func (p *parts) send(to string, m wire.Message) {
	if to == "" {
		return // A recovered transaction has no client until that speaks.
	}
	p.outgoing = m // This spares each message a trip to the heap.
	p.cfg.Send(to, &p.outgoing)
}

func (p *parts) learn(home, route string) {
	if route != "" && p.cfg.Learn != nil {
		p.cfg.Learn(home, route)
	}
}

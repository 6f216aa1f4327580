package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A Home holds objects and runs transactions on them. It is safe for concurrent use.
type Home struct {
	cfg   Config
	types map[string]*family
	// initial stands for the state of a family's object that was never written.
	initial *version

	unstorable atomic.Pointer[objectName]

	mu          sync.Mutex
	serving     bool
	draining    bool
	incarnation uint64
	ticks       uint64
	clock       clock
	ledger      ledger
	roster      roster

	// A transaction is in these three from its Propose until its client has heard its end.
	txns    list.List[*txn]
	byID    map[wire.TxID]*txn
	byStamp map[uint64]*txn
	// dirty holds the transactions to reconsider before the mutex is released.
	// A worklist, since one commit can set off ten thousand more.
	dirty []*txn

	// tickets and overtaken map to the tick at which an entry expires.
	tickets   map[uint64]uint64
	overtaken map[wire.TxID]uint64
	// successors maps later incarnations of this home to the tick at which it heard of them.
	successors    map[uint64]uint64
	deferred      []deferredPropose
	deferredBytes int
	buffered      int
	hottest       []*obj
	counts        status.Counts

	log     Log
	votes   uint64
	answers int
	// awaitingLog counts the transactions' waits for the log.
	awaitingLog int
	scratch     []byte
	outgoing    wire.Message
	result      [1]wire.Result
}

// New returns a Home that serves nothing until Start.
func New(cfg Config) (*Home, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	h := &Home{
		cfg:         cfg,
		types:       make(map[string]*family, len(cfg.Types)),
		initial:     &version{},
		incarnation: cfg.Incarnation,
		byID:        map[wire.TxID]*txn{},
		byStamp:     map[uint64]*txn{},
		tickets:     map[uint64]uint64{},
		successors:  map[uint64]uint64{},
		overtaken:   map[wire.TxID]uint64{},
	}
	for _, typ := range cfg.Types {
		f, err := newFamily(&cfg, typ)
		if err != nil {
			return nil, err
		}
		h.types[typ.Name] = f
	}
	return h, nil
}

// Start begins to serve, and to settle the transactions that Restore left in
// doubt. log is nil for a memory-only home. ready runs once the home can issue
// stamps, and must not call the Home.
func (h *Home) Start(log Log, ready func()) {
	h.mu.Lock()
	defer h.unlock()
	h.log, h.serving = log, true
	h.startRoster()
	h.startClock()
	for t := range h.txns.All() {
		h.touch(t)
		h.doubt(t)
	}
	h.askOtherHomes()
	h.whenDurable(ready)
}

// Stop makes the Home deaf, and cancels the contexts of running methods.
func (h *Home) Stop() {
	h.mu.Lock()
	defer h.unlock()
	h.serving = false
	for t := range h.txns.All() {
		h.interrupt(t)
	}
}

// Incarnation is fixed from Start on.
func (h *Home) Incarnation() uint64 { return h.incarnation }

// TickInterval is how often the Home expects Tick.
func (h *Home) TickInterval() time.Duration { return h.cfg.Lease / ticksPerLease }

// Handle takes one message from the address from. It does not block or keep m.
func (h *Home) Handle(from string, m *wire.Message) {
	h.mu.Lock()
	defer h.unlock()
	if !h.serving {
		return
	}
	if m.Known != nil || m.Kind == wire.Answer {
		h.checkKnown(from, m.Known)
	}
	switch m.Kind {
	case wire.Propose:
		h.propose(from, m)
	case wire.Step, wire.Commit, wire.Abort, wire.Done:
		h.fromClient(from, m)
	case wire.Resolve:
		h.fromPeer(from, m)
	case wire.Query:
		h.query(from, m)
	case wire.Sweep:
		h.sweep(from, m)
	case wire.Swept:
		h.swept(from, m)
	case wire.Describe:
		h.describe(from, m)
	case wire.Answer:
		h.meet(from, m)
		h.compareSpreads(from, m)
	}
}

func (h *Home) fromClient(from string, m *wire.Message) {
	t := h.find(m)
	switch {
	case t == nil && m.Kind == wire.Abort && m.Stamp == 0:
		h.abortBeforeStart(from, m)
	case t == nil && m.Kind != wire.Done:
		h.reportAbsent(from, m)
	case t == nil:
	case m.Kind == wire.Done:
		if t.told.Ended() {
			h.forget(t)
		}
	default:
		t.client, t.heard = from, h.ticks
		h.acknowledge(t, m.Acked)
		switch m.Kind {
		case wire.Step:
			h.step(t, m)
		case wire.Commit:
			h.decide(t, m)
		case wire.Abort:
			h.requestAbort(t, m)
		}
		if m.Ping != 0 {
			h.reportAll(t, m)
		}
	}
}

// find returns the transaction that m names. It has to name the stamp that this
// home issued: a late duplicate of an aborted transaction's Propose makes a new
// entry with the same id, which must never be mistaken for the old.
func (h *Home) find(m *wire.Message) *txn {
	t := h.byID[m.Tx]
	if t == nil {
		return nil
	}
	// A client that never learnt the stamp cannot have asked for a vote.
	stampless := m.Kind == wire.Abort && m.Stamp == 0 && !t.sealed
	if stampless || t.stamp == m.Stamp && h.incarnation == m.Incarnation {
		return t
	}
	return nil
}

// touch has t reconsidered before the mutex is released.
func (h *Home) touch(t *txn) {
	if !t.dirty && t.sealed {
		t.dirty = true
		h.dirty = append(h.dirty, t)
	}
}

func (h *Home) unlock() {
	for i := 0; i < len(h.dirty); i++ {
		t := h.dirty[i]
		t.dirty, h.dirty[i] = false, nil
		if h.serving {
			h.tryCommit(t)
		}
	}
	h.dirty = h.dirty[:0]
	h.mu.Unlock()
}

// send spares each message a trip to the heap.
func (h *Home) send(to string, m wire.Message) {
	if to == "" {
		return // A recovered transaction has no client until that speaks.
	}
	h.outgoing = m
	h.cfg.Send(to, &h.outgoing)
	h.outgoing = wire.Message{}
}

func (h *Home) append(r *record.Record) {
	if h.log == nil {
		return
	}
	h.scratch = record.Append(h.scratch[:0], r)
	h.log.Append(h.scratch)
	if cap(h.scratch) > 1<<20 {
		h.scratch = nil
	}
}

// whenDurable runs f under the mutex once the log holds all appended so far.
func (h *Home) whenDurable(f func()) {
	if h.log == nil {
		f()
		return
	}
	h.log.Sync(func() {
		h.mu.Lock()
		defer h.unlock()
		if h.serving {
			f()
		}
	})
}

// answer sends m once what it says is durable and this process has proved that
// it is still the home. Whoever asked will ask again, so while the log is
// stalled the excess is dropped.
func (h *Home) answer(to string, m wire.Message) {
	if h.answers >= h.cfg.Limits.Transactions {
		return
	}
	h.answers++
	h.whenDurable(func() {
		h.answers--
		h.send(to, m)
	})
}

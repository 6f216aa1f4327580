package sim

import (
	"container/heap"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	// bankLease is the product's default, so that the background traffic is a deployment's.
	bankLease = 5 * time.Second
	// bankRetention is short, so that commit records are swept within a run.
	bankRetention = time.Second
	// bankPage is how many stamps a page of commit records has.
	bankPage = 4096

	accountsPerHome  = 1000
	transfersPerHome = 1000 // A second.
	homesPerClient   = 2
)

// A bank is a deployment without faults: durable homes that share one spread family, and clients
// that make transfers. It counts what each home does, and uses only a world's time and chance.
type bank struct {
	w         *world
	names     []string
	placement uint64
	homes     map[string]*bankHome
	clients   []*bankClient
	receivers map[string]func(from string, m *wire.Message)
	err       error
}

// A bankTraffic counts messages before a link puts them into frames.
type bankTraffic struct{ messages, bytes int }

// A bankTally is one home's work. Its traffic is what it sent and received.
type bankTally struct {
	// transfers counts those that it took part in.
	transfers                 int
	clients, roster, sweeps   bankTraffic
	records, logBytes, writes int
	// firstStamp and lastStamp bound the stamps that it reported.
	firstStamp, lastStamp uint64
}

// A bankRun is the work of each home over a stretch of time.
type bankRun struct {
	transfers int
	elapsed   time.Duration
	homes     []bankTally
}

// A bankLoad says which transfers the clients make. All are sent in one go.
type bankLoad int

const (
	// twoHomes transfers cross homes and are not pure, so they form no groups, and are alike at every size.
	twoHomes bankLoad = iota
	// uniformPure transfers are between any two accounts, and form groups where they can.
	uniformPure
	// noTransfers leaves the routine traffic alone.
	noTransfers
)

// newBank returns one whose homes have all met.
func newBank(homes int) (*bank, error) {
	b := &bank{w: &world{rng: rand.New(rand.NewPCG(1, 0))}, homes: map[string]*bankHome{}, receivers: map[string]func(string, *wire.Message){}}
	for i := range homes {
		b.names = append(b.names, fmt.Sprintf("home%03d", i)) // Of one length, so that sizes compare.
	}
	b.placement = placement.Fingerprint(b.names)
	types, err := object.Resolve([]object.Definition{builtin.AccountType()})
	if err != nil {
		return nil, err
	}
	var funded builtin.Account
	if err := funded.Deposit(1_000_000); err != nil {
		return nil, err
	}
	types[0].Homes, types[0].New = b.names, func(string) object.State { return new(funded) }
	for _, name := range b.names {
		if err := b.addHome(name, types); err != nil {
			return nil, err
		}
	}
	for range homes / homesPerClient {
		b.addClient()
	}
	b.pass(bankLease / 5)
	return b, b.err
}

// run offers a load for a while, and goes on for whole leases until what it set off has ended.
func (b *bank) run(load bankLoad, d time.Duration) (bankRun, error) {
	for _, h := range b.homes {
		h.tally = bankTally{}
	}
	each := int(d * transfersPerHome * homesPerClient / time.Second)
	if load == noTransfers {
		each, d = 0, 0
	}
	for _, c := range b.clients {
		c.offer(load, each)
	}
	r := bankRun{transfers: each * len(b.clients), elapsed: (d + 2*bankRetention).Truncate(bankLease) + bankLease}
	b.pass(r.elapsed)
	committed := 0
	for _, c := range b.clients {
		committed, c.committed = committed+c.committed, 0
	}
	if b.err == nil && committed != r.transfers {
		b.err = errors.Newf("%d of %d transfers committed", committed, r.transfers)
	}
	for _, name := range b.names {
		r.homes = append(r.homes, b.homes[name].tally)
	}
	return r, b.err
}

// pass stands in for world.wait, which takes so many steps for a storm.
func (b *bank) pass(d time.Duration) {
	over := false
	b.w.after(d, nil, func() { over = true })
	for !over && b.err == nil {
		e := heap.Pop(&b.w.queue).(event)
		b.w.now = e.at
		e.run()
	}
}

func (b *bank) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// soon runs f after between half of longest and all of it.
func (b *bank) soon(longest time.Duration, f func()) {
	b.w.after(longest/2+b.w.upTo(longest/2), nil, f)
}

func (b *bank) sender(from string) func(string, *wire.Message) {
	return func(to string, m *wire.Message) {
		frame := wire.Append(nil, m)
		for _, name := range [...]string{from, to} {
			if h := b.homes[name]; h != nil {
				h.tally.count(m, len(frame))
			}
		}
		b.soon(500*time.Microsecond, func() {
			b.fail(wire.Parse(frame, func(m *wire.Message) { b.receivers[to](from, m) }))
		})
	}
}

func (t *bankTally) count(m *wire.Message, bytes int) {
	traffic := &t.clients
	switch m := m.Body.(type) {
	case *wire.Describe, *wire.Answer:
		traffic = &t.roster
	case *wire.Sweep, *wire.Swept:
		traffic = &t.sweeps
	case *wire.Report:
		if t.lastStamp = max(t.lastStamp, m.Stamp); t.firstStamp == 0 {
			t.firstStamp = m.Stamp
		}
	}
	traffic.messages++
	traffic.bytes += bytes
}

// A bankHome is a home and its log, which has one write under way at a time and keeps nothing.
type bankHome struct {
	b              *bank
	engine         *engine.Home
	tally          bankTally
	syncs          []func()
	dirty, writing bool
}

func (b *bank) addHome(name string, types []*object.Type) (err error) {
	h := &bankHome{b: b}
	// With one Incarnation here, all skip the same stamps. The log gives each its own.
	h.engine, err = engine.New(engine.Config{
		Name: name, Types: types, Incarnation: 1, Durable: true, Lease: bankLease, Retention: bankRetention,
		Now: b.w.clock, Send: b.sender(name), Go: func(task func()) { b.soon(20*time.Microsecond, task) },
	})
	if err != nil {
		return err
	}
	// The clock starts near the end of a page, so that a short run fills one.
	mark := &record.Mark{Incarnation: b.w.rng.Uint64(), Clock: bankPage - 16}
	if err := h.engine.Restore(record.Append(nil, &record.Record{Mark: mark})); err != nil {
		return err
	}
	b.homes[name], b.receivers[name] = h, h.engine.Handle
	b.w.after(0, nil, func() { h.engine.Start(h, func() {}) })
	b.w.after(b.w.upTo(h.engine.TickInterval()), nil, h.tick)
	return nil
}

func (h *bankHome) tick() {
	if h.engine.Tick(); h.dirty {
		h.write()
	}
	h.b.w.after(h.engine.TickInterval(), nil, h.tick)
}

// Append implements engine.Log.
func (h *bankHome) Append(record []byte) {
	h.dirty = true
	h.tally.records++
	h.tally.logBytes += len(record)
}

// Sync implements engine.Log.
func (h *bankHome) Sync(done func()) {
	h.syncs = append(h.syncs, done)
	h.write()
}

func (h *bankHome) write() {
	if h.writing {
		return
	}
	if h.dirty {
		h.tally.writes++
	}
	syncs := h.syncs
	h.syncs, h.dirty, h.writing = nil, false, true
	h.b.soon(time.Millisecond, func() {
		for _, done := range syncs {
			done()
		}
		if h.writing = false; len(h.syncs) > 0 {
			h.write()
		}
	})
}

type bankClient struct {
	b           *bank
	coordinator *coord.Coordinator
	live        []*coord.Txn
	committed   int
}

func (b *bank) addClient() {
	c, name := &bankClient{b: b}, fmt.Sprintf("~%03d", len(b.clients))
	c.coordinator = coord.New(coord.Config{
		Send: b.sender(name), Now: b.w.clock, Wake: c.tick, Poll: c.poll,
		NewID: func() (id wire.TxID) {
			binary.BigEndian.PutUint64(id[:], b.w.rng.Uint64())
			return id
		},
	})
	b.clients, b.receivers[name] = append(b.clients, c), c.coordinator.Handle
}

func (c *bankClient) poll(again func() bool) {
	c.b.soon(50*time.Microsecond, func() {
		if again() {
			c.poll(again)
		}
	})
}

func (c *bankClient) tick() {
	c.b.w.after(coord.TickInterval, nil, func() {
		if c.coordinator.Tick() {
			c.tick()
		}
		c.live = slices.DeleteFunc(c.live, c.collect)
	})
}

// collect reports whether x has ended.
func (c *bankClient) collect(x *coord.Txn) bool {
	if !happened(x.Done()) {
		return false
	}
	if c.b.fail(x.Err()); x.Err() == nil {
		c.committed++
	}
	return true
}

// offer starts n transfers at a steady rate, however long each takes.
func (c *bankClient) offer(load bankLoad, n int) {
	if n > 0 {
		c.b.w.after(c.b.w.upTo(2*time.Second/(transfersPerHome*homesPerClient)), nil, func() {
			c.transfer(load)
			c.offer(load, n-1)
		})
	}
}

func (c *bankClient) transfer(load bankLoad) {
	b := c.b
	from, to := b.account(), b.account()
	for to.Key == from.Key || load == twoHomes && to.Home == from.Home {
		to = b.account()
	}
	if b.homes[from.Home].tally.transfers++; to.Home != from.Home {
		b.homes[to.Home].tally.transfers++
	}
	x := c.coordinator.NewTxn(coord.Plan{Objects: []coord.Object{from, to}, Pure: load == uniformPure})
	for i, method := range [...]string{"Withdraw", "Deposit"} {
		call := coord.NewCall(i, wire.Call{Method: method, Kind: uint8(object.Update), Args: wire.Bytes{1}})
		call.Pipelined = true
		x.Issue(call)
	}
	x.Commit(nil)
	c.live = append(c.live, x)
}

func (b *bank) account() coord.Object {
	key := fmt.Sprintf("%06d", b.w.rng.IntN(accountsPerHome*len(b.names)))
	return coord.Object{Home: placement.Home(b.names, key),
		Declared: wire.Declared{Type: "account", Key: key, Updates: 1, Placement: b.placement}}
}

package sim

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/object"
	"github.com/suprema/suprema/internal/wire"
)

// A home is a name, its disk if it is durable, and the processes that have served it.
type home struct {
	w       *world
	name    string
	durable bool
	disk    [][]byte
	// incarnation changes when a memory-only home restarts.
	incarnation, highest uint64
	current, replaced    *node
	died, retired        bool
}

// A node is one process of a home.
type node struct {
	process
	home   *home
	engine *engine.Home

	// pending records and syncs await the next write.
	pending         [][]byte
	syncs           []func()
	writing, fenced bool
	// snapshot replaces the disk's first snapshotAt records at the next write.
	snapshot   [][]byte
	snapshotAt int
}

func (w *world) newHome(name string) *home {
	h := &home{w: w, name: name, durable: w.chance(w.weather.durable)}
	h.boot()
	return h
}

// skew moves the home's clock on with tickets, as traffic that no other home sees would.
func (h *home) skew() {
	n := h.current
	h.w.after(0, &n.process, func() {
		for range 5 {
			n.engine.Handle("", &wire.Message{Kind: wire.Describe, WantTicket: true})
		}
	})
}

func (h *home) boot() {
	w, n := h.w, &node{home: h}
	if !h.durable || len(h.disk) == 0 {
		// Now and then a new process's clock is behind the old one's. Of twins, though, the higher survives.
		behind := h.replaced == nil && w.chance(0.3)
		h.highest += 1000
		if h.incarnation = h.highest + 1_000_000; behind {
			h.incarnation = h.highest
		}
	}
	var err error
	n.engine, err = engine.New(engine.Config{
		Name: h.name, Types: []*object.Type{w.listType(place{h.name, h.incarnation})}, Incarnation: h.incarnation, Durable: h.durable,
		Lease: lease, Retention: w.weather.retention, Now: w.clock,
		Send: func(to string, m *wire.Message) { w.send(h.name, to, m) },
		Go:   n.runTask,
	})
	for i := 0; err == nil && i < len(h.disk); i++ {
		err = n.engine.Restore(h.disk[i])
	}
	if err != nil {
		panic(err)
	}
	h.current = n
	if h.durable {
		n.engine.Start(n, func() {})
	} else {
		n.engine.Start(nil, func() {})
	}
	n.tick()
}

func (n *node) runTask(task func()) {
	w := n.home.w
	w.after(w.upTo(time.Millisecond), &n.process, func() {
		if w.weather.nest == 0 {
			task()
		} else {
			w.resume(w.newCoroutine(task))
		}
	})
}

func (n *node) tick() {
	n.home.w.after(n.engine.TickInterval(), &n.process, func() {
		n.engine.Tick()
		if len(n.pending) > 0 {
			n.write()
		}
		n.tick()
	})
}

// Append implements engine.Log.
func (n *node) Append(record []byte) {
	n.pending = append(n.pending, slices.Clone(record))
	logged(n.home.w.history.decisions, place{n.home.name, n.home.incarnation}, record)
	n.home.w.history.fenced(n.home.name, record)
}

// Sync implements engine.Log.
func (n *node) Sync(done func()) {
	n.syncs = append(n.syncs, done)
	n.write()
}

// write stores one group. Storing it and hearing so are two events, with room for a crash between.
func (n *node) write() {
	if n.writing {
		return
	}
	n.writing = true
	w, records, syncs := n.home.w, len(n.pending), len(n.syncs)
	latency := func() time.Duration {
		if w.chance(w.weather.stall) {
			w.note("log stalled", n.home.name)
			return w.outage()
		}
		return w.upTo(time.Millisecond)
	}
	w.after(latency(), &n.process, func() {
		if n.fenced {
			return
		}
		n.store(records)
		w.after(latency(), &n.process, func() {
			done := n.syncs[:syncs]
			n.syncs, n.writing = n.syncs[syncs:], false
			for _, f := range done {
				f()
			}
			if len(n.syncs) > 0 {
				n.write()
			}
			if n.snapshot == nil && w.chance(0.05) {
				n.takeSnapshot()
			}
		})
	})
}

func (n *node) store(count int) {
	h := n.home
	for _, data := range n.pending[:count] {
		logged(h.w.history.commits, place{h.name, h.incarnation}, data)
	}
	h.disk, n.pending = append(h.disk, n.pending[:count]...), n.pending[count:]
	if n.snapshot != nil && len(h.disk) >= n.snapshotAt {
		h.w.note("snapshot", h.name)
		h.disk, n.snapshot = append(n.snapshot, h.disk[n.snapshotAt:]...), nil
	}
}

func (n *node) takeSnapshot() {
	for data, err := range n.engine.Snapshot(func() { n.snapshotAt = len(n.home.disk) + len(n.pending) }) {
		if err != nil {
			panic(err)
		}
		n.snapshot = append(n.snapshot, slices.Clone(data))
	}
}

// cutOff ends n's use of the disk. Any prefix of what it had not written may have got there.
func (n *node) cutOff() {
	n.store(pick(n.home.w, 0, n.home.w.rng.IntN(len(n.pending)+1)))
	n.fenced, n.home.died = true, true
	n.home.w.history.crashed(n.home.name)
}

func (h *home) kill() {
	h.current.cutOff()
	h.current.dead = true
}

func (h *home) crash(downtime time.Duration) {
	if h.current.dead {
		return
	}
	if h.kill(); h.durable {
		h.w.note("durable home crashed", h.name)
	} else {
		h.w.note("memory-only home crashed", h.name)
	}
	h.w.after(downtime, nil, func() {
		h.w.note("restart", h.name)
		h.boot()
	})
}

// replace starts a second process beside one that goes on running: a standby, or
// for a memory-only home a twin, which the first soon meets and yields to.
func (h *home) replace() {
	old, overlap := h.current, h.w.outage()
	if old.dead || h.replaced != nil || h.durable && len(h.disk) == 0 {
		return
	}
	if h.durable {
		h.w.note("takeover", h.name)
	} else {
		h.w.note("twin", h.name)
		overlap = h.w.upTo(lease / 2)
	}
	h.replaced = old
	old.cutOff()
	h.boot()
	h.w.after(overlap, nil, func() { old.dead, h.replaced = true, nil })
}

// retire kills a home for good. An operator then says so, until nothing waits for it.
func (h *home) retire() {
	if h.current.dead || h.replaced != nil {
		return
	}
	h.w.note("home gone for good", h.name)
	h.kill()
	h.retired = true
	var declare func()
	declare = func() {
		for _, other := range h.w.homes {
			n := other.current
			h.w.after(h.w.upTo(lease), &n.process, func() { n.engine.DeclareGone(h.name) })
		}
		h.w.after(2*lease, nil, declare)
	}
	h.w.after(h.w.outage(), nil, declare)
}

func (h *home) isAtRest() bool {
	if h.retired {
		return true
	}
	n := h.current
	c := n.engine.Counts()
	return !n.dead && len(n.pending) == 0 && c.Live+c.Retained+c.InDoubt+c.Queued == 0 && c.BufferedBytes == 0
}

func (w *world) describeHomes() string {
	homes := map[string]any{}
	for _, h := range w.homes {
		if s := h.current.engine.Status(); !h.isAtRest() {
			homes[h.name] = []any{s.Counts, s.Transactions}
		}
	}
	encoded, _ := json.Marshal(homes)
	return string(encoded)
}

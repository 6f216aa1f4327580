package sim

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A home is a name, its disk if it is durable, and the processes that have served it.
type home struct {
	w       *world
	name    string
	durable bool
	// impure says that its methods are not pure, whatever the clients' stubs say.
	impure bool
	// disk is what the next process starts on, and own the one that it should.
	disk, own *disk
	// backup is a copy of own, taken while the home was stopped with nothing in doubt.
	backup            [][]byte
	current, replaced *node
	died, retired     bool
	// departed says that it was emptied and switched off, which loses nothing.
	departed bool
	// behind is how far its clock is.
	behind time.Duration
}

type disk struct {
	records [][]byte
	// incarnation changes when a home starts with no records.
	incarnation uint64
	olderCopy   bool
}

// A node is one process of a home.
type node struct {
	process
	home   *home
	disk   *disk
	place  place
	port   *port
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
	h := &home{w: w, name: name, durable: w.chance(w.profile.durable), impure: w.family == nil && w.chance(w.profile.abort/2*(1-w.profile.crowd*0.9)), own: &disk{}}
	if h.disk = h.own; h.durable && w.chance(0.5) {
		// It has run before.
		h.own.incarnation = w.newIncarnation(false)
		h.own.records = [][]byte{record.Append(nil, &record.Record{Mark: &record.Mark{Incarnation: h.own.incarnation, Clock: 1}})}
	}
	h.boot()
	return h
}

// skew moves the home's clock on with tickets, as traffic that no other home sees would.
func (h *home) skew() {
	n := h.current
	h.w.after(0, &n.process, func() {
		for range 5 {
			n.engine.Handle("", &wire.Message{Body: &wire.Describe{WantTicket: true}})
		}
	})
}

// newIncarnation is unique, and unless the process's clock is behind, above all before it.
func (w *world) newIncarnation(behind bool) uint64 {
	if w.incarnations++; behind {
		return w.incarnations
	}
	return w.incarnations + 1_000_000
}

func (h *home) boot() {
	w, d := h.w, h.disk
	// Now and then a new process's clock is behind the old one's. Of twins, though, the higher survives.
	fresh := w.newIncarnation(h.replaced == nil && w.chance(0.3))
	if len(d.records) == 0 {
		d.incarnation = fresh
	}
	if h.died && w.profile.mortal && w.chance(0.3) {
		w.note("clock set back", h.name)
		h.behind += w.upTo(4 * lease)
	}
	behind := h.behind
	n := &node{home: h, disk: d, place: place{h.name, d.incarnation}}
	n.port = w.newPort(h.name, &n.process)
	typ, limits := w.listType(n.place, !h.impure), engine.Limits{}
	if f := w.family; f != nil {
		if limits.ValueBytes = f.partBytes; slices.Contains(f.first.Origin, h.name) {
			typ.Homes = f.first.Origin
		}
	}
	var err error
	n.engine, err = engine.New(engine.Config{
		Name: h.name, Types: []*object.Type{typ}, Incarnation: fresh, Durable: h.durable, Slots: slots, Limits: limits,
		Lease: lease, Retention: w.profile.retention, Now: func() time.Time { return w.clock().Add(-behind) },
		Send: n.port.send,
		Go:   n.runTask,
	})
	for i := 0; err == nil && i < len(d.records); i++ {
		err = n.engine.Restore(d.records[i])
	}
	if err = cmp.Or(err, n.engine.Restored()); err != nil {
		panic(err)
	}
	if d == h.own && h.backup == nil && n.engine.Counts().Live == 0 {
		h.backup = slices.Clone(d.records)
	}
	h.current, n.check = n, n.engine.CheckInvariants
	if h.durable {
		n.engine.Start(n, func() {})
	} else {
		n.engine.Start(nil, func() {})
	}
	n.tick()
}

func (n *node) runTask(task func()) {
	w := n.home.w
	longest := time.Millisecond
	if w.chance(w.profile.slowTasks) {
		longest = lease / 2
	}
	w.after(w.upTo(longest), &n.process, func() {
		if w.profile.nest == 0 {
			task()
		} else {
			w.resume(w.newCoroutine(task))
		}
	})
}

func (n *node) tick() {
	n.home.w.after(n.engine.TickInterval(), &n.process, func() {
		n.engine.Tick()
		if w := n.home.w; w.wrongDisk == nil && !n.fenced && n.engine.Counts().Disputes > 0 {
			w.violate("home %s has its log, and was told otherwise", n.home.name)
		}
		if len(n.pending) > 0 {
			n.write()
		}
		n.switchOffIfReady()
		n.tick()
	})
}

// Append implements engine.Log.
func (n *node) Append(record []byte) {
	n.pending = append(n.pending, slices.Clone(record))
	logged(n.home.w.history.decisions, n.place, record)
	n.home.w.history.ignoring(n.home.name, record)
	if f := n.home.w.family; f != nil {
		f.noteVote(n.place, record)
	}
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
		if w.chance(w.profile.stall) {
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
	w, d := n.home.w, n.disk
	for _, data := range n.pending[:count] {
		logged(w.history.commits, n.place, data)
	}
	d.records, n.pending = append(d.records, n.pending[:count]...), n.pending[count:]
	if n.snapshot != nil && len(d.records) >= n.snapshotAt {
		w.note("snapshot", n.home.name)
		d.records, n.snapshot = append(n.snapshot, d.records[n.snapshotAt:]...), nil
	}
}

func (n *node) takeSnapshot() {
	for data, err := range n.engine.Snapshot(func() { n.snapshotAt = len(n.disk.records) + len(n.pending) }) {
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
	if old.dead || h.replaced != nil || h.durable && len(old.disk.records) == 0 || old.disk != h.disk {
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

// startOnWrongDisk has a durable home run for a while on an empty disk, or on its backup.
func (h *home) startOnWrongDisk() {
	w := h.w
	if h.current.dead || h.replaced != nil || len(h.own.records) == 0 || w.wrongDisk != nil {
		return
	}
	wrong := &disk{}
	if len(h.backup) > 0 && w.chance(0.5) {
		w.note("start on an older copy", h.name)
		wrong = &disk{records: slices.Clone(h.backup), incarnation: h.own.incarnation, olderCopy: true}
	} else {
		w.note("start without the log", h.name)
	}
	w.wrongDisk = &wrongDisk{home: h, since: w.steps}
	downtime := w.upTo(pick(w, time.Millisecond, lease))
	h.disk = wrong
	if h.crash(downtime); w.chance(0.5) {
		// A power cut took the others too.
		for _, other := range w.homes {
			other.crash(w.upTo(downtime))
		}
	}
	w.after(downtime+w.outage(), nil, func() {
		h.disk = h.own
		h.crash(w.upTo(lease))
		if !wrong.olderCopy {
			// A home that never knew the right log may have committed with the wrong one.
			w.keepTelling(status.Request{Replaced: &wire.Participant{Home: h.name, Incarnation: h.own.incarnation, Durable: true}})
		}
	})
}

// A wrongDisk is a run's one start of a home on a disk that is not its own.
type wrongDisk struct {
	home  *home
	since int64
}

// keepTelling has an operator say something to every home, again and again.
func (w *world) keepTelling(request status.Request) {
	data, _ := json.Marshal(request)
	w.after(w.upTo(2*lease), nil, func() {
		for _, h := range w.homes {
			n := h.current
			w.after(w.upTo(lease), &n.process, func() { n.engine.Handle("", &wire.Message{Body: &wire.Admin{Data: data}}) })
		}
		w.keepTelling(request)
	})
}

// retire kills a home for good. An operator then says so, until nothing waits for it.
func (h *home) retire() {
	if h.current.dead || h.replaced != nil {
		return
	}
	h.w.note("home gone for good", h.name)
	h.kill()
	h.retired = true
	h.w.after(h.w.outage(), nil, func() { h.w.keepTelling(status.Request{Gone: h.name}) })
}

func (h *home) isAtRest() bool {
	if h.retired || h.departed {
		return true
	}
	n := h.current
	c := n.engine.Counts()
	return !n.dead && n.disk == h.own && len(n.pending) == 0 && c.Live+c.Retained+c.Abandoned+c.InDoubt+c.Queued+c.Disputes+c.Snapshots == 0 &&
		c.BufferedBytes == 0 && c.SnapshotBytes == 0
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

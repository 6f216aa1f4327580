package sim

import (
	"time"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// A class is a step of the protocol.
type class int

const (
	none class = iota
	proposal
	finalStamp
	round
	prepare
	vote
	commit
	resolve
	outcome
	cutStep
	classes
	other
)

func classOf(m *wire.Message) class {
	switch m := m.Body.(type) {
	case *wire.Propose:
		return proposal
	case *wire.Step:
		if m.Prepare != nil {
			return prepare
		} else if len(m.Calls) == 0 {
			return finalStamp
		} else if m.Calls[0].Round {
			return round
		}
	case *wire.Commit:
		return commit
	case *wire.Cut:
		if m.Request.Step == wire.CutPropose {
			return proposal
		}
		return cutStep
	case *wire.Resolve:
		return resolve
	case *wire.Answer:
		if m.State == wire.Committed {
			return outcome
		}
	case *wire.Report:
		if m.State == wire.Conditional || m.State == wire.Clear {
			return vote
		}
	}
	return other
}

// A profile is one seed's mix of workload and faults. Each ingredient is often
// absent, so that the frequent ones do not mask the rare.
type profile struct {
	// Of each message.
	loss, duplication, delay, fault float64
	// Of each home, transaction, call and log write.
	durable, abort, cancel, nest, skew, stall, ask, pure float64

	// Messages of the class slow are often delayed, and those of aim often draw a fault.
	slow, aim class
	slowness  float64
	// lag, if set, delays all but the proposals from the first client to the second home.
	// That client then reads from every home while the others use one object at a
	// time, which is when the order of stamps and real time are furthest apart.
	lag time.Duration
	// latency is added to every message.
	latency time.Duration
	// bandwidth, if set, is the bytes a second that a process can send. largeValues is how many more may come.
	bandwidth, largeValues int
	// loseOne, if set, counts down to the only message that is lost. That must abort nothing.
	loseOne int
	// patience is the clients'.
	patience time.Duration
	// wide transactions use every home.
	wide float64

	// crowd is the share of transactions that can join a group. With any, each client runs more at once.
	crowd float64
	// readers is the share of those that only read.
	readers float64
	// snapshots is the share of scripts that are one.
	snapshots float64
	// keyed is the share of transactions with a key, planned that of those in one go that check
	// an earlier read, and sleepers that of the quitters that then wait for a change.
	keyed, planned, sleepers float64
	// mortal says that each home's first object is deleted, and expires.
	mortal bool
	// moves says that the objects are one spread family, which is moved between the homes.
	moves bool
	// split keeps the first client with a process that has been replaced, and all others from it, as TCP would.
	split bool
	// slowTasks is the share of a home's tasks that take long.
	slowTasks float64
	// slowBodies is how many more bodies may hold their objects for longer than a client's patience.
	slowBodies int

	keys      int
	think     time.Duration
	retention time.Duration
	faults    []func(from, to string)
	// budget is how many more faults may come.
	budget int
}

func (w *world) chooseProfile() profile {
	c := profile{
		durable:    pick(w, 0, 0.5, 1, 1),
		abort:      pick(w, 0, 0.1, 0.3),
		nest:       pick(w, 0, 0, 0.2),
		pure:       pick(w, 0, 0.7),
		wide:       pick(w, 0, 0, 0.7),
		skew:       pick(w, 0, 0.5),
		snapshots:  pick(w, 0, 0, 0.15, 0.4),
		keyed:      pick(w, 0, 0, 0.4),
		planned:    pick(w, 0, 0, 0.4),
		sleepers:   pick(w, 0, 0.7),
		mortal:     w.chance(0.25),
		moves:      w.chance(0.3),
		slowBodies: pick(w, 0, 0, 1),
		keys:       pick(w, 1, 1, 2, 3),
		think:      pick(w, time.Millisecond, 10*time.Millisecond, lease/2),
		// Short of a lease, so that commit records are forgotten as soon as the rules allow.
		retention: pick(w, time.Hour, lease/10),
		latency:   pick(w, 0, 0, 0, lease/8, lease/4),
		patience:  4 * lease,
	}
	if w.chance(0.3) {
		c.crowd, c.slowTasks, c.wide, c.think = pick(w, 0.6, 0.9), pick(w, 0, 0.03), pick(w, 0.5, 1), pick(w, time.Millisecond, 10*time.Millisecond)
		// Verdicts depend on one another only where groups are quick, and meet.
		if w.chance(0.6) {
			c.crowd, c.wide, c.latency, c.abort, c.keys, c.slowBodies = 0.9, 1, 0, 0.3, pick(w, 1, 2), 0
		}
	}
	if w.chance(0.1) {
		c.bandwidth, c.largeValues = pick(w, 400<<10, 4<<20), pick(w, 1, 3)
	}
	if w.chance(0.25) {
		if c.lag = pick(w, 0, lease/10); c.lag == 0 {
			c.loseOne = w.rng.IntN(100)
		}
		if c.lag+c.latency == 0 && c.bandwidth == 0 && w.chance(0.3) {
			c.patience = lease / 5
		}
		return c
	}
	c.loss, c.duplication, c.delay = pick(w, 0, 0.01, 0.1), pick(w, 0, 0.02, 0.2), pick(w, 0, 0.02, 0.1)
	c.slow, c.aim = class(w.rng.IntN(int(classes))), class(w.rng.IntN(int(classes)))
	if c.slowness = pick(w, 0.3, 0.9); w.chance(0.3) {
		c.aim = c.slow
	}
	c.cancel, c.stall, c.ask = pick(w, 0, 0.15), pick(w, 0, 0.05), pick(w, 0, 0.5)
	c.fault, c.budget = pick(w, 0.005, 0.02, 0.05), pick(w, 1, 3, 10)
	for _, fault := range []func(from, to string){
		w.killClient, w.pause, w.partition, w.crashHome, w.crashHome, w.crashAllHomes, w.takeOver, w.retireHome, w.evict,
		w.startOnWrongDisk,
	} {
		if w.chance(0.4) {
			c.faults = append(c.faults, fault)
		}
	}
	// Some seeds aim every fault at a commit that has reached only some of its homes.
	if w.chance(0.1) {
		c.slow, c.slowness, c.aim, c.wide, c.ask = commit, 0.5, pick(w, commit, resolve, outcome), 0.7, 1
		c.faults = append(c.faults[:min(len(c.faults), 1)], pick(w, w.crashHome, w.startOnWrongDisk))
	}
	if c.split = w.chance(0.2); c.split && c.snapshots > 0 {
		c.durable, c.faults = 1, append(c.faults[:min(len(c.faults), 1)], w.takeOver)
	}
	// Some hold a commit back from a home, while groups that only read pass it at the others.
	if c.crowd > 0 && w.chance(0.15) {
		c.slow, c.slowness, c.durable, c.readers, c.keys, c.think, c.snapshots = commit, 0.8, 1, 0.5, 1, lease/5, 0
	}
	return c
}

// calm reports whether nothing fails in this run.
func (c *profile) calm() bool { return c.fault == 0 }

func (w *world) think() time.Duration { return w.upTo(w.profile.think) }

// maybeFail strikes at one end of a message, so that faults fall where the protocol is busy.
func (w *world) maybeFail(from, to string, of class) {
	c := &w.profile
	risk := c.fault
	if c.aim == of {
		risk = 0.3
	} else if c.aim != none {
		risk /= 10
	}
	if c.budget > 0 && len(c.faults) > 0 && w.chance(risk) {
		c.budget--
		fault := pick(w, c.faults...)
		w.after(w.upTo(time.Millisecond), nil, func() { fault(from, to) })
	}
}

// heal stops new faults. Those under way end by themselves.
func (w *world) heal() {
	c := &w.profile
	c.loss, c.duplication, c.delay, c.stall, c.cancel, c.budget = 0, 0, 0, 0, 0, 0
	c.slow, c.aim, c.loseOne = none, none, 0
	w.wait(maxOutage)
}

// maxOutage bounds every delay, pause, partition and downtime.
const maxOutage = 6 * lease

func (w *world) outage() time.Duration { return w.upTo(pick(w, lease/10, lease, 2*lease, 5*lease)) }

func (w *world) homeAt(from, to string) *home {
	if h := w.home(pick(w, from, to)); h != nil {
		return h
	}
	if h := w.home(from); h != nil {
		return h
	}
	return w.home(to)
}

func (w *world) killClient(from, to string) {
	for _, c := range w.clients {
		if c.name == from || c.name == to {
			w.note("client killed", c.name)
			c.dead = true
		}
	}
}

func (w *world) pause(from, to string) {
	name, until := pick(w, from, to), w.now+w.outage()
	w.note("pause", name, until)
	if h := w.home(name); h != nil {
		h.current.pausedUntil = until
	} else {
		w.client(name).pausedUntil = until
	}
}

func (w *world) partition(from, to string) {
	until := w.now + w.outage()
	w.note("partition", from, to, until)
	w.cuts[[2]string{from, to}] = until
	if w.chance(0.5) {
		w.cuts[[2]string{to, from}] = until
	}
}

func (w *world) crashHome(from, to string) { w.homeAt(from, to).crash(w.outage()) }

func (w *world) crashAllHomes(_, _ string) {
	for _, h := range w.homes {
		h.crash(w.outage())
	}
}

func (w *world) takeOver(from, to string) { w.homeAt(from, to).replace() }

func (w *world) retireHome(from, to string) { w.homeAt(from, to).retire() }

func (w *world) startOnWrongDisk(from, to string) { w.homeAt(from, to).startOnWrongDisk() }

func (w *world) evict(from, to string) {
	if h := w.homeAt(from, to); !h.current.dead {
		w.note("operator abort", h.name)
		w.after(0, &h.current.process, h.current.engine.EvictAll)
	}
}

package sim

import (
	"slices"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/mover"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

const (
	// slots is few, so that objects share them and a move is short.
	slots = 6
	// anywhere is the home of an object that may move.
	anywhere = "*"
)

// A family makes all the lists of a run one spread family, which operators move.
type family struct {
	first *placement.Table
	// names lists the homes that an address may name, once a move has finished.
	names []string
	// holders has, for each slot, the places that have voted to have it.
	holders map[uint32][]place
	// voters lists the places that have voted on any table.
	voters []place
	// ballots holds the participants of each step that has had a vote.
	ballots [][]record.Home
	// unserved lists the homes that another left for good before they had agreed on the first list.
	unserved []string
	// operators counts those that may move it at once. With switchesOff, an emptied home goes as soon as it says that it can.
	operators   int
	switchesOff bool
	// latest is the list that an operator last chose.
	latest []string
	// steps holds the ids of the movers' transactions. With aimed, only those draw the profile's delays and faults.
	steps map[wire.TxID]bool
	aimed bool
	// atFinish leaves out all but the last step of each move, after which a home may go.
	atFinish bool
	// losesRefusal says that the first refusal of a ticket is yet to be lost.
	losesRefusal bool
	// partBytes, if set, makes a cargo take several parts.
	partBytes int
}

func (w *world) newFamily(homes []string) *family {
	f := &family{first: placement.First(homes[:1+w.rng.IntN(len(homes))], slots), holders: map[uint32][]place{}, steps: map[wire.TxID]bool{},
		operators: pick(w, 1, 1, 2), switchesOff: w.chance(0.6), partBytes: pick(w, 0, 0, 48)}
	c := &w.profile
	c.durable, c.largeValues, c.keyed = 1, 0, pick(w, 0, 0.5)
	switch {
	case !w.chance(0.6):
	case c.calm():
		// Clients that sleep through a move meet it with what they had before.
		c.lag, c.loseOne, c.latency, c.patience, c.think, f.losesRefusal = 0, 0, 0, 4*lease, pick(w, lease/10, lease), true
	default:
		// Steps are few, so these seeds aim at them alone, and the programs go on while one is in doubt.
		f.aimed, c.think, c.latency, c.snapshots = true, pick(w, lease/10, lease/2), 0, pick(w, 0, 0.3)
		c.slow, c.slowness, c.aim = pick(w, proposal, commit, commit), pick(w, 0.3, 0.7), pick(w, none, vote, commit, commit)
		c.faults = append(c.faults[:min(len(c.faults), 1)], pick(w, w.crashHome, w.takeOver, w.killClient, w.isolate))
		if f.atFinish = w.chance(0.2); f.atFinish {
			c.slow, c.aim, c.faults = none, vote, []func(from, to string){w.isolate}
		}
	}
	return f
}

// classOf is that of m, as far as delays and faults are aimed.
func (w *world) classOf(m *wire.Message) class {
	f := w.family
	if f == nil {
		return classOf(m)
	}
	if p, ok := m.Body.(*wire.Propose); ok && p.Start.Move != nil {
		f.steps[p.Tx] = !f.atFinish || p.Start.Move.Table != nil && !p.Start.Move.Table.Moving()
	}
	if r, ok := m.Body.(*wire.Report); ok && f.losesRefusal && r.Layouts != nil && r.Stamp != 0 {
		f.losesRefusal, w.profile.loseOne = false, 1
	}
	if f.aimed && !f.steps[m.Head().Tx] {
		return other
	}
	return classOf(m)
}

// isolate keeps a home from hearing its client or the other homes. The client dies soon after.
func (w *world) isolate(from, to string) {
	h, until := w.homeAt(from, to), w.now+5*lease
	for _, other := range append(w.runningHomes(), from, to) {
		w.cuts[[2]string{other, h.name}] = until
	}
	w.after(w.upTo(lease), nil, func() { w.killClient(from, to) })
}

// object returns one of those that a home has, unless they move.
func (w *world) object(home string, n int) address {
	if w.family == nil {
		return address{home, strconv.Itoa(n)}
	}
	return address{anywhere, strconv.Itoa(n) + home}
}

// refer returns one of the ways in which a program may name o.
func (w *world) refer(o address) coord.Object {
	named := coord.Object{Home: o.home, Declared: wire.Declared{Type: o.typ(), Key: o.key}}
	if f := w.family; f != nil {
		if named.Home = placement.Home(f.first.Origin, o.key); f.names != nil && w.chance(0.5) {
			named.Home = pick(w, f.names...)
		}
		named.Placement = pick(w, 0, placement.Fingerprint(f.first.Origin))
	}
	return named
}

// noteVote learns from a log where slots may go.
func (f *family) noteVote(at place, data []byte) {
	r, err := record.Parse(data)
	if err != nil || r.Vote == nil || r.Vote.Entries[0].Type != object.Tables {
		return
	}
	stored, err := record.ParseTable(r.Vote.Entries[0].State)
	if err != nil {
		panic(err)
	}
	f.voters, f.ballots = append(f.voters, at), append(f.ballots, r.Vote.Homes)
	for _, slot := range stored.Table.Owned(at.home) {
		f.holders[slot] = append(f.holders[slot], at)
	}
}

// isLost reports whether o has been in the hands of a home that lost its state.
func (w *world) isLost(o address) bool {
	f := w.family
	if f == nil {
		return w.home(o.home).retired
	}
	slot := f.first.Slot(o.key)
	return w.movedFromWrongDisk() || w.home(f.first.Owner(slot)).retired || slices.Contains(f.unserved, f.first.Owner(slot)) ||
		slices.ContainsFunc(f.holders[slot], func(at place) bool { return !w.survives(at) })
}

// movedFromWrongDisk reports whether homes that never knew the right log have voted on a table with the wrong one.
func (w *world) movedFromWrongDisk() bool {
	return slices.ContainsFunc(w.family.voters, func(at place) bool {
		return at.incarnation != w.home(at.home).own.incarnation && slices.ContainsFunc(w.family.voters, func(other place) bool { return other.home != at.home })
	})
}

func (w *world) homeNames(keep func(*home) bool) (names []string) {
	for _, h := range w.homes {
		if keep(h) {
			names = append(names, h.name)
		}
	}
	return names
}

func (w *world) runningHomes() []string {
	return w.homeNames(func(h *home) bool { return !h.current.dead })
}

// moverEnv gives up at a time.
func (c *client) moverEnv(until time.Duration) mover.Env {
	w := c.w
	return mover.Env{
		Coordinator: c.coordinator, Now: w.clock,
		Await: func(event <-chan struct{}, _ func(error)) { c.await(event) },
		Sleep: func(d time.Duration) error {
			if c.sleep(min(d, lease/2)); w.now > until {
				return errCancelled
			}
			return nil
		},
		Discover: func() ([]string, error) { return w.runningHomes(), nil },
		Route:    func(string) string { return "" },
		Grant:    func(string, wire.TxID) error { return nil },
		Report: func(p mover.Progress) {
			if fault.AbortedFor(fault.Moved, p.Waiting) {
				w.note("step refused", p.Waiting)
			}
		},
	}
}

func (c *client) move(homes []string, until time.Duration) error {
	w := c.w
	p, err := mover.Run(c.moverEnv(until), "list", homes, false)
	w.events["object moved"] += p.Moved
	if w.note("move", homes, err); err == nil && p.Table.Epoch > 0 {
		w.family.names = p.Table.Names
	}
	return err
}

// operate moves the family to one list after another.
func (c *client) operate() {
	w := c.w
	for range 1 + w.rng.IntN(4) {
		c.sleep(w.upTo(pick(w, time.Millisecond, 2*w.profile.think)))
		homes := w.homeNames(func(h *home) bool { return !h.departed && w.chance(0.5) })
		if w.family.operators > 1 && w.family.latest != nil && w.chance(0.4) {
			homes = w.family.latest
		}
		if w.family.latest = homes; homes == nil {
			continue
		}
		if !w.profile.calm() {
			_ = c.move(homes, w.now+20*lease) // The last run must finish it.
			continue
		}
		err := c.move(homes, horizon)
		if rivals := w.family.operators > 1 && errors.Is(err, fault.ErrPlacement); err != nil && !rivals && !w.someDeparted() {
			w.violate("a move failed though nothing did: %v", err)
		}
	}
}

func (w *world) someDeparted() bool {
	return slices.ContainsFunc(w.homes, func(h *home) bool { return h.departed })
}

// switchOffIfReady takes a home at its word.
func (n *node) switchOffIfReady() {
	h, w := n.home, n.home.w
	if w.family == nil || !w.family.switchesOff || n.fenced || w.wrongDisk != nil {
		return
	}
	if d := n.engine.Status().Departure; d != nil && d.Ready {
		w.note("emptied home switched off", h.name)
		n.store(len(n.pending)) // So that the checker knows what it had decided.
		h.departed, n.dead = true, true
		w.keepTelling(status.Request{Gone: h.name})
	}
}

// finishMove runs the command again, and waits until each emptied home says that it can go.
func (w *world) finishMove() error {
	if w.family == nil || w.movedFromWrongDisk() {
		return nil
	}
	if w.someRetired() {
		w.family.unserved = w.homeNames(func(h *home) bool { return h.current.engine.Status().Unserved != nil })
		return nil
	}
	c := w.newClient()
	c.spawn(func() {
		table, err := mover.Find(c.moverEnv(horizon), "list")
		if err == nil {
			w.events["move finished by another run"] += min(len(table.Before), 1)
			err = c.move(table.Homes, horizon)
		}
		if err != nil {
			w.violate("the move cannot be finished: %v", err)
		}
	})
	return w.runUntil(func() bool {
		return w.isAtRest() && !slices.ContainsFunc(w.homes, func(h *home) bool {
			d := h.current.engine.Status().Departure
			return !h.departed && d != nil && (!d.Ready || w.family.switchesOff && w.wrongDisk == nil)
		})
	})
}

// claim makes the calls on a key that follows its objects. It is not in the serial order: checkKeys looks after it.
func (c *client) claim(t *txn, x *coord.Txn) error {
	for i := len(t.plan.Objects); i < len(x.Objects()); i++ {
		call := coord.NewCall(i, wire.Call{Method: object.Claim, Kind: uint8(object.Update), Args: (&call{method: object.Claim}).args()})
		call.Pipelined = t.style == inOneGo
		if x.Issue(call); !call.Pipelined {
			if c.await(call.Done()); call.Err != nil {
				return call.Err
			}
		}
	}
	return nil
}

// checkSteps checks that the surviving homes agree on each.
func (w *world) checkSteps() error {
	for i := 0; w.family != nil && i < len(w.family.ballots); i++ {
		outcomes := map[bool]bool{}
		for _, h := range w.family.ballots[i] {
			if at := (place{h.Name, h.Incarnation}); w.survives(at) {
				outcomes[w.history.commits[commitKey{at, h.Stamp}]] = true
			}
		}
		if len(outcomes) > 1 {
			return errors.Newf("not atomic: a step committed at only some of %v", w.family.ballots[i])
		}
	}
	return nil
}

// checkFound checks that a client did not give up on an object that was there to be found.
func (w *world) checkFound(t *txn, err error) {
	// A process that has been replaced has an old table, and a client may reach no other.
	stale := w.profile.split && w.events["takeover"] > 0
	if fault.Code(err) == fault.Moved && w.wrongDisk == nil && !w.someRetired() && !stale {
		w.violate("%v never found an object: %v", t, err)
	}
}

func (w *world) someRetired() bool {
	return slices.ContainsFunc(w.homes, func(h *home) bool { return h.retired })
}

// checkKeys checks that a key commits once for each object, wherever that goes.
func (w *world) checkKeys(committed []*txn) error {
	type use struct {
		key    string
		object address
	}
	by := map[use]*txn{}
	for _, t := range committed {
		if t.plan.Key == "" || slices.ContainsFunc(t.homes, func(p wire.Participant) bool { return !w.survives(placeOf(p)) }) {
			continue
		}
		for _, o := range t.objects {
			if earlier := by[use{t.plan.Key, o}]; earlier != nil && earlier != t && !w.isLost(o) {
				return errors.Newf("%v and %v: one key committed twice with %v", earlier, t, o)
			}
			by[use{t.plan.Key, o}] = t
		}
	}
	return nil
}

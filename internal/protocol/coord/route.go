package coord

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

const (
	// barredFor is how long a slot counts as being moved after a home has said so.
	barredFor = 2 * TickInterval
	// mostDetours is how often in a row a transaction may be sent on, other than to wait for a step or to follow one.
	mostDetours = 32
	// longestPause is before a transaction tries a barred slot again.
	longestPause = 16 * time.Millisecond
)

// A route is what the client has heard of a family that has moved. It is only a hint: each home checks what it is sent.
type route struct {
	table       *placement.Table
	fingerprint uint64
	barred      []uint32
	barredUntil time.Duration
}

// A familyAt finds a route by any home that an address may name.
type familyAt struct{ home, typ string }

// detours counts the earlier runs of a plan that a move turned away.
type detours struct {
	sentOn, barred int
	// advances is the Coordinator's count at the last of them.
	advances uint64
}

func (c *Coordinator) learn(layouts []wire.Layout) {
	for _, l := range layouts {
		if !l.Table.Valid() || l.Table.Epoch == 0 {
			continue
		}
		r := c.routes[familyAt{l.Table.Origin[0], l.Type}]
		if r == nil || !r.table.Kin(l.Table) {
			r = &route{table: l.Table, fingerprint: placement.Fingerprint(l.Table.Origin)}
		}
		if merged := r.table.Merge(l.Table); merged != r.table {
			r.table = merged
			c.advances++
		}
		if len(l.Barred) > 0 {
			r.barred, r.barredUntil = l.Barred, c.now+barredFor
		}
		members := r.table.Members()
		for i, home := range r.table.Names {
			if c.routes[familyAt{home, l.Type}] = r; c.cfg.Learn != nil && len(r.table.Routes) > 0 && slices.Contains(members, home) {
				c.cfg.Learn(home, r.table.Routes[i])
			}
		}
	}
}

// locate returns o at its home, as far as the client knows.
func (c *Coordinator) locate(o Object) (_ Object, barred bool) {
	r := c.routes[familyAt{o.Home, o.Type}]
	if r == nil {
		return o, false
	}
	slot := r.table.Slot(o.Key)
	// With a fingerprint, a home that has lost its log refuses, and makes no twin.
	o.Home, o.Placement = r.table.Owner(slot), r.fingerprint
	return o, c.now < r.barredUntil && slices.Contains(r.barred, slot)
}

// HomeOf returns the home of an object, as far as the client knows.
func (c *Coordinator) HomeOf(name Name) string {
	c.mu.Lock()
	defer c.unlock()
	o, _ := c.locate(Object{name.Home, wire.Declared{Type: name.Type, Key: name.Key}})
	return o.Home
}

// route sends each of t's objects to its home, and declares its key at each of those.
func (t *Txn) route() {
	c, plan := t.c, &t.plan
	if t.declared = plan.Objects; len(c.routes) > 0 {
		plan.Objects, t.routed = make([]Object, len(t.declared), len(t.declared)+2), true
		for i, o := range t.declared {
			plan.Objects[i], _ = c.locate(o)
		}
	} else {
		plan.Objects = slices.Clip(plan.Objects)
	}
	for i := 0; plan.Key != "" && i < len(t.declared); i++ {
		if home := plan.Objects[i].Home; !slices.ContainsFunc(plan.Objects[len(t.declared):], func(o Object) bool { return o.Home == home }) {
			plan.Objects = append(plan.Objects, Object{home, wire.Declared{Type: object.Keys, Key: plan.Key, Reads: 1, Updates: 1}})
		}
	}
}

// Objects returns the plan's at their homes, and after those its key at each home.
func (t *Txn) Objects() []Object { return t.plan.Objects }

// astray reports whether some of t's objects are now known to be at another home, or on their way.
func (t *Txn) astray() (moved, barred bool) {
	for i := 0; len(t.c.routes) > 0 && i < len(t.plan.Objects); i++ {
		o, isBarred := t.c.locate(t.plan.Objects[i])
		moved, barred = moved || o.Home != t.plan.Objects[i].Home, barred || isBarred
	}
	return moved, barred
}

// Redirect is for a transaction that is Done. If a move turned it away, none of its calls has run, and
// it is to be made again with the plan returned, after the pause.
func (t *Txn) Redirect() (_ Plan, pause time.Duration, ok bool) {
	if !fault.AbortedFor(fault.Moved, t.err) {
		return Plan{}, 0, false
	}
	t.c.mu.Lock()
	defer t.c.unlock()
	plan := t.again()
	d := &plan.detours
	if d.advances != t.c.advances {
		d.sentOn, d.advances = 0, t.c.advances // A move may have any number of steps.
	}
	switch moved, barred := t.astray(); {
	case (barred || t.metJoiner) && !moved:
		d.sentOn, d.barred = 0, d.barred+1
		pause = 2 * time.Millisecond << min(d.barred, 8)
	case moved && d.sentOn < mostDetours/2:
		d.sentOn++
	default:
		d.sentOn, pause = d.sentOn+1, longestPause
	}
	return plan, min(pause, longestPause), d.sentOn <= mostDetours
}

// again returns the plan as it was given.
func (t *Txn) again() Plan {
	plan := t.plan
	plan.Objects = t.declared
	return plan
}

// addBounds has d allow the calls of other too.
func addBounds(d *wire.Declared, other wire.Declared) {
	add := func(a, b int32) int32 {
		if a < 0 || b < 0 || a+b < 0 {
			return -1
		}
		return a + b
	}
	d.Reads, d.Writes, d.Updates = add(d.Reads, other.Reads), add(d.Writes, other.Writes), add(d.Updates, other.Updates)
}

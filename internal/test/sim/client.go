package sim

import (
	"encoding/binary"
	"slices"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
)

var (
	errQuit      = errors.New("the program aborted")
	errCancelled = errors.New("the caller cancelled")
)

// A client is a coordinator and the programs that use it.
type client struct {
	process
	w           *world
	name        string
	port        *port
	coordinator *coord.Coordinator
	ticking     bool
	busy        int
	blocked     []waiter
}

type waiter struct {
	program *coroutine
	event   <-chan struct{}
}

func (w *world) newClient() *client {
	c := &client{w: w, name: "~" + strconv.Itoa(len(w.clients))}
	c.port = w.newPort(c.name, &c.process)
	c.coordinator = coord.New(coord.Config{
		Send: c.port.send,
		NewID: func() (id wire.TxID) {
			binary.BigEndian.PutUint64(id[:], w.rng.Uint64())
			return id
		},
		Now: w.clock, Wake: c.tick, Patience: w.profile.patience,
		Probes: int(w.seed % 3), // Its groups are too small to use up the default, which 0 gives.
		Discover: func(found func([]string)) {
			w.after(w.upTo(lease/4), &c.process, func() {
				found(w.runningHomes())
				c.poll()
			})
		},
		Poll: func(again func() bool) {
			c.spawn(func() {
				for again() {
					c.sleep(w.upTo(100 * time.Microsecond))
				}
			})
		},
	})
	w.clients = append(w.clients, c)
	return c
}

func (c *client) tick() {
	c.ticking = true
	c.w.after(coord.TickInterval, &c.process, func() {
		if c.ticking = c.coordinator.Tick(); c.ticking {
			c.tick()
		}
		c.poll()
	})
}

func (c *client) spawn(program func()) {
	c.busy++
	co := c.w.newCoroutine(func() {
		program()
		c.busy--
	})
	c.w.after(0, &c.process, func() { c.resume(co) })
}

func (c *client) resume(program *coroutine) {
	c.w.resume(program)
	c.poll()
}

// poll wakes the programs whose events have happened.
func (c *client) poll() {
	c.blocked = slices.DeleteFunc(c.blocked, func(b waiter) bool {
		if !happened(b.event) {
			return false
		}
		c.w.after(c.w.upTo(100*time.Microsecond), &c.process, func() { c.resume(b.program) })
		return true
	})
}

func happened(event <-chan struct{}) bool {
	select {
	case <-event:
		return true
	default:
		return false
	}
}

func (c *client) await(event <-chan struct{}) {
	c.blocked = append(c.blocked, waiter{c.w.running, event})
	c.w.block()
}

func (c *client) sleep(d time.Duration) {
	program := c.w.running
	c.w.after(d, &c.process, func() { c.resume(program) })
	c.w.block()
}

// transact runs a script as package client would.
func (c *client) transact(t *txn) {
	w := c.w
	if w.chance(w.profile.skew) {
		w.homes[0].skew()
	}
	x := c.coordinator.NewTxn(t.plan)
	w.history.byID[x.ID()], t.began, t.beganAt = t, w.steps, w.now
	for _, call := range t.allCalls() {
		call.home = x.Objects()[t.indexOf(call.object)].Home
	}
	if w.chance(w.profile.cancel) {
		w.after(w.upTo(pick(w, 10*time.Millisecond, lease)), &c.process, func() {
			x.Cancel(errCancelled)
			c.poll()
		})
	}
	if t.style != inOneGo {
		x.Start(t.style == explicit)
		c.await(x.Started())
	}
	if cause := c.runBody(t, x); cause != nil {
		x.Abort(cause, nil)
	} else {
		x.Commit(nil)
		if w.chance(w.profile.ask) {
			c.spawn(func() { c.askOutcome(t, x) })
		}
	}
	c.await(x.Done())
	t.ended, t.endedAt, t.done, t.err = w.steps, w.now, true, x.Err()
	if id, grouped := x.Group(); t.err == nil && grouped {
		w.history.byID[id].homes = x.Participants()
	} else if t.err == nil {
		t.homes = x.Participants()
	} else if grouped && fault.AbortedFor(fault.Method, t.err) {
		w.note("member refused")
	}
	if errors.Is(t.err, fault.ErrOutcomeUnknown) || w.chance(0.05) {
		c.spawn(func() { c.askOutcome(t, x) })
	}
	if errors.Is(t.err, errQuit) && w.chance(w.profile.sleepers) && x.MayWatch() {
		w.note("watch", t)
		w.history.sleepers = append(w.history.sleepers, sleeper{t, c, x.Watch()})
	}
	if w.trace != nil {
		w.note("outcome", t, t.err)
	}
	if plan, pause, again := x.Redirect(); again {
		w.note("sent on", t)
		next := w.rerun(t, plan)
		if t.excused = true; t == w.history.audit {
			w.history.audit = next
		}
		if pause > 0 {
			c.sleep(pause)
		}
		c.transact(next)
	} else if plan, again := x.Rerun(t.reruns); again {
		w.note("pure transaction run again")
		next := w.rerun(t, plan)
		next.reruns++
		c.transact(next)
	} else if t.plan.Pure && errors.Is(t.err, fault.ErrCascade) {
		w.violate("the pure %v gave its caller a cascade", t)
	} else {
		w.checkFound(t, t.err)
	}
}

// askOutcome does what Client.Outcome does, during the commit or after it.
func (c *client) askOutcome(t *txn, x *coord.Txn) {
	c.sleep(c.w.upTo(pick(c.w, 10*time.Millisecond, lease)))
	homes := x.Participants()
	if _, grouped := x.Group(); t.homes == nil && !grouped {
		return // It has not come to a vote.
	}
	requests, states := make([]*coord.Request, len(homes)), make([]wire.State, len(homes))
	for i, p := range homes {
		requests[i] = c.coordinator.Ask(p.Home, &wire.Query{Header: wire.Header{Tx: x.ID(), Stamp: p.Stamp, Incarnation: p.Incarnation}})
	}
	for i, r := range requests {
		c.await(r.Done)
		states[i] = r.Reply.State
	}
	if coord.Outcome(homes, states) == wire.Committed {
		t.provenCommitted = true
	}
}

func (c *client) runBody(t *txn, x *coord.Txn) error {
	if t.style != inOneGo {
		if err := c.claim(t, x); err != nil {
			return err
		}
	}
	for i, scripted := range t.calls {
		if i == t.quitAfter {
			return errQuit
		}
		call := coord.NewCall(t.indexOf(scripted.object), wire.Call{Method: scripted.method, Kind: uint8(kindOf(scripted.method)),
			Context: scripted.method == relay, Args: scripted.args()})
		if scripted.kept {
			call.Wire.Keep = uint32(i + 1)
		}
		if scripted.expected != nil {
			call.Wire.Expect = wire.Digest([]byte(*scripted.expected))
		}
		call.Pipelined, scripted.issued = scripted.pipelined, true
		call.OnDone = func(err error) {
			scripted.answered, scripted.result, scripted.value = err == nil, unpad(call.Value), call.Value
		}
		x.Issue(call)
		if !scripted.pipelined {
			// A refusal is an ordinary result, which a program may ignore.
			if c.await(call.Done()); call.Err != nil && (scripted.method != refuse || c.w.chance(0.5)) {
				return call.Err
			}
			if c.w.chance(0.2) {
				c.sleep(c.w.think())
			}
			if c.w.profile.slowBodies > 0 && c.w.chance(0.2) {
				c.w.profile.slowBodies--
				c.sleep(c.w.profile.patience + lease)
			}
		}
		if scripted.release {
			x.Issue(coord.NewCall(call.Object, wire.Call{Release: true}))
		}
	}
	if t.quitAfter >= 0 {
		return errQuit
	}
	if t.style == inOneGo {
		return c.claim(t, x)
	}
	return nil
}

package engine

import (
	"slices"
	"sync"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A nestedCall is a method's call to another object. The client makes it on the
// method's behalf, so it is numbered, counted and resent like any other, and a
// home needs to know nothing of the rest of the access set.
type nestedCall struct {
	request wire.Nested
	done    func([]byte, error)
}

// A caller is what a method's context carries. Its call is nil in a logged write.
type caller struct {
	*parts
	entry *entry
	call  *call
}

func (c *caller) Running() bool {
	c.mu.Lock()
	defer c.unlock()
	return c.running()
}

func (c *caller) running() bool {
	return c.serving && !c.entry.txn.ended() && c.entry.running != nil && (c.call == nil || !c.call.finished)
}

func (c *caller) Call(to object.Call, done func([]byte, error)) (collect func()) {
	t := c.entry.txn
	c.mu.Lock()
	defer c.unlock()
	if c.call != nil {
		c.call.uncollected++
	}
	switch {
	case !c.running():
		done(nil, t.interruption())
	case to.Mistake != nil:
		c.voter.abort(t, fault.New(fault.BadCall, "in a method of %s, %v", c.entry.obj, to.Mistake))
		done(nil, t.interruption())
	case c.call == nil || c.call.method.Kind == object.Write:
		done(nil, fault.Errorf(fault.Nested,
			"a write of %s cannot call other objects, since it may run after the body has ended: make it an update", c.entry.obj))
	case len(t.work.nested) >= c.cfg.Limits.LogBuffer || len(to.Args.Data) > wire.MaxValue:
		done(nil, fault.Errorf(fault.Limit, "%s makes too many calls at once, or too large a call", c.call))
	default:
		t.work.nestings++
		n := &nestedCall{done: done, request: wire.Nested{
			Parent: c.call.result.Seq, Home: to.Home, Type: to.Type, Key: to.Key,
			Call: wire.Call{Seq: t.work.nestings, Method: to.Method, Kind: uint8(to.Kind), Context: to.Context, Order: string(to.Order),
				Args: to.Args.Data, Zones: to.Args.Zones, JSON: to.Args.JSON, Release: to.Release, Trace: wire.NewTrace(c.call.trace.parent())},
		}}
		if !to.Deadline.IsZero() || to.Baggage != "" {
			n.request.Call.Scope = &wire.Scope{Deadline: to.Deadline, Baggage: to.Baggage}
			n.request.Call.Scope.Depart(c.cfg.Now)
		}
		t.work.nested = append(t.work.nested, n)
		c.reporter.nested(t, n)
	}
	return sync.OnceFunc(func() {
		c.mu.Lock()
		defer c.unlock()
		if c.call != nil {
			c.call.uncollected--
		}
	})
}

// checkCollected says why the method of c, which may be nil, was wrong to return.
func (c *call) checkCollected() *fault.Fault {
	if c == nil || c.uncollected == 0 {
		return nil
	}
	return fault.New(fault.Nested, "%s returned without waiting for a call that it had made, which might yet take effect", c)
}

func (w *work) answerNested(results []wire.Result) {
	for _, r := range results {
		i := slices.IndexFunc(w.nested, func(n *nestedCall) bool { return n.request.Call.Seq == r.Seq })
		if i >= 0 {
			w.nested[i].done(r.Value, fault.Decode(r.Err))
			w.nested = slices.Delete(w.nested, i, i+1)
		}
	}
}

// interrupt tells t's running methods to give up.
func (t *txn) interrupt() {
	for _, n := range t.work.nested {
		n.done(nil, t.interruption())
	}
	t.work.nested = nil
	if t.work.cancel != nil {
		t.work.cancel()
	}
	if g := t.work.group; g != nil && g.round != nil {
		g.round.abandoned.Store(true)
	}
}

func (t *txn) interruption() error {
	if t.failure != nil {
		return fault.Aborted(fault.Decode(t.failure.cause))
	}
	return fault.Errorf(fault.Nested, "the method that made this call is no longer running")
}

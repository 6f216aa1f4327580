package engine

import (
	"bytes"
	"cmp"
	"context"
	"fmt"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// calls takes each of a client's calls once, in order, and keeps its result for as long as that may be lost.
type calls struct{ *parts }

// A transaction's work is its calls.
type work struct {
	// calls holds those after the first acked.
	calls      []*call
	acked      uint32
	unfinished int
	// nested holds the unanswered calls that its methods have made, of nestings in all.
	nested   []*nestedCall
	nestings uint32
	// ctx is the parent of its methods' contexts.
	ctx    context.Context
	cancel context.CancelFunc
	// kept holds the calls whose results claim is to store.
	kept           []*call
	keptUnfinished int
	claim          *call
	// group is set if the calls are rounds.
	group *group
}

func (w *work) received() uint32 { return w.acked + uint32(len(w.calls)) }

// call returns the call with that number, if the home holds it.
func (w *work) call(seq uint32) *call {
	if seq <= w.acked || seq > w.received() {
		return nil
	}
	return w.calls[seq-w.acked-1]
}

// A call is kept from its arrival until the client has its result, so that a
// repeat is answered and never run.
type call struct {
	entry *entry
	// method is nil for a manual release, and for a round.
	method *object.Method
	args   object.Args
	scope  *scope
	// mustSucceed says that its error aborts the transaction.
	mustSucceed bool
	finished    bool
	// kept, unless zero, is the number under which a claim stores its result.
	kept uint32
	// expect is the digest that its result must have, if any.
	expect []byte
	// uncollected counts the calls that its method has made and not seen the end of.
	uncollected int
	result      wire.Result
	trace       callTrace
}

func (c *call) String() string { return fmt.Sprintf("%s.%s", c.entry.obj, c.method.Name) }

func (s *calls) step(t *txn, m *wire.Step) {
	switch {
	case t.phase != proposed || m.Final == 0:
	case m.Final < t.order || m.Final > stampCeiling(t.began):
		s.voter.abort(t, fault.New(fault.BadCall, "home %s was sent the impossible final stamp %d", s.cfg.Name, m.Final))
	default:
		s.optsva.fixOrder(t, m.Final)
	}
	t.work.answerNested(m.Results)
	s.take(t, &m.Work, m.PrepareTrace)
}

// take starts nothing until it has checked all the calls, so that a bad one among them stops the others.
func (s *calls) take(t *txn, m *wire.Work, prepareTrace *wire.Trace) {
	if t.phase != running && (t.phase != proposed || !mayForecast(m)) {
		return
	}
	w := &t.work
	if w.calls == nil {
		w.calls = t.room.calls[:0]
	}
	known := len(w.calls)
	for i := range m.Calls {
		// A call that comes early is dropped: the client sends it again, in order.
		if m.Calls[i].Seq != w.received()+1 {
			continue
		}
		if cause := s.accept(t, &m.Calls[i]); cause != nil {
			s.voter.abort(t, cause)
			return
		}
	}
	if m.Prepare != nil && m.Prepare.Calls == w.received() {
		s.voter.prepare(t, m.Prepare, prepareTrace)
	}
	for _, c := range w.calls[known:] {
		if t.ended() {
			return
		}
		s.optsva.advance(c.entry)
		if c.method == nil && w.group == nil {
			s.finish(c, nil, nil)
		}
	}
}

func (s *calls) accept(t *txn, m *wire.Call) *fault.Fault {
	c := new(call)
	cause := c.address(t, m)
	switch {
	case cause != nil:
	case m.Round:
		cause = s.groups.accept(t, c)
	case t.work.group != nil:
		cause = fault.New(fault.BadCall, "a group has a call that is not a round")
	default:
		cause = s.submit(c, m)
	}
	if cause != nil {
		return cause
	}
	t.work.calls = append(t.work.calls, c)
	t.work.unfinished++
	s.monitor.beginCall(c, m.Trace)
	return nil
}

// address gives c its entry and its arguments.
func (c *call) address(t *txn, m *wire.Call) *fault.Fault {
	if int(m.Object) >= len(t.entries) {
		return fault.New(fault.BadCall, "a call names an object outside the access set")
	}
	c.entry, c.args, c.result.Seq = &t.entries[m.Object], object.Args{Data: m.Args, Zones: m.Zones, JSON: m.JSON}, m.Seq
	c.kept, c.expect = m.Keep, m.Expect
	return nil
}

// bind gives c its method, if that is what the client believes it to be.
func (c *call) bind(m *wire.Call, pure bool) *fault.Fault {
	f := c.entry.obj.family
	switch c.method = f.methods[m.Method]; {
	case c.method == nil:
		return fault.New(fault.BadCall, "%s has no method %.80q; type %s has %s", c.entry.obj, m.Method, f.Name, usersNames(f.methods))
	case object.Kind(m.Kind) != c.method.Kind || m.Context != c.method.Context:
		return fault.New(fault.BadCall, "%s is the %s %s%s at its home, unlike in the client's stub: generate both from one source",
			c, c.method.Kind, c.method.Name, c.method.Signature)
	case f.guards(c.method) && !c.entry.txn.granted && m.Method != object.Delete && m.Method != object.Expire:
		return fault.New(fault.Denied, "home %s lets only an operator call %s", f.home, c)
	case f.guards(c.method) && !c.entry.txn.granted:
		return fault.New(fault.Denied, "home %s lets only an operator call %s: to let clients delete objects of this type, start it with --deletable %s",
			f.home, c, f.Name)
	case pure && !c.method.Pure:
		return fault.New(fault.Impure, "%s is pure in the client's stub, but not at its home", c)
	}
	if m.Order == "" {
		return nil
	}
	if name := c.method.Order.Moved(object.Order(m.Order)); name != "" {
		return fault.New(fault.BadCall, "%s%s has %s at another position than the client's stub has: restore the order, or add a new method",
			c, c.method.Signature, name)
	}
	return nil
}

// submit queues a method's call, or takes a manual release.
func (s *calls) submit(c *call, m *wire.Call) *fault.Fault {
	e, t := c.entry, c.entry.txn
	if cause := cmp.Or(c.takeScope(m.Scope, s.cfg.Now), s.limits.checkCall(c, m.Method, len(t.work.calls)), s.limits.hold(t, c.bytes())); cause != nil {
		return cause
	}
	if m.Seq == 1 {
		t.pure = m.Pure
	}
	if m.Release {
		e.closed, c.kept = true, 0
		return nil
	}
	if cause := c.bind(m, t.pure); cause != nil {
		return cause
	}
	if c.isOnKey() {
		s.catalog.brief(c, t.allEntries)
	}
	if w := &t.work; c.isClaim() {
		w.claim, c.kept = c, 0
	} else if c.kept != 0 {
		w.kept, w.keptUnfinished = append(w.kept, c), w.keptUnfinished+1
	}
	return e.submit(c)
}

// run runs a read or an update.
func (c *call) run(ctx context.Context, state object.State) ([]byte, error) {
	value, err := c.method.Run(ctx, state, c.args)
	switch {
	case c.expect == nil:
		return value, err
	case err != nil || !bytes.Equal(wire.Digest(value), c.expect):
		return nil, fault.ErrStalePlan
	}
	return nil, nil
}

// taskEnded is the input by which a task comes back.
func (s *calls) taskEnded(k *task) {
	s.mu.Lock()
	defer s.unlock()
	t := k.entry.txn
	k.entry.running = nil
	if s.limits.taskEnds(k); t.ended() || !s.serving {
		return
	}
	if k.fatal == nil {
		k.fatal = cmp.Or(s.limits.charge(k), k.call.checkCollected())
	}
	if k.fatal != nil {
		s.voter.abort(t, k.fatal)
	} else {
		s.optsva.complete(k)
	}
}

// finish records a call's result and sends it.
func (s *calls) finish(c *call, value []byte, err *fault.Fault) {
	t, before := c.entry.txn, c.bytes()
	c.finished, c.result.Value, c.result.Err, c.args, c.scope = true, value, err, object.Args{}, nil
	t.work.unfinished--
	s.monitor.endCall(c, err)
	if full := s.limits.hold(t, c.bytes()-before); full != nil {
		s.voter.abort(t, full)
		return
	}
	s.reporter.result(c)
	if err != nil && c.mustSucceed {
		s.voter.abort(t, err)
	}
	if w := &t.work; c.kept != 0 && w.group == nil {
		if w.keptUnfinished--; w.keptUnfinished == 0 && w.claim != nil && !t.ended() {
			s.optsva.advance(w.claim.entry)
		}
	}
	s.voter.reconsider(t)
}

// acknowledge drops the calls whose results the client holds.
func (s *calls) acknowledge(t *txn, acked uint32) {
	for w := &t.work; w.acked < acked && len(w.calls) > 0 && w.calls[0].finished; w.acked++ {
		s.limits.hold(t, -w.calls[0].bytes())
		w.calls[0] = nil
		w.calls = w.calls[1:]
	}
}

package engine

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// A questionID is a read's number, or the id of the request for a page.
type questionID struct {
	seq  uint32
	page wire.TxID
}

// A question is a read of a cut, or a page of a listing. A read runs once, so its answer is kept until the client has it.
type question struct {
	id      questionID
	from    string
	tx      wire.TxID
	request wire.CutRequest
	family  *family
	// call is nil for a page. Its entry is in no queue.
	call   *call
	object wire.Declared
	answer []byte
	bytes  int
}

func (s *cuts) ask(c *cut, from string, m *wire.Cut) {
	id := questionID{page: m.Tx}
	if m.Request.Step == wire.CutRead {
		if id = (questionID{seq: m.Call.Seq}); id.seq <= c.acked {
			return
		}
	}
	if q := c.questions[id]; q != nil {
		s.repeat(from, m.Tx, q.answer)
		return
	}
	q := &question{id: id, from: from, tx: m.Tx, request: m.Request}
	c.questions[id] = q
	if refusal := s.check(q, m); refusal != nil {
		s.conclude(c, q, &wire.CutAnswer{Err: refusal})
		return
	}
	if s.charge(c, q.bytes); c.phase != cutFailed {
		waiting := s.startReady(c, []*question{q})
		c.waiting = append(c.waiting, waiting...)
	}
}

func (s *cuts) check(q *question, m *wire.Cut) (refusal *fault.Fault) {
	if most := s.cfg.Limits.Transactions; s.tasks >= most {
		return fault.New(fault.Limit, "home %s is at its limit of %d running reads of snapshots", s.cfg.Name, most)
	}
	if q.request.Step == wire.CutList {
		if q.family = s.catalog.family(q.request.Listing.Type); q.family == nil {
			_, refusal = s.catalog.lookUp(q.request.Listing.Type, "")
			return refusal
		}
		q.bytes = callBytes
		return nil
	}
	if q.family, refusal = s.catalog.lookUp(m.Object.Type, m.Object.Key); refusal != nil {
		return refusal
	}
	q.object = *m.Object
	c := &call{entry: &entry{txn: new(txn), obj: &obj{family: q.family, key: m.Object.Key}}, args: object.Args{Data: m.Call.Args, Zones: m.Call.Zones, JSON: m.Call.JSON}}
	if object.Kind(m.Call.Kind) != object.Read {
		return fault.New(fault.BadCall, "%s.%.80s is not a read, so it cannot run on a snapshot", c.entry.obj, m.Call.Method)
	}
	if refusal = cmp.Or(c.takeScope(m.Call.Scope, s.cfg.Now), s.limits.checkCall(c, m.Call.Method, 0), c.bind(m.Call, false)); refusal == nil {
		q.call, q.bytes = c, c.bytes()+len(m.Object.Key)
	}
	return refusal
}

func (s *cuts) acknowledge(c *cut, acked uint32) {
	// The client counts a read that it gave up on, which may never have come.
	for ; c.acked < acked && acked-c.acked <= wire.MaxItems; c.acked++ {
		if q := c.questions[questionID{seq: c.acked + 1}]; q != nil {
			if q.answer == nil {
				return
			}
			delete(c.questions, q.id)
			s.charge(c, -q.bytes)
		}
	}
}

// recheck comes when t ends, and before its stamp is final. Either may take it out of a cut's way.
func (s *cuts) recheck(t *txn) {
	s.due = s.due || slices.ContainsFunc(s.all, func(c *cut) bool { return len(c.waiting) > 0 && t.order <= c.final })
}

// awaits reports whether t is live, and is or may turn out to be in the cut.
func (c *cut) awaits(t *txn) bool { return !t.ended() && t.order <= c.final }

// catchUp starts the questions that need wait no longer.
func (s *cuts) catchUp() {
	if !s.due {
		return
	}
	s.due = false
	for _, c := range s.all {
		if len(c.waiting) > 0 {
			c.waiting = s.startReady(c, c.waiting)
		}
	}
}

// startReady returns those that must wait. A read waits only for its own object, and for a step that may move it.
func (s *cuts) startReady(c *cut, questions []*question) []*question {
	quiet := c.settled || !s.awaitsAny(c)
	var ready []*question
	questions = slices.DeleteFunc(questions, func(q *question) bool {
		if !quiet && (q.call == nil || c.awaitsOn(q.family.objects[q.object.Key]) || c.awaitsMove(q.family.move)) {
			return false
		}
		ready = append(ready, q)
		return true
	})
	start := func() {
		c.settled = c.settled || quiet
		for _, q := range ready {
			s.start(c, q)
		}
	}
	if c.settled {
		start()
	} else if ready != nil {
		// A process that was replaced has held nothing back, and lacks its successor's commits.
		// And a crash could undo an abort that is not logged, or set the clock back below the cut.
		s.log.whenDurable(start)
	}
	return questions
}

func (s *cuts) awaitsAny(c *cut) bool {
	for t := range s.txns.all() {
		if c.awaits(t) {
			return true
		}
	}
	return false
}

func (c *cut) awaitsOn(x *obj) bool { return x != nil && x.length > 0 && c.awaits(x.holder()) }

func (c *cut) awaitsMove(m *move) bool { return m != nil && m.txn != nil && c.awaits(m.txn) }

// misplaced returns the answer to a read of an object that this home does not have in the cut, or nil.
func (s *cuts) misplaced(c *cut, f *family, d wire.Declared) *wire.CutAnswer {
	if !f.spread.hasMoved() {
		if refusal, _ := f.checkList(d); refusal != nil {
			return &wire.CutAnswer{Err: refusal}
		}
		return nil
	}
	owner := placement.Home(f.spread.table.Origin, d.Key)
	if v := s.versionOf(c, s.catalog.family(object.Tables), f.Name); v.written {
		table := v.state.(*tableState).table
		owner = table.Owner(table.Slot(d.Key))
	}
	if owner == f.home {
		return nil
	}
	return &wire.CutAnswer{Err: f.movedTo(owner, d.Key), MovedTo: owner}
}

func (s *cuts) start(c *cut, q *question) {
	if c.phase == cutFailed {
		return
	}
	if q.call == nil {
		s.list(c, q)
		return
	}
	if refusal := s.misplaced(c, q.family, q.object); refusal != nil {
		s.conclude(c, q, refusal)
		return
	}
	x, m, ctx, caller := q.call.entry.obj, q.call.method, c.ctx, new(cutCaller)
	cancel := func() {}
	if m.Context {
		ctx, cancel = context.WithCancel(ctx)
		ctx = object.WithCaller(q.call.scope.narrow(ctx), caller)
	}
	v, out := s.versionOf(c, x.family, x.key), new(wire.CutAnswer)
	s.run(func() {
		defer cancel()
		defer caller.returned.Store(true)
		value, err := m.Run(ctx, x.subject(m, v), q.call.args)
		if bad, ok := err.(*object.BadCall); ok { //nolint:errorlint // A wrapped one is the method's own error.
			out.Err = fault.New(fault.BadCall, "%s: %s", x, bad.Reason)
		} else if err != nil {
			out.Err = s.limits.pack(err)
		} else if out.Err = s.limits.checkResult(q.call, value); out.Err == nil {
			out.Value = value
		}
	}, func(returned bool) {
		if !returned {
			out.Err = fault.New(fault.Panic, "%s panicked or never returned", q.call)
		}
		s.conclude(c, q, out)
	})
}

func (s *cuts) conclude(c *cut, q *question, a *wire.CutAnswer) {
	if c.phase == cutFailed {
		return
	}
	q.answer, q.call = s.answer(q.from, q.tx, a), nil
	before := q.bytes
	if q.bytes = callBytes + len(q.answer); q.id.seq == 0 {
		delete(c.questions, q.id) // A page can be made again.
		q.bytes = 0
	}
	s.charge(c, q.bytes-before)
}

// A cutCaller is what the context of a read carries, which has no transaction to call other objects in.
type cutCaller struct{ returned atomic.Bool }

func (c *cutCaller) Running() bool { return !c.returned.Load() }

func (*cutCaller) Call(to object.Call, done func([]byte, error)) (collect func()) {
	done(nil, fault.Errorf(fault.Nested, "a read of a snapshot cannot call %s/%s/%.80s: read that object from the same snapshot", to.Home, to.Type, to.Key))
	return func() {}
}

package coord

import (
	"slices"
	"sync/atomic"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A Call is a method call, or a manual release.
type Call struct {
	// Object indexes Plan.Objects.
	Object int
	// Wire is the call, less its Seq and Object.
	Wire wire.Call
	// Pipelined says that the caller does not wait for it. Unless Collected is
	// set before the commit, its error aborts the transaction.
	Pipelined bool
	finished  bool
	Collected atomic.Bool
	// OnDone, if set, runs just before Done is closed. It must not block.
	OnDone func(err error)

	Value []byte
	Err   error
	done  chans.Event

	nesting
}

// NewCall returns a call to one of a plan's objects.
func NewCall(object int, w wire.Call) *Call { return &Call{Object: object, Wire: w} }

// Done is closed once Value and Err are set.
func (c *Call) Done() <-chan struct{} { return c.done.Chan() }

// IsDone reports whether Done is closed.
func (c *Call) IsDone() bool { return c.done.Happened() }

func (c *Call) mayNest() bool { return c.Wire.Context && object.Kind(c.Wire.Kind) != object.Write }

func (c *Call) modifies() bool { return !c.Wire.Release && object.Kind(c.Wire.Kind) != object.Read }

func (c *Call) spawns() bool { return c.mayNest() || c.parent != nil }

// Finish gives c its result, unless it has one. Once c is issued, that is for its transaction to do.
func (c *Call) Finish(value []byte, err error) {
	if c.finished {
		return
	}
	c.finished, c.Value, c.Err = true, value, err
	if c.OnDone != nil {
		c.OnDone(err)
	}
	c.done.Fire()
}

// Issue adds a call. Calls to one object run in the order of their issue.
func (t *Txn) Issue(call *Call) {
	t.c.mu.Lock()
	defer t.c.unlock()
	switch {
	case t.phase == aborting:
		call.Finish(nil, fault.Aborted(t.failure.cause))
		return
	case t.wantsCommit:
		call.Finish(nil, fault.Usage("a call came after the commit"))
		return
	}
	t.held = append(t.held, call)
	if call.Pipelined {
		t.pipelined = append(t.pipelined, call)
	}
	if size := call.Wire.Size(); size > wire.MaxValue {
		t.abort(fault.Errorf(fault.Limit, "the arguments of %s have %d bytes, over the limit of %d", call.Wire.Method, size, wire.MaxValue), false)
	}
	t.drive()
}

func (t *Txn) driveCalls() {
	// What a pipelined method does to other objects must come before the calls issued after it.
	sent := 0
	for ; sent < len(t.held) && (t.barrier == nil || t.barrier.finished); sent++ {
		call := t.held[sent]
		t.dispatch(call)
		if call.Pipelined && call.mayNest() {
			t.barrier = call
		}
	}
	if clear(t.held[:sent]); sent == len(t.held) {
		t.held = t.held[:0]
	} else {
		t.held = t.held[sent:]
	}
	if t.wantsCommit && len(t.held) == 0 && t.spawning == 0 {
		t.prepare()
	}
	if t.phase == aborting {
		return
	}
	for i := range t.legs {
		t.legs[i].flush()
	}
	if !t.confirmStart || t.all(func(l *leg) bool { return l.phase >= ordered }) {
		t.started.Fire()
	}
}

func (t *Txn) dispatch(call *Call) {
	s := &t.slots[t.slots[call.Object].first]
	if call.behind = s.lastNesting; call.mayNest() {
		s.lastNesting = call
	}
	call.Wire.Object, call.Wire.Seq, call.Wire.Pure = s.index, s.leg.issued()+1, t.plan.Pure
	s.leg.calls = append(s.leg.calls, call)
	t.unfinished++
	if call.spawns() {
		t.spawning++
	}
	t.modifies = t.modifies || call.modifies()
}

func (t *Txn) takeResult(l *leg, r wire.Result) {
	if call := l.call(r.Seq); call != nil && !call.finished {
		call.fault = r.Err
		t.answer(l, call, r.Value, fault.Decode(r.Err))
	}
}

// loseResults gives up on the results that a home no longer has.
func (t *Txn) loseResults(l *leg) {
	for _, call := range slices.Clone(l.calls) {
		if !call.finished {
			t.answer(l, call, nil, fault.ErrResultLost)
		}
	}
}

func (t *Txn) answer(l *leg, call *Call, value []byte, err error) {
	call.Finish(value, err)
	call.children, call.open, call.behind = nil, nil, nil
	t.unfinished--
	if call.spawns() {
		t.spawning--
	}
	for len(l.calls) > 0 && l.calls[0].finished {
		l.calls[0] = nil
		l.calls = l.calls[1:]
		l.acked++
	}
	if call.parent != nil {
		t.answerNested(call)
	}
}

func (t *Txn) failCalls(err error) {
	for _, call := range t.held {
		call.Finish(nil, err)
	}
	t.held = nil
	for i := range t.legs {
		for _, call := range t.legs[i].calls {
			call.Finish(nil, err)
		}
	}
	t.unfinished, t.spawning = 0, 0
}

package engine

import (
	"fmt"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A call is kept from its arrival until the client has its result, so that a
// repeat is answered and never run.
type call struct {
	entry *entry
	// method is nil for a manual release.
	method *object.Method
	args   object.Args
	// must says that its error aborts the transaction.
	must     bool
	finished bool
	// uncollected counts the calls that its method has made and not seen the end of.
	uncollected int
	result      wire.Result
	trace       callTrace
}

func (c *call) String() string { return fmt.Sprintf("%s.%s", c.entry.obj, c.method.Name) }

func (h *Home) step(t *txn, m *wire.Message) {
	switch {
	case t.ended() || t.final || m.Final == 0:
	case m.Final < t.order || m.Final > stampCeiling(t.began):
		h.abort(t, fault.New(fault.BadCall, "home %s was sent the impossible final stamp %d", h.cfg.Name, m.Final))
	default:
		h.fix(t, m.Final)
	}
	if t.final {
		h.work(t, m)
	}
}

// work takes the calls and the prepare in m. It starts nothing until it has
// checked them all, so that a bad one among them stops the others.
func (h *Home) work(t *txn, m *wire.Message) {
	if t.ended() {
		return
	}
	h.answerNested(t, m.Results)
	if t.sealed {
		return
	}
	known := len(t.calls)
	for i := range m.Calls {
		// A call that comes early is dropped: the client sends it again, in order.
		if m.Calls[i].Seq != t.received()+1 {
			continue
		}
		if cause := h.accept(t, &m.Calls[i]); cause != nil {
			h.abort(t, cause)
			return
		}
	}
	if m.Prepare != nil && m.Prepare.Calls == t.received() {
		h.seal(t, m)
	}
	for _, c := range t.calls[known:] {
		if t.ended() {
			return
		}
		h.advance(c.entry)
		if c.method == nil {
			h.finish(c, nil, nil)
		}
	}
}

// accept counts a call against its bound (section 2.2), and queues it on its object.
func (h *Home) accept(t *txn, w *wire.Call) *fault.Fault {
	if int(w.Object) >= len(t.entries) {
		return fault.New(fault.BadCall, "a call names an object outside the access set")
	}
	e, limits := &t.entries[w.Object], &h.cfg.Limits
	c := &call{entry: e, args: object.Args{Data: w.Args, JSON: w.JSON}, result: wire.Result{Seq: w.Seq}}
	switch {
	case len(w.Args) > limits.ValueBytes+encodingSlack:
		return fault.New(fault.Limit, "the arguments of %s.%.80s have %d bytes, over the limit of %d",
			e.obj, w.Method, len(w.Args), limits.ValueBytes)
	case len(t.calls) >= limits.LogBuffer:
		return fault.New(fault.Limit, "the transaction is at home %s's limit of %d calls in flight", h.cfg.Name, limits.LogBuffer)
	case !h.hold(t, callBytes+len(w.Args)):
		return h.bufferFull()
	case w.Release:
		e.closed = true
	default:
		if cause := e.count(c, w); cause != nil {
			return cause
		}
		e.calls = append(e.calls, c)
	}
	t.calls = append(t.calls, c)
	t.unfinished++
	h.beginCall(c, w.Trace)
	return nil
}

func (e *entry) count(c *call, w *wire.Call) *fault.Fault {
	f := e.obj.family
	if c.method = f.methods[w.Method]; c.method == nil {
		return fault.New(fault.BadCall, "%s has no method %.80q; type %s has %s", e.obj, w.Method, f.Name, names(f.methods))
	}
	kind := c.method.Kind
	switch bound := e.bounds[kind]; {
	case object.Kind(w.Kind) != kind || w.Context != c.method.Context:
		return fault.New(fault.BadCall, "%s is the %s %s%s at its home, unlike in the client's stub: generate both from one source",
			c, kind, c.method.Name, c.method.Signature)
	case bound == 0:
		return fault.New(fault.Bound, "bound exceeded: %s is one %s, and no %ss of %s were declared (bound 0)", c, kind, kind, e.obj)
	case e.counts[kind] == bound:
		return fault.New(fault.Bound, "bound exceeded: %s would be %s %d of %s, whose %s bound is %d", c, kind, bound+1, e.obj, kind, bound)
	case e.closed && kind != object.Read:
		return fault.New(fault.Bound, "bound exceeded: %s is one more %s after %s was released", c, kind, e.obj)
	case bound > 0:
		e.counts[kind]++
	}
	if kind != object.Read {
		e.modifying++
	}
	return nil
}

// mayModify reports whether a write or an update is in hand or could yet come.
func (e *entry) mayModify() bool { return e.modifying > 0 || e.expectsModification() }

func (e *entry) expectsModification() bool {
	if e.closed || e.txn.sealed {
		return false
	}
	return e.counts[object.Write] != e.bounds[object.Write] || e.counts[object.Update] != e.bounds[object.Update]
}

// finish records a call's result and sends it.
func (h *Home) finish(c *call, value []byte, err *fault.Fault) {
	t := c.entry.txn
	c.finished, c.result.Value, c.result.Err = true, value, err
	t.unfinished--
	h.hold(t, -len(c.args.Data))
	c.args.Data = nil
	h.endCall(c, err)
	if !h.hold(t, c.resultBytes()) {
		h.abort(t, h.bufferFull())
		return
	}
	h.reportResult(c)
	if err != nil && c.must {
		h.abort(t, err)
	}
	h.touch(t)
}

func (c *call) resultBytes() int {
	if err := c.result.Err; err != nil {
		return len(err.Text) + len(err.Encoded)
	}
	return len(c.result.Value)
}

// acknowledge drops the calls whose results the client holds.
func (h *Home) acknowledge(t *txn, acked uint32) {
	for t.acked < acked && len(t.calls) > 0 && t.calls[0].finished {
		h.hold(t, -callBytes-t.calls[0].resultBytes())
		t.calls[0] = nil
		t.calls = t.calls[1:]
		t.acked++
	}
}

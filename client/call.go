package client

import (
	"context"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A Handle is an object within one transaction. Stubs wrap it, and [Tx.Declare] gives it for the calls that every object has.
type Handle struct {
	tx    *Tx
	index int
	// plan is the number of the plan that declared it, if one did.
	plan int
	// outside is set instead for a handle made inside a method, or in a view.
	outside interface {
		send(w wire.Call, mistake error) flight
	}
}

// A viewed is what a handle refers to in a view.
type viewed struct {
	view    view
	address Address
}

func (o *viewed) send(w wire.Call, mistake error) flight {
	switch {
	case mistake != nil:
		return flight{refused: mistake}
	case w.Release:
		return flight{call: finished(w, nil, nil)} // Nothing is held.
	case Kind(w.Kind) != Read:
		return flight{refused: fault.Usage("%s.%s is not a read, which is all that a snapshot or a plan can make", o.address, w.Method)}
	}
	return o.view.read(o.address, w)
}

func finished(w wire.Call, value []byte, err error) *coord.Call {
	call := coord.NewCall(0, w)
	call.Finish(value, err)
	return call
}

// declaredLate is the index of an object that was declared after the start.
const declaredLate = -1

// Release hands the object on as soon as the calls made so far are done. Reads
// may follow, and see the state as it was released.
func (h Handle) Release(ctx context.Context) error {
	p := Pending[None]{flight: h.send(ctx, wire.Call{Release: true}, nil, false)}
	_, err := p.Wait(ctx)
	return err
}

// Call runs a method and waits for its result. The method's own error comes back
// as an ordinary result; one that matches [ErrAborted] means that the transaction
// is over, as it is if ctx ends first.
func Call[R any](ctx context.Context, h Handle, m Method, a Args) (R, error) {
	p := Pending[R]{flight: h.send(ctx, wireCall(m, a), a.err, false)}
	return p.Wait(ctx)
}

// Issue starts a method without waiting for it. Calls to one object run in the
// order of their issue. Before the transaction begins, the call is kept for then.
func Issue[R any](h Handle, m Method, a Args) *Pending[R] {
	return &Pending[R]{flight: h.send(context.Background(), wireCall(m, a), a.err, true)}
}

func wireCall(m Method, a Args) wire.Call {
	return wire.Call{Method: m.Name, Kind: uint8(m.Kind), Context: m.Context, Pure: m.Pure, Order: m.Order,
		Args: a.encoded.Data, Zones: a.encoded.Zones, JSON: a.json}
}

// A Pending is a call in flight.
type Pending[R any] struct{ flight }

type flight struct {
	call *coord.Call
	tx   *Tx
	// attempt is nil for a call that was issued before the start, or by a method.
	attempt *attempt
	// early indexes Tx.early, as of that plan, for one issued before the start.
	early, plan int
	// flush, if set, sends the call. collect, if set, tells the home that a method has seen its end.
	flush   func(context.Context)
	collect func()
	// refused is why the call was never made.
	refused error
}

// Wait returns the call's result, as [Call] does, before or after the commit. If
// the call fails and Wait has not returned that before the commit, the transaction aborts.
func (p *Pending[R]) Wait(ctx context.Context) (result R, err error) {
	f := p.flight
	if f.refused != nil {
		return result, f.refused
	}
	if f.tx == nil {
		if f.flush != nil {
			f.flush(ctx)
		}
		select {
		case <-f.call.Done():
			if f.collect != nil {
				f.collect()
			}
		case <-ctx.Done():
			return result, ctx.Err()
		}
	} else {
		if f.attempt == nil {
			if f.call, f.attempt, err = f.tx.earlyCall(ctx, f); err != nil {
				return result, err
			}
		}
		// A context that has ended does not take back a result that is there.
		if !f.call.IsDone() {
			f.attempt.await(ctx, f.call.Done())
		}
	}
	f.call.Collected.Store(true)
	if f.call.Err != nil {
		return result, f.call.Err
	}
	if result, err = decode[R](f.call.Value, f.call.Wire.JSON); err != nil {
		err = fault.Errorf(fault.BadCall, "the result of %s does not fit the stub: %v", f.call.Wire.Method, err)
		if f.attempt != nil {
			f.attempt.txn.Abort(err, nil)
		}
	}
	return result, err
}

func (h Handle) send(ctx context.Context, w wire.Call, argsErr error, pipelined bool) flight {
	inherit(ctx, &w, w.Kind != uint8(Write))
	var mistake error
	switch {
	case argsErr != nil:
		mistake = fault.Errorf(fault.BadCall, "the arguments of %s cannot be sent: %v", w.Method, argsErr)
	case h.index == declaredLate:
		mistake = fault.Usage("%s was called on an object declared after the transaction began", w.Method)
	case h.tx == nil && h.outside == nil:
		mistake = fault.Usage("%s was called on a zero handle: get one from In or Within", w.Method)
	}
	if h.tx == nil {
		if h.outside == nil {
			return flight{refused: mistake}
		}
		return h.outside.send(w, mistake)
	}

	tx, call := h.tx, coord.NewCall(h.index, w)
	call.Pipelined = pipelined
	tx.mu.Lock()
	if h.plan != 0 && h.plan != tx.plan {
		mistake = fault.Usage("%s was called on a handle of a plan that was dropped", w.Method)
	}
	a := tx.attempt
	if a == nil {
		defer tx.mu.Unlock()
		if mistake == nil && !pipelined {
			mistake = fault.Usage("%s was called outside Run, before Begin", w.Method)
		}
		if mistake != nil {
			tx.invalid = mistake
			return flight{refused: mistake}
		}
		tx.early = append(tx.early, call)
		return flight{tx: tx, early: len(tx.early) - 1, plan: tx.plan}
	}
	stage := tx.stage
	tx.observed = tx.observed || stage == explicit // Another attempt would lack this call.
	tx.mu.Unlock()
	if stage == inPureCommit {
		return flight{refused: fault.Usage("a call came after the commit")}
	}
	// A goroutine left over from an earlier run of the body belongs to that run.
	if from, ok := ctx.Value(bodyKey{}).(*attempt); ok && from.tx == tx {
		a = from
	}
	// A call that cannot be made aborts, or the rest might commit without it.
	if mistake != nil {
		a.txn.Abort(mistake, nil)
		return flight{refused: mistake}
	}
	if err := ctx.Err(); err != nil {
		a.txn.Cancel(err)
	}
	a.issue(ctx, call)
	return flight{call: call, tx: tx, attempt: a}
}

func (a *attempt) issue(ctx context.Context, call *coord.Call) {
	inherit(a.ctx, &call.Wire, a.tx.bounded)
	a.traceCall(ctx, call)
	a.remember(call)
	a.txn.Issue(call)
}

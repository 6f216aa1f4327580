package client

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// rerunPause lets an abort reach every home first. A rerun that queued behind what
// is still doomed would fall too, and its own abort would fell the next.
const rerunPause = time.Millisecond

// commitInOneGo commits the calls issued before the start: if they are pure, as
// often as it takes to get an outcome of their own. sent, if set, runs once they are on their way.
func (tx *Tx) commitInOneGo(ctx context.Context, sent func()) error {
	a, err := tx.open(ctx, inPureCommit)
	if err != nil {
		return err
	}
	a.sent = sent
	for reruns := 0; ; reruns++ {
		a, err = tx.follow(ctx, a, func(a *attempt) error { return a.commit(ctx) })
		plan, ok := a.txn.Rerun(reruns)
		if !ok {
			return err
		}
		if pause(ctx, rerunPause<<min(reruns+1, 4)); ctx.Err() != nil {
			return fault.Aborted(ctx.Err())
		}
		if a = tx.rerun(ctx, plan); a == nil {
			return err
		}
	}
}

// follow does step with a, and again with a new attempt whenever a move has turned the last away.
func (tx *Tx) follow(ctx context.Context, a *attempt, step func(*attempt) error) (*attempt, error) {
	for {
		err := step(a)
		if err == nil {
			return a, nil
		}
		plan, wait, ok := a.txn.Redirect()
		if !ok || a.bodyRan { // A body may return the error of another transaction.
			return a, err
		}
		if wait > 0 && chans.Sleep(ctx, wait) != nil {
			return a, fault.Aborted(errors.Wrapf(ctx.Err(), "%v", errors.UnwrapOnce(err)))
		}
		next := tx.rerun(ctx, plan)
		if next == nil {
			return a, err
		}
		a = next
	}
}

// rerun returns nil if the program holds the id or a result of the last attempt, which must then stay true.
func (tx *Tx) rerun(ctx context.Context, plan coord.Plan) *attempt {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.stage == inRun { // Its id may change, and its calls wait for its body.
		return tx.newAttempt(ctx, plan)
	}
	if tx.observed {
		return nil
	}
	for i, last := range tx.early {
		tx.early[i] = again(last.Object, last.Wire)
	}
	return tx.newAttempt(ctx, plan)
}

// again returns a pipelined call like one that was made before.
func again(object int, w wire.Call) *coord.Call {
	call := coord.NewCall(object, w)
	call.Pipelined, call.Wire.Trace = true, nil
	return call
}

// earlyCall returns a call issued before the start, and the attempt that makes it.
func (tx *Tx) earlyCall(ctx context.Context, f flight) (*coord.Call, *attempt, error) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if a, settled := tx.attempt, tx.settled; a != nil && settled != nil && f.plan == tx.plan && !chans.Closed(settled) {
		tx.mu.Unlock()
		a.await(ctx, settled)
		tx.mu.Lock()
	}
	switch {
	case f.plan != tx.plan:
		return nil, nil, fault.Usage("the call belongs to a plan that was dropped")
	case tx.attempt == nil:
		return nil, nil, fault.Usage("Wait came before Begin or Commit, so the call has not been sent")
	}
	tx.observed = true
	return tx.early[f.early], tx.attempt, nil
}

// holdResults makes a Wait for a call issued before the start last until settle.
func (tx *Tx) holdResults() (settle func()) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	settled := make(chan struct{})
	tx.settled = settled
	return func() { close(settled) }
}

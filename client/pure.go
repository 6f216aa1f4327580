package client

import (
	"context"
	"time"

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
		err := a.commit(ctx)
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

// rerun returns nil if the program holds the id or a result of the last attempt, which must then stay true.
func (tx *Tx) rerun(ctx context.Context, plan coord.Plan) *attempt {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.observed {
		return nil
	}
	for i, last := range tx.early {
		tx.early[i] = again(last.Object, last.Wire)
	}
	return tx.newAttempt(ctx, plan, tx.early)
}

// again returns a pipelined call like one that was made before.
func again(object int, w wire.Call) *coord.Call {
	call := coord.NewCall(object, w)
	call.Pipelined, call.Wire.Trace = true, nil
	return call
}

// earlyCall returns a call issued before the start, and the attempt that makes it, if there is one yet.
func (tx *Tx) earlyCall(index int) (*coord.Call, *attempt) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.observed = tx.attempt != nil
	if index >= len(tx.early) {
		return nil, nil // It belongs to a plan that was dropped.
	}
	return tx.early[index], tx.attempt
}

package client

import (
	"context"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
)

// rerunPause lets an abort reach every home first. A rerun that queued behind what
// is still doomed would fall too, and its own abort would fell the next.
const rerunPause = time.Millisecond

// commitInOneGo commits the calls issued before the start: if they are pure, as
// often as it takes to get an outcome of their own.
func (tx *Tx) commitInOneGo(ctx context.Context, a *attempt) error {
	for reruns := 0; ; reruns++ {
		err := a.commit(ctx)
		plan, again := a.txn.Rerun(reruns)
		if !again {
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
		tx.early[i] = coord.NewCall(last.Object, last.Wire)
		tx.early[i].Pipelined, tx.early[i].Wire.Trace = true, nil
	}
	return tx.newAttempt(ctx, plan, tx.early)
}

// earlyCall returns a call issued before the start, and the attempt that makes it, if there is one yet.
func (tx *Tx) earlyCall(index int) (*coord.Call, *attempt) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.observed = tx.attempt != nil
	return tx.early[index], tx.attempt
}

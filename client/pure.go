package client

import (
	"context"
	"time"

	"github.com/suprema/suprema/internal/protocol/coord"
)

// rerunPause lets an abort reach every home first. A rerun that queued behind what
// is still doomed would fall too, and its own abort would fell the next.
const rerunPause = time.Millisecond

// commitPure commits the calls issued before the start, as often as it takes to get an outcome of their own.
func (tx *Tx) commitPure(ctx context.Context, a *attempt) error {
	defer tx.rerunning.Done()
	calls := tx.early
	for reruns := 0; ; reruns++ {
		tx.outcome = a.commit(ctx)
		plan, again := a.txn.Rerun(reruns)
		if !again {
			break
		}
		pause(ctx, rerunPause<<min(reruns+1, 4))
		calls = make([]*coord.Call, len(calls))
		for i, first := range tx.early {
			calls[i] = coord.NewCall(first.Object, first.Wire)
			calls[i].Pipelined, calls[i].Wire.Trace = true, nil
		}
		tx.mu.Lock()
		a = tx.newAttempt(ctx, plan, calls)
		tx.mu.Unlock()
	}
	for i, first := range tx.early {
		first.Deliver(calls[i])
	}
	return tx.outcome
}

// cancel ends the running attempt, and any later one.
func (tx *Tx) cancel(cause error) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.invalid = cause
	tx.attempt.txn.Cancel(cause)
}

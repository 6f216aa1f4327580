package client

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A look is one read of a plan.
type look struct {
	address Address
	call    *coord.Call
	// object indexes the access set of the transaction that checks it.
	object int
	stale  bool
}

func (l *look) matches(check *coord.Call) bool {
	return bytes.Equal(l.call.Value, check.Value) && fmt.Sprint(l.call.Err) == fmt.Sprint(check.Err)
}

// A reading is the view of one plan. The reads issued since the last wait go as one transaction.
type reading struct {
	planner *planner
	view    Tx

	mu           sync.Mutex
	unsent, done []*look
	// err is why some reads could not be made.
	err error
	// over says that the plan has returned.
	over bool
}

func newReading(p *planner) *reading {
	r := &reading{planner: p}
	r.view.client, r.view.view = p.tx.client, r
	return r
}

func (r *reading) read(a Address, w wire.Call) flight {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := &look{address: a, call: coord.NewCall(0, w)}
	r.unsent = append(r.unsent, l)
	return flight{call: l.call, flush: r.flush}
}

func (r *reading) flush(ctx context.Context) {
	r.mu.Lock()
	defer r.mu.Unlock()
	looks := r.unsent
	if r.over {
		r.err = fault.Usage("a plan's look was used after the plan returned: read in the body through a declared handle")
	}
	if r.unsent = nil; r.err == nil && len(looks) > 0 {
		c := r.planner.tx.client
		if r.err = r.planner.takeTurn(ctx, c.contention.among(looks)); r.err == nil {
			r.err = c.readAll(ctx, looks)
		}
	}
	for _, l := range looks {
		if r.err != nil {
			l.call.Value, l.call.Err = nil, r.err
		}
		l.call.Finish(l.call.Value, l.call.Err)
	}
	if r.err == nil {
		r.done = append(r.done, looks...)
	}
}

// close returns the reads that the plan waited for, and those that went with them.
func (r *reading) close() ([]*look, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.over = true
	return slices.Clip(r.done), r.err
}

// readAll gives each its result. In one go a method's error would abort the rest, so it then asks again, and waits.
func (c *Client) readAll(ctx context.Context, looks []*look) error {
	issue := func(tx *Tx) *Tx {
		for _, l := range looks {
			tx.Declare(l.address, Reads(1)).send(ctx, l.call.Wire, nil, true)
		}
		return tx
	}
	tx := issue(c.NewTx())
	err := tx.Commit(ctx)
	if fault.AbortedFor(fault.Method, err) || fault.AbortedFor(fault.Cascade, err) || err == nil && tx.lostResults() {
		tx = issue(c.NewTx(Irrevocable()))
		if err = tx.Begin(ctx); err == nil {
			for _, call := range tx.early {
				tx.attempt.await(ctx, call.Done())
				call.Collected.Store(true)
			}
			err = tx.Commit(ctx)
		}
	}
	for i := 0; err == nil && i < len(looks); i++ {
		looks[i].call.Value, looks[i].call.Err = tx.early[i].Value, tx.early[i].Err
	}
	if errors.Is(err, ErrOutcomeUnknown) {
		return fault.Aborted(err) // It only read.
	}
	return err
}

func (tx *Tx) lostResults() bool {
	return slices.ContainsFunc(tx.early, func(call *coord.Call) bool { return call.Err != nil })
}

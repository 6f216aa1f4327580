package client

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/sentinel"
)

// ErrRetry is what a body returns to abort the transaction and run again with fresh bounds, once
// one of its objects has changed. In case it waits for something else, it also runs again after half
// as long as it has waited so far, up to a minute.
var ErrRetry = sentinel.New("retry the transaction")

// Run starts the transaction, runs body, and commits if that returns nil. It
// returns nil if the transaction committed. Any other outcome matches
// [ErrAborted] or [ErrOutcomeUnknown], and also its cause.
//
// An error from body aborts the transaction. It may stem from tentative state,
// so Run returns it only once that state has committed, and otherwise returns
// [ErrCascade]. A panic in body is held back in the same way.
//
// The body runs once, unless it returns [ErrRetry] or [RerunOnCascade] applies.
// When ctx ends, the transaction aborts if it still can.
func (tx *Tx) Run(ctx context.Context, body func(ctx context.Context) error) error {
	c := tx.newCourse()
	defer c.leave()
	if tx.key == nil {
		return tx.run(ctx, &c, body)
	}
	tx.declareKey(tx.fingerprint())
	return tx.recall(ctx, tx.run(ctx, &c, body))
}

// A course is what lasts through the attempts of one Run or Plan.
type course struct {
	sleeper
	reruns int
	// lastRun says that cascades have used up the reruns.
	lastRun bool
}

func (tx *Tx) newCourse() course {
	return course{sleeper: sleeper{client: tx.client}, reruns: tx.reruns}
}

func (tx *Tx) run(ctx context.Context, c *course, body func(ctx context.Context) error) error {
	a, err := tx.open(ctx, inRun)
	if err != nil {
		return err
	}
	for {
		var retry bool
		a, err = tx.follow(ctx, a, func(a *attempt) (err error) {
			retry, err = a.run(ctx, body)
			return err
		})
		switch cascade := err != nil && a.cascaded(); {
		case cascade && (retry || !a.bodyRan):
		case retry && errors.Is(err, ErrRetry):
			c.sleep(ctx, a)
		case cascade && c.reruns > 0:
			c.reruns--
			c.lastRun = c.reruns == 0
		default:
			return err
		}
		tx.mu.Lock()
		a = tx.newAttempt(ctx, tx.newPlan(c.lastRun))
		tx.mu.Unlock()
	}
}

// pause waits for between half of longest and all of it.
func pause(ctx context.Context, longest time.Duration) {
	_ = chans.Sleep(ctx, longest/2+rand.N(longest/2)) // The next attempt reports that ctx ended.
}

// bodyKey marks the context of a body with its attempt.
type bodyKey struct{}

var errBodyPanicked = errors.New("the body panicked")

func (a *attempt) run(ctx context.Context, body func(context.Context) error) (retry bool, err error) {
	if a.watched != nil {
		// The objects are freed even if the body is busy with something else.
		defer context.AfterFunc(ctx, func() { a.txn.Cancel(ctx.Err()) })()
	}
	if err := a.start(ctx, false); err != nil {
		return false, err
	}
	if err := a.checkPremises(ctx); err != nil {
		return false, a.abort(ctx, err)
	}
	a.bodyRan = true
	defer func() {
		if !a.inBody.Swap(false) {
			return
		}
		// A panic from real state goes on its way, with its stack. Any other is swallowed.
		if err = a.abort(ctx, errBodyPanicked); !errors.Is(err, errBodyPanicked) {
			err = errors.WithSecondaryError(err, errors.Newf("the body panicked: %v", recover()))
		}
	}()
	a.inBody.Store(true)
	err = body(context.WithValue(a.ctx, bodyKey{}, a))
	a.inBody.Store(false)
	if err == nil {
		return false, a.commit(ctx)
	}
	return errors.Is(err, ErrRetry), a.abort(ctx, err)
}

// checkPremises claims the key and repeats the plan's reads, if there are any, in one round trip.
func (a *attempt) checkPremises(ctx context.Context) error {
	a.issueOnKey(false)
	a.checks = make([]*coord.Call, len(a.tx.checks))
	for i, l := range a.tx.checks {
		a.checks[i] = coord.NewCall(l.object, l.call.Wire)
		a.issue(a.ctx, a.checks[i])
	}
	for _, call := range a.onKey {
		if a.await(ctx, call.Done()); call.Err != nil {
			return call.Err
		}
	}
	var stale error
	for i, call := range a.checks {
		if a.await(ctx, call.Done()); errors.Is(call.Err, ErrAborted) {
			return call.Err
		}
		if l := a.tx.checks[i]; !l.matches(call) {
			l.stale, stale = true, ErrStalePlan
		}
	}
	return stale
}

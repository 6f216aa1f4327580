package client

import (
	"context"
	"slices"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A Tx is one transaction. Declare its objects, then do one of three things:
//
//   - call [Tx.Run] with a body;
//   - call [Tx.Begin], make calls, and end with [Tx.Commit] or [Tx.Abort];
//   - issue pipelined calls and call [Tx.Commit], which sends them all in one go.
//
// Its handles may be used from several goroutines. A Tx is used once.
type Tx struct {
	client      *Client
	irrevocable bool
	reruns      int
	// view is set if it only stands for a snapshot, or for the reads of a plan.
	view view
	key  *key

	mu      sync.Mutex
	stage   stage
	objects []coord.Object
	index   coord.Index
	// bounded says that the context of its start lasts until its end, unlike that of Begin.
	bounded bool
	// invalid is a mistake made while declaring.
	invalid error
	// early holds the calls issued before the start, as the current attempt makes them.
	early []*coord.Call
	// checks holds the reads of its plan, which come first.
	checks []*look
	// plan numbers the current plan, from 1. What an earlier one declared or issued is void.
	plan int
	// settled, if set, is closed once no new plan or earlier commit can replace the results in early.
	settled chan struct{}
	attempt *attempt
	// observed says that the program has looked at this attempt, so no other may take its place.
	observed bool
	// room spares a small transaction allocations.
	room struct {
		objects [2]coord.Object
		early   [2]*coord.Call
	}
}

// A view answers reads outside any transaction.
type view interface {
	read(a Address, w wire.Call) flight
}

type stage uint8

const (
	declaring stage = iota
	inRun
	explicit
	// inPureCommit was sent in one go, with only pure calls.
	inPureCommit
	// inTurn is a planner's turn. Unlike an explicit one, it ends within the context of its start.
	inTurn
)

// A TxOption configures a transaction.
type TxOption struct{ apply func(*Tx) }

// Irrevocable makes a transaction wait for committed state instead of taking
// released objects early, so that no cascade can reach it. Use it for a body
// whose effects cannot be undone. Losing its client or a home still aborts it.
func Irrevocable() TxOption { return TxOption{func(tx *Tx) { tx.irrevocable = true }} }

// RerunOnCascade lets Run run the body again, up to n more times, after a cascade.
// The last of those runs is [Irrevocable], so the caller never sees [ErrCascade].
func RerunOnCascade(n int) TxOption { return TxOption{func(tx *Tx) { tx.reruns = n }} }

// NewTx returns a transaction with an empty access set. It sends nothing.
func (c *Client) NewTx(opts ...TxOption) *Tx {
	tx := &Tx{client: c}
	tx.objects, tx.early = tx.room.objects[:0], tx.room.early[:0]
	for _, opt := range opts {
		opt.apply(tx)
	}
	return tx
}

// Begin starts the transaction. When it returns, every transaction begun later
// comes after this one. ctx bounds only Begin: the objects are held until Commit
// or Abort, so defer an Abort. An error matches [ErrAborted] or [ErrUsage].
func (tx *Tx) Begin(ctx context.Context) error {
	if tx.key != nil {
		return fault.Usage("Begin cannot skip a repeat, so a transaction with a key needs Run, Plan or one go")
	}
	a, err := tx.open(ctx, explicit)
	if err != nil {
		return err
	}
	_, err = tx.follow(ctx, a, func(a *attempt) error { return a.start(ctx, true) })
	return err
}

// Commit returns nil if the transaction committed. Any other outcome matches
// [ErrAborted] or [ErrOutcomeUnknown]. A pipelined call that failed, and was not
// waited for, aborts it with that call's error.
//
// Without a Begin, Commit sends the calls issued so far in one go: one round
// trip on one home, and two on several. If their methods are all pure, it shares
// those with the client's other such commits that are waiting. It also runs
// them again instead of returning [ErrCascade], unless another goroutine has
// meanwhile asked for the [Tx.ID] or a result.
func (tx *Tx) Commit(ctx context.Context) error {
	a, stage := tx.current()
	switch stage {
	case inRun:
		return fault.Usage("Run commits when its body returns nil")
	case declaring:
		if tx.key != nil {
			return tx.commitOnce(ctx)
		}
		return tx.commitInOneGo(ctx, nil)
	}
	if tx.Repeated() {
		return nil
	}
	return a.commit(ctx)
}

var errManualAbort = errors.New("the program called Abort")

// Abort undoes the transaction, and waits for those whose tentative state it read.
// It returns nil if all that it read was real. Otherwise the error, which matches
// [ErrAborted], says why that is not so or not known: usually [ErrCascade].
// After a Commit it does nothing and returns nil.
func (tx *Tx) Abort(ctx context.Context) error {
	a, stage := tx.current()
	switch {
	case stage == inRun:
		return fault.Usage("Run aborts when its body returns an error")
	case stage == declaring:
		var err error
		if a, err = tx.open(ctx, explicit); err != nil {
			return err
		}
	case stage == inPureCommit || a.committing.Load() || tx.Repeated():
		return nil
	}
	if err := a.abort(ctx, errManualAbort); !errors.Is(err, errManualAbort) {
		return err
	}
	return nil
}

func (tx *Tx) current() (*attempt, stage) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.observed = tx.attempt != nil
	return tx.attempt, tx.stage
}

// open closes the access set, and returns the first attempt. With a call that is not pure, inPureCommit becomes explicit.
func (tx *Tx) open(ctx context.Context, how stage) (*attempt, error) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.view != nil {
		return nil, fault.Usage("the Tx of a snapshot or of a plan's reads is only read, and neither run nor committed")
	}
	if tx.stage != declaring {
		return nil, fault.Usage("the transaction has already begun: make a new one")
	}
	if how == inRun && len(tx.early) > 0 && tx.plan == 0 {
		tx.invalid = fault.Usage("calls were issued before Run: issue them in the body, or end with Commit")
	}
	if tx.bounded = how != explicit; how == inPureCommit && !tx.isPure() {
		how = explicit
	}
	tx.stage = how
	return tx.newAttempt(ctx, tx.newPlan(false)), nil
}

func (tx *Tx) newPlan(irrevocable bool) coord.Plan {
	plan := coord.Plan{Objects: tx.objects, Irrevocable: tx.irrevocable || irrevocable, Pure: tx.stage == inPureCommit}
	if tx.key != nil && tx.key.declared {
		plan.Key = tx.key.text
	}
	return plan
}

func (tx *Tx) isPure() bool {
	return !slices.ContainsFunc(tx.early, func(call *coord.Call) bool { return !call.Wire.Pure })
}

// newAttempt needs the mutex.
func (tx *Tx) newAttempt(ctx context.Context, plan coord.Plan) *attempt {
	if tx.bounded {
		plan.Deadline, _ = ctx.Deadline()
	}
	a := newAttempt(ctx, tx, plan)
	if tx.attempt = a; tx.stage == inRun {
		a.watched, a.hasBody = ctx.Done(), true
	}
	if err := tx.refusal(ctx); err != nil {
		a.txn.Cancel(err)
	}
	if tx.stage == inRun && tx.plan != 0 {
		return a // Its calls wait for its checks.
	}
	a.expect(tx.checks)
	for _, call := range tx.early {
		a.issue(a.ctx, call)
	}
	if tx.stage != inRun {
		a.issueOnKey(true)
	}
	return a
}

func (tx *Tx) refusal(ctx context.Context) error {
	if tx.invalid != nil {
		return tx.invalid
	}
	// The outer transaction would wait for this one, which may queue behind it.
	// Disjoint access sets are no defence, since a third one can join the two.
	if caller := object.CallerFrom(ctx); caller != nil && caller.Running() {
		return fault.Errorf(fault.Nested, "a method cannot begin a transaction, which could wait for ever on the method's own: "+
			"declare the object in that one, and call it through Within")
	}
	if outer, ok := ctx.Value(bodyKey{}).(*attempt); ok && outer.inBody.Load() {
		return fault.Errorf(fault.Nested, "a body cannot begin a transaction, which could wait for ever on the body's own: "+
			"declare the object in that one")
	}
	return ctx.Err()
}

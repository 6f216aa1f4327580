package client

import (
	"context"
	"sync/atomic"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/tracing"
)

// An attempt is one run of a transaction, with its own id, versions and counts.
// It gives the coordinator's steps their blocking, contexts and spans.
type attempt struct {
	tx  *Tx
	txn *coord.Txn
	// ctx is the caller's, under the transaction's span.
	ctx context.Context
	// watched, if set, belongs to a context whose end already cancels the transaction.
	watched <-chan struct{}
	// tracer and span are nil unless the trace is recorded.
	tracer trace.Tracer
	span   trace.Span

	inBody, committing atomic.Bool
	// hasBody says that it is Run's, and bodyRan that it got as far as that.
	hasBody, bodyRan bool
	// checks holds the calls that repeat a plan's reads.
	checks []*coord.Call
	// onKey holds the calls on its key, one for each home.
	onKey []*coord.Call
	// sent, if set, runs once the commit is on its way.
	sent func()
	seen seen
}

func newAttempt(ctx context.Context, tx *Tx, plan coord.Plan) *attempt {
	a, c := &attempt{tx: tx, ctx: ctx}, tx.client
	if c.tracer != nil {
		a.beginTrace(c.tracer)
	}
	if plan.Trace = nil; a.span != nil {
		plan.Trace = wire.NewTrace(a.span.SpanContext())
	}
	a.txn = c.session.NewTxn(plan)
	a.describeTrace(plan.Irrevocable)
	return a
}

// await returns when event happens. If ctx ends first, it cancels the
// transaction, which brings every event about.
func (a *attempt) await(ctx context.Context, event <-chan struct{}) {
	if done := ctx.Done(); done == nil || done == a.watched {
		<-event
		return
	}
	select {
	case <-event:
	case <-ctx.Done():
		a.txn.Cancel(ctx.Err())
		<-a.txn.Done()
	}
}

func (a *attempt) start(ctx context.Context, confirm bool) error {
	span, _ := a.startSpan(tracing.SpanStart)
	a.txn.Start(confirm)
	a.await(ctx, a.txn.Started())
	if a.txn.Doomed() {
		return a.outcome(ctx, span)
	}
	endSpan(span, nil)
	return nil
}

func (a *attempt) commit(ctx context.Context) error {
	a.committing.Store(true)
	span, remote := a.startSpan(tracing.SpanCommit)
	if err := ctx.Err(); err != nil {
		a.txn.Cancel(err)
	}
	if a.txn.Commit(remote); a.sent != nil {
		a.sent()
	}
	return a.outcome(ctx, span)
}

func (a *attempt) abort(ctx context.Context, cause error) error {
	span, remote := a.startSpan(tracing.SpanAbort)
	a.txn.Abort(cause, remote)
	return a.outcome(ctx, span)
}

func (a *attempt) outcome(ctx context.Context, span trace.Span) error {
	a.await(ctx, a.txn.Done())
	err := a.txn.Err()
	endSpan(span, err)
	a.endTrace(err)
	return err
}

// cascaded reports whether the outcome is this transaction's own cascade, rather
// than a body's error that happens to wrap another's.
func (a *attempt) cascaded() bool { return fault.AbortedFor(fault.Cascade, a.txn.Err()) }

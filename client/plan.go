package client

import (
	"cmp"
	"context"
	"slices"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/tracing"
)

const (
	// mostPlans is how many in a row may turn out stale.
	mostPlans = 32
	// hastyPlans is how many of them may go in one go, and let the next planner read before they have their place.
	hastyPlans = 4
)

// A Body is what [Tx.Run] takes.
type Body = func(ctx context.Context) error

// Plan runs a transaction whose objects depend on data. plan reads what it needs through handles
// in look, and declares objects in tx. It then returns a body, or issues calls and returns nil, to send them in one go.
//
// The transaction first checks that those reads still give the same results. If not, plan is called again, so
// it must have no other effect. The body runs once, as in [Tx.Run]. An error from plan aborts, if its reads hold.
// Planners that keep spoiling each other's reads take turns. After 32 stale plans it aborts with [ErrStalePlan].
func (tx *Tx) Plan(ctx context.Context, plan func(ctx context.Context, look *Tx) (Body, error)) (err error) {
	if a, _ := tx.current(); a != nil || tx.view != nil || len(tx.early) > 0 {
		return fault.Usage("Plan needs a transaction that has not begun, and has no calls yet")
	}
	p := &planner{tx: tx, course: tx.newCourse(), declared: slices.Clone(tx.objects), invalid: tx.invalid, irrevocable: tx.irrevocable}
	p.nested = ctx.Value(planKey{}) != nil
	defer tx.holdResults()()
	defer p.leave()
	defer p.endTurn()
	if tracer := tx.client.tracer; tracer != nil {
		var span trace.Span
		ctx, span = tracer.Start(ctx, tracing.SpanPlan)
		defer func() {
			span.SetAttributes(attribute.Int(tracing.AttrPlans, p.plans))
			endSpan(span, err)
		}()
	}
	for {
		again, err := p.try(ctx, plan)
		switch {
		case !again && tx.key != nil:
			return tx.recall(ctx, err)
		case !again:
			return err
		case p.stale >= mostPlans:
			return fault.Aborted(errors.Wrapf(ErrStalePlan, "%d times in a row", p.stale))
		}
	}
}

// planKey marks the context of a plan.
type planKey struct{}

// A planner is one call of Plan.
type planner struct {
	tx *Tx
	course
	// These are as the transaction was given.
	declared    []coord.Object
	invalid     error
	irrevocable bool

	// stale counts the latest plans that were.
	plans, stale int
	// nested says that another's plan called it, and may hold the very turn that it would wait for.
	nested bool
	// careful says that the reads must be checked before any other call is sent.
	careful bool
	// spoilt lists the objects whose reads have turned out stale, and turn is held on them, if set.
	spoilt []Address
	turn   *attempt
}

// reset makes the transaction new again.
func (p *planner) reset() {
	tx := p.tx
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.stage, tx.attempt, tx.observed, tx.early, tx.checks, tx.index = declaring, nil, false, nil, nil, coord.Index{}
	tx.objects, tx.invalid, tx.irrevocable = slices.Clone(p.declared), p.invalid, p.irrevocable || p.lastRun
	if tx.plan++; tx.key != nil {
		tx.key.declared = false
	}
}

func (p *planner) try(ctx context.Context, plan func(context.Context, *Tx) (Body, error)) (again bool, _ error) {
	tx, r := p.tx, newReading(p)
	p.reset()
	p.plans++
	if err := p.takeTurn(ctx, p.spoilt); err != nil {
		return false, err
	}
	body, refusal := plan(context.WithValue(ctx, planKey{}, p), &r.view)
	checks, err := r.close()
	switch a, _ := tx.current(); {
	case a != nil:
		return false, fault.Usage("a plan began its transaction: return a body, or nil, and Plan does that")
	case err != nil && (len(checks) == 0 || errors.Is(err, ErrOverloaded)):
		return false, err
	case err != nil || refusal != nil:
		// A read that failed may also stem from an earlier one that is stale.
		p.reset()
		refusal = cmp.Or(err, refusal)
		body, tx.irrevocable = refuse(refusal), true
	case body != nil && len(tx.early) > 0:
		return false, fault.Usage("a plan issued calls and returned a body: issue them in the body, or return nil")
	}
	for _, l := range checks {
		l.object = tx.Declare(l.address, Reads(1)).index
	}
	if tx.checks = checks; tx.key != nil && (refusal == nil || len(tx.objects) > 0) {
		fingerprint := tx.fingerprint()
		copy(fingerprint[:], planMark)
		tx.declareKey(fingerprint)
	}
	if body == nil && p.mayGoInOneGo() {
		return p.commit(ctx)
	}
	return p.run(ctx, body)
}

// refuse returns a plan's error. After ErrRetry it has the plan made again.
func refuse(refusal error) Body {
	return func(context.Context) error {
		err := refusal
		refusal = errPlanAgain
		return err
	}
}

var errPlanAgain = errors.New("the plan is to be made again")

// mayGoInOneGo reports whether the homes can check the reads, and the calls may run before they have.
func (p *planner) mayGoInOneGo() bool {
	tx := p.tx
	return !p.careful && p.stale < hastyPlans && tx.isPure() && !slices.ContainsFunc(tx.checks, func(l *look) bool {
		return !l.call.Wire.Pure || l.call.Err != nil || tx.client.session.Revision(tx.client.homeOf(l.address)) < wire.KeepsKeys
	})
}

func (p *planner) commit(ctx context.Context) (again bool, err error) {
	tx := p.tx
	if err = tx.commitInOneGo(ctx, p.endTurn); !fromMethod(err) || errors.Is(err, fault.ErrKeyTaken) {
		return false, err
	}
	a, _ := tx.current()
	// A group tells a member the first of its errors. Otherwise a refusal may have overtaken a stale read.
	_, inOrder := a.txn.Group()
	for i, call := range a.checks {
		if l := tx.checks[i]; fault.Code(call.Err) == fault.Method && !errors.Is(call.Err, ErrAborted) {
			l.stale, again = true, true
		} else if call.Err != nil && !inOrder && !errors.Is(err, ErrStalePlan) {
			p.careful, again = true, true
		}
	}
	if again = again || errors.Is(err, ErrStalePlan); again {
		p.noteStale()
	}
	return again, err
}

func (p *planner) run(ctx context.Context, body Body) (again bool, err error) {
	tx, ran := p.tx, false
	if body == nil {
		tx.irrevocable = true // No cascade may run the calls twice.
		body = func(ctx context.Context) error {
			for _, call := range tx.early {
				call.Wire.Keep = 0 // The key has been claimed already.
				tx.attempt.issue(ctx, call)
			}
			return nil
		}
		defer func() {
			for i := 0; !ran && i < len(tx.early); i++ {
				tx.early[i].Finish(nil, err)
			}
		}()
	}
	err = tx.run(ctx, &p.course, func(ctx context.Context) error {
		p.endTurn()
		ran = true
		return body(ctx)
	})
	if ran {
		p.stale = 0 // It has waited for a change, which is no failure.
	}
	a, _ := tx.current()
	if again = !a.bodyRan && errors.Is(err, ErrStalePlan); again && !ran {
		p.noteStale()
	}
	return again || errors.Is(err, errPlanAgain), err
}

func (p *planner) noteStale() {
	p.stale++
	p.endTurn()
	for _, l := range p.tx.checks {
		if l.stale {
			p.tx.client.contention.note(l)
			if !slices.ContainsFunc(p.spoilt, func(a Address) bool { return a.String() == l.address.String() }) {
				p.spoilt = append(p.spoilt, l.address)
			}
		}
	}
}

// expect issues a plan's reads for their homes to check.
func (a *attempt) expect(checks []*look) {
	for _, l := range checks {
		call := again(l.object, l.call.Wire)
		call.Wire.Expect = wire.Digest(l.call.Value)
		a.checks = append(a.checks, call)
		a.issue(a.ctx, call)
	}
}

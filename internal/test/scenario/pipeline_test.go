package scenario

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

func TestCallsKnownUpFrontCommitInOneGo(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx := c.client.NewTx()
		x, y := c.x.In(tx).Async(), c.y.In(tx).Async()
		first, second, other := x.Add(1), x.Add(2), y.Add(5)
		_, err := first.Wait(c.ctx)
		require.ErrorIs(c, err, client.ErrUsage)
		c.ok(tx.Commit(c.ctx))
		c.is(1)(first.Wait(c.ctx))
		c.is(3)(second.Wait(c.ctx))
		c.is(5)(other.Wait(c.ctx))
		c.ok(c.client.Outcome(c.ctx, tx.ID()))
	})
}

func TestErrorThatNobodyCollectsAborts(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx := c.client.NewTx()
		c.y.In(tx).Async().Add(1)
		c.x.In(tx).Async().Add(-1)
		c.aborted(tx.Commit(c.ctx), ErrRefused)
		require.ErrorIs(c, c.client.Outcome(c.ctx, tx.ID()), client.ErrAborted)

		for _, collects := range []bool{false, true} {
			tx := c.client.NewTx()
			x := c.x.In(tx)
			err := tx.Run(c.ctx, func(ctx context.Context) error {
				refused := x.Async().Add(-1)
				c.is(1)(x.Add(ctx, 1))
				if collects {
					_, err := refused.Wait(ctx)
					require.ErrorIs(c, err, ErrRefused)
				}
				return nil
			})
			if collects {
				c.ok(err)
			} else {
				c.aborted(err, ErrRefused)
			}
		}
		c.holds(c.x, 1)
		c.holds(c.y, 0)
	})
}

func TestMethodsCallOtherObjects(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx := c.client.NewTx()
		x := c.x.In(tx, client.Updates(1))
		c.y.In(tx, client.Updates(1))
		z := c.z.In(tx, client.Updates(1), client.Reads(1))
		x.Async().Relay(2, c.y, c.z)
		after := z.Async().Read()
		c.ok(tx.Commit(c.ctx))
		c.is(2)(after.Wait(c.ctx))
		c.holds(c.y, 2)

		relay := func(declared []ProbeRef, rest ...ProbeRef) error {
			tx := c.client.NewTx()
			x := c.x.In(tx)
			for _, ref := range declared {
				ref.In(tx, client.Updates(1))
			}
			return tx.Run(c.ctx, func(ctx context.Context) error {
				if err := x.Relay(ctx, 1, rest...); err != nil {
					return err
				}
				return x.Relay(ctx, 1, rest...)
			})
		}
		c.aborted(relay([]ProbeRef{c.y}, c.y), client.ErrBound, "b/probe/y", "bound is 1")
		c.aborted(relay(nil, c.y), client.ErrBound, "b/probe/y", "did not declare")
		c.aborted(relay(nil, c.x), client.ErrNested, "middle of a call")
		c.aborted(relay([]ProbeRef{c.y}, c.y, c.x), client.ErrNested, "middle of a call")
		c.holds(c.x, 2)
		c.holds(c.y, 2)

		tx = c.client.NewTx()
		empty := builtin.AccountAt("b", "empty")
		empty.In(tx)
		c.x.In(tx).Async().Pay(empty, 1)
		c.aborted(tx.Commit(c.ctx), builtin.ErrInsufficientFunds)

		tx = c.client.NewTx()
		empty.In(tx)
		c.x.In(tx).Async().Neglect(empty)
		c.aborted(tx.Commit(c.ctx), client.ErrNested, "without waiting")
	})
}

func TestConcurrentMethodsThatCallEachOtherDoNotDeadlock(t *testing.T) {
	everywhere(t, func(c *cluster) {
		for range 20 {
			tx := c.client.NewTx()
			x, y := c.x.In(tx), c.y.In(tx)
			c.begin("tx", tx)
			there := background(func() error { return x.Relay(c.ctx, 1, c.y) })
			for _, err := range []error{y.Relay(c.ctx, 1, c.x), <-there} {
				if err != nil {
					require.ErrorIs(c, err, client.ErrNested)
				}
			}
			c.ok(tx.Abort(c.ctx))
		}
	})
}

func TestTransactionInsideAnotherFailsAtOnce(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx := c.client.NewTx()
		x := c.x.In(tx)
		var bodyCtx context.Context
		inner := func(ctx context.Context) error {
			inner := c.client.NewTx()
			c.x.In(inner).Async().Read()
			return inner.Commit(ctx)
		}
		c.ok(tx.Run(c.ctx, func(ctx context.Context) error {
			require.ErrorIs(c, x.Transact(ctx, c.x), client.ErrNested)
			c.aborted(inner(ctx), client.ErrNested)
			bodyCtx = ctx
			return nil
		}))
		c.ok(inner(bodyCtx))
	})
}

func TestSpansNestUnderTheCallerAndInsideMethods(t *testing.T) {
	everywhere(t, func(c *cluster) {
		ctx, request := c.rig.Tracer.Start(c.ctx, "request")
		tx := c.client.NewTx()
		x := c.x.In(tx)
		c.y.In(tx)
		c.ok(tx.Run(ctx, func(ctx context.Context) error { return x.Relay(ctx, 987654321, c.y) }))
		request.End()
		c.spans.name(tx, "tx")
		c.traced("tx", `
transaction committed
  start
  call a/probe/x.Relay
    execute
      user
      execute
        user
  commit
    vote a
    vote b`)

		tx = c.client.NewTx()
		c.x.In(tx).Async().Add(-987654322)
		c.aborted(tx.Commit(ctx), ErrRefused, "987654322")
		for _, s := range c.finishedSpans() {
			require.Equal(c, request.SpanContext().TraceID(), s.SpanContext().TraceID())
			require.NotContains(c, fmt.Sprint(s.Attributes(), s.Events(), s.Status()), "98765432", "arguments are never recorded")
		}
	})
}

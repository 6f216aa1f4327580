package scenario

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/tracing"
)

func TestReadAfterLastLoggedWriteWaitsForThePredecessor(t *testing.T) {
	everywhere(t, func(c *cluster) {
		holder, tx := c.holder("holder", c.x, 1), c.client.NewTx()
		x := c.x.In(tx, client.Writes(1), client.Reads(1))
		c.begin("tx", tx)
		c.ok(x.Write(c.ctx, 5))
		read := x.Async().Read()
		c.waits(tx, tracing.SpanWaitAccess, 2)
		c.ok(holder.Commit(c.ctx))
		c.is(5)(read.Wait(c.ctx))
		c.ok(tx.Commit(c.ctx))
	})
}

func TestManualReleaseAppliesTheLogFirst(t *testing.T) {
	everywhere(t, func(c *cluster) {
		holder, tx, next := c.holder("holder", c.x, 1), c.client.NewTx(), c.client.NewTx()
		x, xn := c.x.In(tx), c.x.In(next)
		c.begin("tx", tx)
		c.begin("next", next)
		c.ok(x.Write(c.ctx, 5))
		c.ok(x.Release(c.ctx))
		c.ok(holder.Commit(c.ctx))
		c.is(6)(xn.Add(c.ctx, 1))
		c.is(5)(x.Read(c.ctx))
		c.aborted(x.Write(c.ctx, 7), client.ErrBound, "released")
		c.aborted(next.Commit(c.ctx), client.ErrCascade)
	})
}

func TestFailedLoggedWriteAbortsAndSuccessorsGoOn(t *testing.T) {
	everywhere(t, func(c *cluster) {
		for i, cause := range []error{ErrRefused, client.ErrPanic} {
			holder, tx, next := c.holder("holder", c.x, 1), c.client.NewTx(), c.client.NewTx()
			x, xn := c.x.In(tx, client.Writes(1)), c.x.In(next)
			c.begin("tx", tx)
			c.begin("next", next)
			c.ok(x.Spoil(c.ctx, i == 1))
			read := xn.Async().Read()
			c.ok(holder.Commit(c.ctx))
			c.is(i + 1)(read.Wait(c.ctx))
			c.ok(next.Commit(c.ctx))
			c.aborted(tx.Commit(c.ctx), cause, "a/probe/x.Spoil")
		}
	})
}

func TestTwoStageWriteComputesAtOnce(t *testing.T) {
	everywhere(t, func(c *cluster) {
		holder, tx := c.holder("holder", c.x, 1), c.client.NewTx()
		x := c.x.In(tx, client.Writes(2))
		c.begin("tx", tx)
		require.ErrorIs(c, x.Compute(c.ctx, -1), ErrRefused)
		c.ok(x.Compute(c.ctx, 3))
		require.EqualValues(c, 2, c.rig.Stages.Load())
		c.ok(holder.Commit(c.ctx))
		c.ok(tx.Commit(c.ctx))
		c.holds(c.x, 9)
		require.EqualValues(c, 2, c.rig.Stages.Load())
	})
}

func TestOverwriteNeedsNoPredecessor(t *testing.T) {
	everywhere(t, func(c *cluster) {
		released, holder := c.tentative("released", c.x, 1), c.holder("holder", c.x, 1)
		tx, reader := c.client.NewTx(), c.client.NewTx()
		x, xr := c.x.In(tx, client.Writes(1), client.Reads(1)), c.x.In(reader, client.Reads(1))
		c.begin("tx", tx)
		c.begin("reader", reader)
		c.ok(x.Replace(c.ctx, 7))
		c.is(7)(x.Read(c.ctx))
		c.is(7)(xr.Read(c.ctx))
		commit := background(func() error { return tx.Commit(c.ctx) })
		c.waits(tx, tracing.SpanWaitCommit, 1)
		c.ok(released.Abort(c.ctx))
		c.aborted(holder.Commit(c.ctx), client.ErrCascade)
		c.ok(<-commit)
		c.ok(reader.Commit(c.ctx))
		c.holds(c.x, 7)
	})
}

func TestOverwriteLeavesNothingOfALoggedWrite(t *testing.T) {
	inBubble(t, func(c *cluster) {
		tx := c.client.NewTx()
		x := c.x.In(tx).Async()
		x.Write(7)
		x.Clear()
		c.ok(tx.Commit(c.ctx))
		c.holds(c.x, 0)

		tx = c.client.NewTx()
		x = c.x.In(tx).Async()
		x.Spoil(false)
		x.Clear()
		c.aborted(tx.Commit(c.ctx), ErrRefused)
	})
}

func TestBounds(t *testing.T) {
	add := func(ctx context.Context, h ProbeHandle) error { _, err := h.Add(ctx, 1); return err }
	read := func(ctx context.Context, h ProbeHandle) error { _, err := h.Read(ctx); return err }
	write := func(ctx context.Context, h ProbeHandle) error { return h.Write(ctx, 1) }
	type bounds = []client.Bound
	everywhere(t, func(c *cluster) {
		for _, test := range []struct {
			declarations []bounds
			call         func(context.Context, ProbeHandle) error
			allowed      int
			text         string
		}{
			{[]bounds{{client.Updates(2)}}, add, 2, "update bound is 2"},
			{[]bounds{{client.Reads(1), client.Updates(5)}}, read, 1, "read bound is 1"},
			{[]bounds{{client.Writes(1)}}, write, 1, "write bound is 1"},
			{[]bounds{{client.Reads(client.Unbounded)}}, add, 0, "no updates of a/probe/x were declared (bound 0)"},
			{[]bounds{{client.Updates(1)}, {client.Updates(2)}}, add, 3, "update bound is 3"},
			{[]bounds{{client.Updates(1)}, {}}, add, 10, ""},
			{[]bounds{{client.Writes(client.Unbounded)}}, write, 10, ""},
		} {
			tx := c.client.NewTx()
			var x ProbeHandle
			for _, b := range test.declarations {
				x = c.x.In(tx, b...)
			}
			allowed := 0
			err := tx.Run(c.ctx, func(ctx context.Context) error {
				for ; allowed < 10; allowed++ {
					if err := test.call(ctx, x); err != nil {
						return err
					}
				}
				return nil
			})
			require.Equal(c, test.allowed, allowed)
			if test.text == "" {
				c.ok(err)
			} else {
				c.aborted(err, client.ErrBound, "a/probe/x", test.text)
				c.holds(c.x, 0)
			}
		}
	})
}

package scenario

import (
	"context"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
)

func TestLaterWriteDoesNotRevalidateADoomedReader(t *testing.T) {
	everywhere(t, func(c *cluster) {
		t1 := c.tentative("T1", c.x, 1)
		t2, t3 := c.client.NewTx(), c.client.NewTx()
		x2, x3 := c.x.In(t2, client.Reads(1)), c.x.In(t3, client.Writes(1))
		c.begin("T2", t2)
		c.is(1)(x2.Read(c.ctx))
		c.ok(t1.Abort(c.ctx))
		c.begin("T3", t3)
		c.ok(x3.Write(c.ctx, 1))
		c.ok(t3.Commit(c.ctx))
		c.aborted(t2.Commit(c.ctx), client.ErrCascade)
	})
}

func TestCascadeSparesThoseThatUsedNothing(t *testing.T) {
	everywhere(t, func(c *cluster) {
		t1 := c.tentative("T1", c.x, 1)
		buffered := c.client.NewTx()
		x := c.x.In(buffered, client.Reads(1))
		c.begin("buffered", buffered)
		c.ok(t1.Abort(c.ctx))
		c.is(0)(x.Read(c.ctx))
		c.ok(buffered.Commit(c.ctx))

		// A refused update has written nothing.
		refused := c.client.NewTx()
		x = c.x.In(refused, client.Updates(1))
		c.begin("refused", refused)
		_, err := x.Add(c.ctx, -1)
		require.ErrorIs(c, err, ErrRefused)
		next := c.tentative("next", c.x, 2)
		c.ok(refused.Abort(c.ctx))
		c.ok(next.Commit(c.ctx))
		c.holds(c.x, 2)
	})
}

func TestCascadeCrossesHomes(t *testing.T) {
	everywhere(t, func(c *cluster) {
		t1 := c.tentative("T1", c.x, 1)
		t2 := c.client.NewTx()
		x, y := c.x.In(t2, client.Reads(1)), c.y.In(t2, client.Updates(1))
		c.begin("T2", t2)
		c.is(1)(x.Read(c.ctx))
		c.is(1)(y.Add(c.ctx, 1))
		t3 := c.tentative("T3", c.y, 1)
		c.ok(t1.Abort(c.ctx))
		c.aborted(t3.Commit(c.ctx), client.ErrCascade)
		c.aborted(t2.Commit(c.ctx), client.ErrCascade)
		c.holds(c.y, 0)
	})
}

func TestIrrevocableNeverSeesTentativeState(t *testing.T) {
	everywhere(t, func(c *cluster) {
		t1, t2 := c.tentative("T1", c.x, 1), c.client.NewTx()
		y2 := c.y.In(t2, client.Updates(1))
		c.begin("T2", t2)
		c.ok(y2.Tag(c.ctx, "g", "tentative"))

		tx := c.client.NewTx(client.Irrevocable())
		readOnly, writeOnly := c.x.In(tx, client.Reads(1)), c.y.In(tx, client.Writes(1))
		c.begin("irrevocable", tx)
		c.ok(writeOnly.Write(c.ctx, 5))
		read := readOnly.Async().Read()
		c.waits(tx, tracing.SpanWaitAccess, 3) // Both background tasks, and the read.
		c.ok(t1.Abort(c.ctx))
		c.ok(t2.Abort(c.ctx))
		c.is(0)(read.Wait(c.ctx))
		c.ok(tx.Commit(c.ctx))
		c.holds(c.y, 5)
		c.tagged(c.y, "")
	})
}

func (c *cluster) tagged(ref ProbeRef, want string) {
	c.Helper()
	tx := c.client.NewTx()
	tags := ref.In(tx).Async().Tags("g")
	c.ok(tx.Commit(c.ctx))
	got, err := tags.Wait(c.ctx)
	c.ok(err)
	require.Equal(c, want, got)
}

func TestAbortRestoresNestedState(t *testing.T) {
	everywhere(t, func(c *cluster) {
		for _, tag := range []string{"kept", "undone"} {
			tx := c.client.NewTx()
			x := c.x.In(tx)
			c.begin(tag, tx)
			c.ok(x.Tag(c.ctx, "g", tag))
			if tag == "kept" {
				c.ok(tx.Commit(c.ctx))
			}
			c.ok(tx.Abort(c.ctx))
		}
		c.tagged(c.x, "[kept]")
	})
}

func TestCancelledWaiterNeverRuns(t *testing.T) {
	everywhere(t, func(c *cluster) {
		first := c.holder("first", c.x, 1)
		middle, last := c.client.NewTx(), c.client.NewTx()
		xm, xl := c.x.In(middle), c.x.In(last)
		c.begin("middle", middle)
		c.begin("last", last)
		ctx, cancel := context.WithCancel(c.ctx)
		cancelled := background(func() error { _, err := xm.Add(ctx, 10); return err })
		behind := xl.Async().Add(100)
		c.waits(middle, tracing.SpanWaitAccess, 1)
		c.waits(last, tracing.SpanWaitAccess, 1)
		cancel()
		c.aborted(<-cancelled, context.Canceled)
		c.ok(first.Commit(c.ctx))
		c.is(101)(behind.Wait(c.ctx))
		c.ok(last.Commit(c.ctx))
		c.aborted(middle.Commit(c.ctx), context.Canceled)
		require.EqualValues(c, 2, c.rig.Adds.Load())
	})
}

func TestErrorFromTentativeStateWaitsForItsFate(t *testing.T) {
	everywhere(t, func(c *cluster) {
		alice := builtin.AccountAt("a", "alice")
		fund := c.client.NewTx()
		alice.In(fund).Async().Deposit(100)
		c.ok(fund.Commit(c.ctx))

		for _, earlierCommits := range []bool{false, true} {
			earlier := c.client.NewTx()
			emptied := alice.In(earlier, client.Updates(1))
			c.begin("earlier", earlier)
			c.ok(emptied.Withdraw(c.ctx, 100))

			tx := c.client.NewTx()
			account := alice.In(tx, client.Updates(1))
			refused := make(chan error, 1)
			outcome := background(func() error {
				return tx.Run(c.ctx, func(ctx context.Context) error {
					err := account.Withdraw(ctx, 50)
					refused <- err
					return err
				})
			})
			require.ErrorIs(c, <-refused, builtin.ErrInsufficientFunds)
			c.waits(tx, tracing.SpanWaitCommit, 1)
			if earlierCommits {
				c.ok(earlier.Commit(c.ctx))
				c.aborted(<-outcome, builtin.ErrInsufficientFunds)
			} else {
				c.ok(earlier.Abort(c.ctx))
				err := <-outcome
				c.aborted(err, client.ErrCascade)
				require.NotErrorIs(c, err, builtin.ErrInsufficientFunds)
			}
		}
	})
}

func TestPanicFromTentativeStateWaitsForItsFate(t *testing.T) {
	everywhere(t, func(c *cluster) {
		errPanicked := errors.New("Run panicked")
		for _, earlierCommits := range []bool{false, true} {
			earlier, tx := c.tentative("earlier", c.x, 1), c.client.NewTx()
			x, read := c.x.In(tx), make(chan struct{})
			outcome := background(func() (err error) {
				defer func() {
					if recover() == "impossible" {
						err = errPanicked
					}
				}()
				return tx.Run(c.ctx, func(ctx context.Context) error {
					_, _ = x.Add(ctx, 10)
					close(read)
					panic("impossible")
				})
			})
			<-read
			c.waits(tx, tracing.SpanWaitCommit, 1)
			if earlierCommits {
				c.ok(earlier.Commit(c.ctx))
				require.ErrorIs(c, <-outcome, errPanicked)
			} else {
				c.ok(earlier.Abort(c.ctx))
				c.aborted(<-outcome, client.ErrCascade)
			}
		}
		c.holds(c.x, 1)
	})
}

func TestRetryStartsWithFreshBounds(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx, runs := c.client.NewTx(), 0
		x, y := c.x.In(tx, client.Updates(1)), c.y.In(tx, client.Writes(1))
		c.ok(tx.Run(c.ctx, func(ctx context.Context) error {
			runs++
			c.is(1)(x.Add(ctx, 1))
			if c.ok(y.Write(ctx, runs)); runs < 3 {
				return client.ErrRetry
			}
			return nil
		}))
		c.holds(c.x, 1)
		c.holds(c.y, 3)
	})
}

func TestCallLeftOverFromAnEarlierRunFails(t *testing.T) {
	c := newCluster(t, inProcess(t))
	tx := c.client.NewTx()
	x := c.x.In(tx)
	var earlier context.Context
	c.ok(tx.Run(c.ctx, func(ctx context.Context) error {
		if earlier == nil {
			earlier = ctx
			return client.ErrRetry
		}
		require.ErrorIs(t, x.Write(earlier, 1), client.ErrAborted)
		return nil
	}))
	c.holds(c.x, 0)
}

func TestBodysErrorCannotBlurTheOutcome(t *testing.T) {
	c := newCluster(t, inProcess(t))
	anothers := fault.Unknown(context.DeadlineExceeded)
	c.aborted(c.client.NewTx().Run(c.ctx, func(context.Context) error { return anothers }), context.DeadlineExceeded)
}

func TestBodyRunsAgainAfterACascadeOnlyIfAsked(t *testing.T) {
	everywhere(t, func(c *cluster) {
		for reruns, want := range [][]int{{1}, {1, 0}} {
			earlier, tx := c.tentative("earlier", c.x, 1), c.client.NewTx(client.RerunOnCascade(reruns))
			x := c.x.In(tx, client.Reads(1))
			var seen []int
			err := tx.Run(c.ctx, func(ctx context.Context) error {
				n, err := x.Read(ctx)
				seen = append(seen, n)
				c.ok(earlier.Abort(c.ctx))
				return err
			})
			require.Equal(c, want, seen)
			if reruns == 0 {
				c.aborted(err, client.ErrCascade)
			} else {
				c.ok(err)
			}
		}
	})
}

func TestMethodPanicAbortsAndTheHomeServesOn(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx := c.client.NewTx()
		x, y := c.x.In(tx), c.y.In(tx)
		c.aborted(tx.Run(c.ctx, func(ctx context.Context) error {
			c.is(1)(y.Add(ctx, 1))
			c.aborted(x.Crash(ctx), client.ErrPanic)
			return nil // Ignoring it does not help.
		}), client.ErrPanic, "a/probe/x.Crash", "crashed")
		c.holds(c.x, 0)
		c.holds(c.y, 0)
	})
}

func TestHungMethodDelaysAndDamagesNothingElse(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx := c.client.NewTx()
		x := c.x.In(tx)
		c.begin("hung", tx)
		hung := x.Async().Block()
		<-c.rig.Entered
		c.ok(c.tentative("other object", c.z, 1).Commit(c.ctx))
		c.ok(tx.Abort(c.ctx))
		<-c.rig.Entered // Its context ended.
		_, err := hung.Wait(c.ctx)
		require.ErrorIs(c, err, client.ErrAborted)
		c.holds(c.x, 0)
	})
}

package scenario

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects/builtin"
)

func TestAnIdlePlanSleepsLikeAnIdleBody(t *testing.T) {
	inBubble(t, func(c *cluster) {
		ctx, cancel := context.WithTimeout(c.ctx, 10*time.Second)
		defer cancel()
		plans := 0
		c.aborted(c.client.NewTx().Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
			plans++
			_, err := nextTicket().In(look).Get(ctx)
			return nil, errors.Join(err, client.ErrRetry)
		}), context.DeadlineExceeded)
		require.Less(c, plans, 40, "a body runs about 18 times in those 10 s")
	})
}

func TestAPlanThatRetriesWithoutReadingDoesNotSpin(t *testing.T) {
	inBubble(t, func(c *cluster) {
		plans, began := 0, time.Now()
		c.ok(c.client.NewTx().Plan(c.ctx, func(context.Context, *client.Tx) (client.Body, error) {
			if plans++; plans < 1000 {
				return nil, client.ErrRetry
			}
			return nil, nil
		}))
		require.NotZero(c, time.Since(began), "1,000 plans, with no pause between them")
	})
}

func TestAPendingOfADroppedPlanGetsNoOtherCallsResult(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.pay(7, time.Time{}, "b1")
		c.pay(1000, time.Time{}, "b2")
		var first *client.Pending[int64]
		tx, spoil := c.client.NewTx(), sync.OnceFunc(c.skipTicket)
		c.ok(tx.Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
			n, err := nextTicket().In(look).Get(ctx)
			if spoil(); n == 0 {
				first = wallet("b1").In(tx).Async().Balance()
			}
			wallet("b2").In(tx).Async().Balance()
			return nil, err
		}))
		balance, err := first.Wait(c.ctx)
		require.Error(c, err, "b1 was not read, and has 7, but the answer is %d", balance)
	})
}

func TestAPlanWithinAPlanDoesNotWaitForItsTurn(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.ok(c.serve(c.client.NewTx(), true, sync.OnceFunc(c.skipTicket))) // From now on they take turns.
		ctx, cancel := context.WithTimeout(c.ctx, 20*time.Second)
		defer cancel()
		read := func(ctx context.Context, look *client.Tx) (client.Body, error) {
			_, err := nextTicket().In(look).Get(ctx)
			return nil, err
		}
		err := c.client.NewTx().Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
			_, err := read(ctx, look)
			return nil, errors.Join(err, c.client.NewTx().Plan(ctx, read))
		})
		require.NotErrorIs(c, err, context.DeadlineExceeded, "it should commit, or fail with ErrNested")
	})
}

func TestOverloadedPlannersKeepCommitting(t *testing.T) {
	const call, patience, offered, seconds = 10 * time.Millisecond, 300 * time.Millisecond, 200, 2
	inBubble(t, func(c *cluster) {
		var committed, refused, late atomic.Int32
		var callers sync.WaitGroup
		plain := c.connect(c.net(""), client.WithTracerProvider(nil))
		for i := range offered * (1 + seconds) {
			callers.Go(func() {
				ctx, cancel := context.WithTimeout(c.ctx, patience)
				defer cancel()
				tx := plain.NewTx()
				switch err := tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
					_, err := nextTicket().In(look).Get(ctx)
					next, slow := nextTicket().In(tx), tally("a1").In(tx)
					return func(ctx context.Context) error { return errors.Join(next.Add(ctx, 1), slow.Dawdle(ctx, call)) }, err
				}); {
				case i < offered:
				case err == nil:
					committed.Add(1)
				case errors.Is(err, client.ErrOverloaded):
					refused.Add(1)
				default:
					late.Add(1)
				}
			})
			time.Sleep(time.Second / offered)
		}
		callers.Wait()
		time.Sleep(time.Second)
		require.GreaterOrEqual(c, int(committed.Load()), 80*seconds, "%d refused, %d late", refused.Load(), late.Load())
	}, withTallies)
}

func TestAQueueThatWasOnceSlowStopsRefusing(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.fund("a1", 1)
		burst := func(callers int, call, patience time.Duration) int {
			var all sync.WaitGroup
			var refused atomic.Int32
			for range callers {
				all.Go(func() {
					ctx, cancel := context.WithTimeout(c.ctx, patience)
					defer cancel()
					tx := c.client.NewTx()
					h := tally("a1").In(tx, client.Updates(1))
					if tx.Run(ctx, func(ctx context.Context) error { return h.Dawdle(ctx, call) }) != nil {
						refused.Add(1)
					}
				})
				synctest.Wait()
			}
			all.Wait()
			return int(refused.Load())
		}
		require.Zero(c, burst(8, 200*time.Millisecond, time.Minute))
		refused := 0
		for range 60 { // For 30 s the object is 99% idle.
			time.Sleep(500 * time.Millisecond)
			refused = burst(5, time.Millisecond, 300*time.Millisecond)
		}
		require.Zero(c, refused, "the last five needed 5 ms in all, and had 300 ms each")
	}, withTallies)
}

func TestAPlannedBodyIsRerunNoMoreThanAsked(t *testing.T) {
	inBubble(t, func(c *cluster) {
		tx, bodies := c.client.NewTx(client.RerunOnCascade(1)), 0
		var doomed *client.Tx
		var spoilers sync.WaitGroup
		defer spoilers.Wait()
		c.ok(tx.Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
			_, err := nextTicket().In(look).Get(ctx)
			if bodies < 4 {
				writer := c.tentative(fmt.Sprint("writer", bodies), c.y, 1)
				doomed = writer
				time.AfterFunc(time.Second, func() { _ = writer.Abort(c.ctx) })
			}
			y := c.y.In(tx, client.Reads(1))
			return func(ctx context.Context) error {
				bodies++
				_, err := y.Read(ctx)
				if doomed != nil {
					doomed = nil
					spoilers.Go(c.skipTicket) // It queues behind this run, and before the next.
				}
				return err
			}, err
		}))
		require.LessOrEqual(c, bodies, 2)
	})
}

func TestAKeyedPlanReportsItsOwnError(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.aborted(c.client.NewTx(client.Key("k")).Plan(c.ctx, func(context.Context, *client.Tx) (client.Body, error) {
			return nil, ErrRefused
		}), ErrRefused)
	})
}

func TestAPlansErrorDoesNotBecomeACascade(t *testing.T) {
	inBubble(t, func(c *cluster) {
		doom := sync.OnceFunc(func() {
			writer := c.tentative("writer", c.x, 0)
			time.AfterFunc(time.Second, func() { _ = writer.Abort(c.ctx) })
		})
		c.aborted(c.client.NewTx().Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
			_, err := c.x.In(look).Read(ctx)
			doom()
			return nil, errors.Join(err, ErrRefused)
		}), ErrRefused)
	})
}

func TestAWaitDuringARepeatGetsTheFirstCommitsResult(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.pay(10, time.Time{}, "a1")
		c.pays(c.payment(1, client.Key("k")), false, "9 1")
		holder := c.client.NewTx()
		held := wallet("a1").In(holder)
		wallet("b1").In(holder)
		c.begin("holder", holder)
		c.ok(held.Deposit(c.ctx, 1))
		p := c.payment(1, client.Key("k"), client.Irrevocable())
		done := background(func() error { return p.Commit(c.ctx) })
		synctest.Wait()
		var left int64
		waited := background(func() (err error) { left, err = p.left.Wait(c.ctx); return err })
		synctest.Wait()
		c.ok(errors.Join(holder.Commit(c.ctx), <-done))
		require.True(c, p.Repeated())
		c.ok(<-waited)
		require.EqualValues(c, 9, left)
	})
}

func TestARepeatWhoseOutcomeIsUnknownIsNotLaterCalledAborted(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.pay(10, time.Time{}, "a1")
		c.pays(c.payment(6, client.Key("k")), false, "4 6")
		cut := *c
		cut.client = c.filtered(func(_ string, m *wire.Message) bool {
			return !bytes.Contains(wire.Append(nil, m), []byte(object.Recall))
		})
		p := cut.payment(6, client.Key("k"))
		require.ErrorIs(c, p.Commit(c.ctx), client.ErrOutcomeUnknown)
		require.NotErrorIs(c, c.client.Outcome(c.ctx, p.ID()), client.ErrAborted)
	})
}

func TestAbortAfterARepeatReturnsNil(t *testing.T) {
	inBubble(t, func(c *cluster) {
		for range 2 {
			tx := c.client.NewTx(client.Key("k"))
			c.x.In(tx).Async().Add(2)
			c.ok(tx.Commit(c.ctx))
			c.ok(tx.Abort(c.ctx))
		}
	})
}

func TestARepeatOfNestedCallsGetsItsResults(t *testing.T) {
	inBubble(t, func(c *cluster) {
		for range 2 {
			tx := c.client.NewTx(client.Key("k"))
			x, y, z := c.x.In(tx).Async(), c.y.In(tx).Async(), c.z.In(tx).Async()
			x.Relay(1, c.y, c.z)
			sums := []*client.Pending[int]{y.Add(10), z.Add(20), x.Add(30)}
			c.ok(tx.Commit(c.ctx))
			for i, sum := range sums {
				c.is(11 + 10*i)(sum.Wait(c.ctx))
			}
		}
	})
}

func TestARepeatWithAMapAmongItsArgumentsIsARepeat(t *testing.T) {
	inBubble(t, func(c *cluster) {
		items := map[string]int{}
		for i := range 20 {
			items[fmt.Sprint("item", i)] = i
		}
		for range 5 {
			tx := c.client.NewTx(client.Key("k"))
			order, err := builtin.ValueOf(items)
			c.ok(err)
			builtin.QueueAt("a", "orders").In(tx).Async().Push(order)
			assert.NoError(c, tx.Commit(c.ctx))
		}
	})
}

func TestARepeatOfAPlanInOneGoGetsItsResults(t *testing.T) {
	inBubble(t, func(c *cluster) {
		for range 2 {
			var balance *client.Pending[int64]
			tx := c.client.NewTx(client.Key("k"))
			c.ok(tx.Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
				n, err := nextTicket().In(look).Get(ctx)
				account := wallet(fmt.Sprint("b", n)).In(tx).Async()
				account.Deposit(5)
				balance = account.Balance()
				return nil, err
			}))
			require.Equal(c, "5", printed(c, balance)())
		}
	})
}

func TestAnErrorOfReadingIsReportedOnlyIfItsPlanHolds(t *testing.T) {
	inBubble(t, func(c *cluster) {
		// Ticket 0 names a probe that no home binds, and is gone by the time that the plan follows it.
		spoil := sync.OnceFunc(c.skipTicket)
		c.ok(c.client.NewTx().Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
			n, err := nextTicket().In(look).Get(ctx)
			if spoil(); err == nil {
				_, err = ProbeAt("a", []string{"gone", "x"}[n]).In(look).Read(ctx)
			}
			return nil, err
		}))
	})
}

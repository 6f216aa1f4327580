package scenario

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
)

func nextTicket() builtin.CounterRef { return builtin.CounterAt("a", "next") }

// serve pays the account that the next ticket names, and moves on. meanwhile runs after each plan's read.
func (c *cluster) serve(tx *client.Tx, oneGo bool, meanwhile func()) error {
	bodies := 0
	return tx.Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		n, err := nextTicket().In(look).Get(ctx)
		if err != nil {
			return nil, err
		}
		meanwhile()
		next, account := nextTicket().In(tx), wallet(fmt.Sprint("b", n)).In(tx, client.Updates(1))
		if oneGo {
			next.Async().Add(1)
			account.Async().Deposit(1)
			return nil, nil
		}
		return func(ctx context.Context) error {
			bodies++
			assert.Equal(c, 1, bodies)
			err := next.Add(ctx, 1)
			return errors.Join(err, account.Deposit(ctx, 1))
		}, nil
	})
}

func (c *cluster) skipTicket() {
	tx := c.client.NewTx()
	nextTicket().In(tx).Async().Add(1)
	c.ok(tx.Commit(c.ctx))
}

func TestAStalePlanIsMadeAgain(t *testing.T) {
	everywhere(t, func(c *cluster) {
		for _, oneGo := range []bool{false, true} {
			err := c.serve(c.client.NewTx(), oneGo, sync.OnceFunc(c.skipTicket))
			c.ok(err)
		}
		c.balances(map[string]int64{"b0": -1, "b1": 1, "b2": -1, "b3": 1})
		var plans []string
		for _, s := range c.finishedSpans() {
			if s.Name() == tracing.SpanPlan {
				plans = append(plans, attr(s, tracing.AttrPlans))
			}
		}
		require.Equal(c, []string{"2", "2"}, plans)
	})
}

func TestALookEndsWithItsPlan(t *testing.T) {
	inBubble(t, func(c *cluster) {
		tx := c.client.NewTx()
		err := tx.Plan(c.ctx, func(_ context.Context, look *client.Tx) (client.Body, error) {
			nextTicket().In(tx)
			return func(ctx context.Context) error {
				_, err := nextTicket().In(look).Get(ctx)
				return err
			}, nil
		})
		require.ErrorIs(c, err, client.ErrUsage)
		require.ErrorContains(c, err, "after the plan returned")
	})
}

func TestPlanningIsBounded(t *testing.T) {
	inBubble(t, func(c *cluster) {
		err := c.serve(c.client.NewTx(), true, c.skipTicket)
		c.aborted(err, client.ErrStalePlan, "32 times")
		require.Zero(c, c.status("b").Counts.Objects)
	})
}

func TestPlannersThatContendTakeTurns(t *testing.T) {
	t.Parallel()
	c := newCluster(t, overNATS(t), storedIn(t.TempDir()))
	clients, want := []*client.Client{c.client, c.connect(c.net(""))}, map[string]int64{"b128": -1}
	var planners sync.WaitGroup
	for planner := range 64 {
		want[fmt.Sprint("b", planner)], want[fmt.Sprint("b", 64+planner)] = 1, 1
		planners.Go(func() {
			for i := range 2 {
				err := c.serve(clients[planner%2].NewTx(), i == 0, func() {})
				assert.NoError(t, err)
			}
		})
	}
	planners.Wait()
	c.balances(want)
}

func TestAnErrorIsReportedOnlyIfItsPlanHolds(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.pay(1, time.Time{}, "b1")
		for name, refuses := range map[string]func(tx *client.Tx, n int64) error{
			"the plan's": func(_ *client.Tx, n int64) error { return map[bool]error{true: builtin.ErrInsufficientFunds}[n%2 == 0] },
			"a method's": func(tx *client.Tx, n int64) error { wallet("b1").In(tx).Async().Withdraw(2 - n%2*2); return nil },
		} {
			plan := func(meanwhile func()) error {
				tx := c.client.NewTx()
				return tx.Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
					n, err := nextTicket().In(look).Get(ctx)
					meanwhile()
					return nil, errors.Join(err, refuses(tx, n))
				})
			}
			c.aborted(plan(func() {}), builtin.ErrInsufficientFunds)
			require.NoError(c, plan(sync.OnceFunc(c.skipTicket)), name)
			c.skipTicket()
		}
	})
}

func TestAPlanMayWaitReadAFailureAndCallWhatIsNotPure(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var sum *client.Pending[int]
		tx, jobs := c.client.NewTx(), builtin.QueueAt("a", "jobs")
		done := background(func() error {
			return tx.Plan(c.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
				assert.ErrorIs(c, wallet("a1").In(look).Deposit(ctx, 1), client.ErrUsage)
				if _, err := jobs.In(look).Peek(ctx); errors.Is(err, builtin.ErrEmptyQueue) {
					return nil, client.ErrRetry
				}
				sum = c.y.In(tx).Async().Add(3)
				return nil, nil
			})
		})
		time.Sleep(time.Minute)
		began, push := time.Now(), c.client.NewTx()
		jobs.In(push).Async().Push(c.value("1"))
		c.ok(errors.Join(push.Commit(c.ctx), <-done))
		require.Zero(c, time.Since(began))
		c.is(3)(sum.Wait(c.ctx))
	})
}

func TestAPlanWithAKeyCommitsOnce(t *testing.T) {
	inBubble(t, func(c *cluster) {
		for i, oneGo := range []bool{true, true, false} {
			tx := c.client.NewTx(client.Key("k"))
			err := c.serve(tx, oneGo, func() {})
			c.ok(err)
			require.Equal(c, i > 0, tx.Repeated())
		}
		c.balances(map[string]int64{"b0": 1, "b1": -1})
	})
}

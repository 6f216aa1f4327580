package scenario

import (
	"context"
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
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/objects/builtin"
)

// take waits until a1 has that much, and withdraws it.
func (c *cluster) take(ctx context.Context, amount int64, runs *atomic.Int32) error {
	tx := c.client.NewTx()
	account := wallet("a1").In(tx)
	return tx.Run(ctx, func(ctx context.Context) error {
		runs.Add(1)
		if balance, err := account.Balance(ctx); err != nil || balance < amount {
			return errors.Join(err, client.ErrRetry)
		}
		return account.Withdraw(ctx, amount)
	})
}

func TestIdleConsumersSleepAndOneChangeWakesFew(t *testing.T) {
	inBubble(t, func(c *cluster) {
		const consumers = 100
		var runs, served atomic.Int32
		var all sync.WaitGroup
		for range consumers {
			all.Go(func() {
				assert.NoError(c, c.take(c.ctx, 1, &runs))
				served.Add(1)
			})
		}
		time.Sleep(30 * time.Second)
		require.InDelta(c, 2, c.status("a").Counts.Watches, 1, "they share one, and an earlier one may be waiting for its lease")
		runs.Store(0)
		time.Sleep(10 * time.Second)
		require.LessOrEqual(c, runs.Swap(0), int32(consumers))

		c.pay(1, time.Time{}, "a1")
		synctest.Wait()
		require.EqualValues(c, 1, served.Load())
		time.Sleep(time.Second)
		require.EqualValues(c, 2, runs.Load(), "one takes it, and one finds that there is no more")

		began := time.Now()
		c.pay(consumers-1, time.Time{}, "a1")
		all.Wait()
		require.Zero(c, time.Since(began))
	})
}

func TestASleeperIsWokenPastOneThatStillWaits(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var runs atomic.Int32
		much := background(func() error { return c.take(c.ctx, 100, &runs) })
		time.Sleep(time.Millisecond)
		little := background(func() error { return c.take(c.ctx, 10, &runs) })
		time.Sleep(40 * time.Second)
		began := time.Now()
		c.pay(50, time.Time{}, "a1")
		c.ok(<-little)
		c.pay(60, time.Time{}, "a1")
		c.ok(<-much)
		require.Zero(c, time.Since(began))
	})
}

func TestAChangeBeforeTheWatchArrivesIsNotLost(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var runs atomic.Int32
		var arrives atomic.Bool
		slow := *c
		slow.client = c.filtered(func(_ string, m *wire.Message) bool { return !wiretest.Is[wire.Watch](m) || arrives.Load() })
		taken := background(func() error { return slow.take(c.ctx, 1, &runs) })
		time.Sleep(time.Minute)
		for before := runs.Load(); runs.Load() == before; {
			time.Sleep(10 * time.Millisecond)
		}
		began := time.Now()
		c.pay(1, time.Time{}, "a1")
		arrives.Store(true)
		c.ok(<-taken)
		require.Less(c, time.Since(began), 200*time.Millisecond)
	})
}

func TestAConsumerIsWokenOnEveryTransport(t *testing.T) {
	everywhere(t, func(c *cluster) {
		tx, empty := c.client.NewTx(), make(chan struct{}, 1000)
		queue := builtin.QueueAt("b", "jobs").In(tx)
		popped := background(func() error {
			return tx.Run(c.ctx, func(ctx context.Context) error {
				_, err := queue.Pop(ctx)
				if errors.Is(err, builtin.ErrEmptyQueue) {
					empty <- struct{}{}
					return client.ErrRetry
				}
				return err
			})
		})
		<-empty
		push := c.client.NewTx()
		builtin.QueueAt("b", "jobs").In(push).Async().Push(c.value("1"))
		c.ok(errors.Join(push.Commit(c.ctx), <-popped))
	})
}

func TestABodyThatWaitsForSomethingElseStillRuns(t *testing.T) {
	inBubble(t, func(c *cluster) {
		tx, ready := c.client.NewTx(), time.Now().Add(10*time.Second)
		account := wallet("a1").In(tx)
		c.ok(tx.Run(c.ctx, func(ctx context.Context) error {
			if _, err := account.Balance(ctx); err != nil || time.Now().After(ready) {
				return err
			}
			return client.ErrRetry
		}))
		require.LessOrEqual(c, time.Since(ready), 5*time.Second)

		ctx, cancel := context.WithTimeout(c.ctx, time.Minute)
		defer cancel()
		c.aborted(c.take(ctx, 1, new(atomic.Int32)), context.DeadlineExceeded)
		time.Sleep(10 * time.Second)
		require.Zero(c, c.status("a").Counts.Watches)
	})
}

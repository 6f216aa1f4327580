package scenario

import (
	"context"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
)

// A payment goes from a1 to b1 in one go, and reads both balances.
type payment struct {
	*client.Tx
	left, got *client.Pending[int64]
}

func (c *cluster) payment(amount int64, opts ...client.TxOption) payment {
	tx := c.client.NewTx(opts...)
	from, to := wallet("a1").In(tx).Async(), wallet("b1").In(tx).Async()
	from.Withdraw(amount)
	to.Deposit(amount)
	return payment{tx, from.Balance(), to.Balance()}
}

func (c *cluster) pays(p payment, repeated bool, results string) {
	c.Helper()
	c.ok(p.Commit(c.ctx))
	require.Equal(c, repeated, p.Repeated())
	require.Equal(c, results, printed(c, p.left)()+" "+printed(c, p.got)())
	c.ok(c.client.Outcome(c.ctx, p.ID()))
}

func TestARepeatGetsTheFirstCommitsResults(t *testing.T) {
	everywhere(t, func(c *cluster) {
		c.aborted(c.payment(6, client.Key("k")).Commit(c.ctx), builtin.ErrInsufficientFunds)
		c.pay(10, time.Time{}, "a1")
		c.pays(c.payment(6, client.Key("k")), false, "4 6")
		c.pays(c.payment(6, client.Key("k")), true, "4 6") // Its withdrawal would fail.
		c.pays(c.payment(1, client.Key("l")), false, "3 7")
		c.pays(c.payment(1, client.Key("l"), client.Irrevocable()), true, "3 7")
		c.aborted(c.payment(2, client.Key("k")).Commit(c.ctx), client.ErrKeyReused)

		other := c.client.NewTx(client.Key("k"))
		wallet("b2").In(other).Async().Deposit(1)
		c.aborted(other.Commit(c.ctx), client.ErrKeyReused)
		c.aborted(c.payment(1, client.Key("")).Commit(c.ctx), client.ErrUsage)
		c.aborted(c.client.NewTx(client.Key("no objects")).Commit(c.ctx), client.ErrUsage)
		require.ErrorIs(c, c.payment(1, client.Key("m")).Begin(c.ctx), client.ErrUsage)
		c.balances(map[string]int64{"a1": 3, "b1": 7, "b2": -1})
		require.Len(c, c.listed(c.snapshot(), client.Selection{Home: "b"}), 2)
	})
}

func TestConcurrentRepeatsCommitOnce(t *testing.T) {
	t.Parallel()
	c := newCluster(t, overNATS(t), storedIn(t.TempDir()))
	c.pay(100, time.Time{}, "a1")
	other := *c
	other.client = c.connect(c.net(""))
	var (
		callers        sync.WaitGroup
		firsts, bodies atomic.Int32
		results        sync.Map
	)
	for caller := range 16 {
		callers.Go(func() {
			from := []*cluster{c, &other}[caller%2]
			for key := range 10 {
				p := from.payment(1, client.Key(strconv.Itoa(key)))
				if assert.NoError(t, p.Commit(c.ctx)); !p.Repeated() {
					firsts.Add(1)
				}
				left, err := p.left.Wait(c.ctx)
				first, _ := results.LoadOrStore(key, left)
				assert.Equal(t, []any{first, nil}, []any{left, err})

				tx := from.client.NewTx(client.Key("body " + strconv.Itoa(key)))
				account := wallet("b2").In(tx)
				assert.NoError(t, tx.Run(c.ctx, func(ctx context.Context) error { bodies.Add(1); return account.Deposit(ctx, 1) }))
			}
		})
	}
	callers.Wait()
	require.Equal(t, []int32{10, 10}, []int32{firsts.Load(), bodies.Load()})
	c.balances(map[string]int64{"a1": 90, "b1": 10, "b2": 10})
}

func TestARepeatBehindAnAbortTakesTheKey(t *testing.T) {
	inBubble(t, func(c *cluster) {
		run := func(then func() error) error {
			tx := c.client.NewTx(client.Key("k"))
			account := wallet("a1").In(tx, client.Updates(1))
			return tx.Run(c.ctx, func(ctx context.Context) error { return errors.Join(account.Deposit(ctx, 1), then()) })
		}
		var repeat <-chan error
		c.aborted(run(func() error {
			repeat = background(func() error { return run(func() error { return nil }) })
			time.Sleep(time.Second)
			return ErrRefused
		}), ErrRefused)
		c.ok(<-repeat)
		c.balances(map[string]int64{"a1": 1})
	})
}

func TestARepeatRunsNoMethodThatIsNotPure(t *testing.T) {
	inBubble(t, func(c *cluster) {
		for _, repeated := range []bool{false, true} {
			tx := c.client.NewTx(client.Key("k"))
			sum := c.x.In(tx).Async().Add(2)
			c.ok(tx.Commit(c.ctx))
			require.Equal(c, repeated, tx.Repeated())
			c.is(2)(sum.Wait(c.ctx))
		}
		require.Zero(c, c.status("a").Counts.Aborted)
	})
}

func TestAKeyIsFreedAtItsTime(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.pay(10, time.Time{}, "a1")
		c.pays(c.payment(1, client.KeyFor("k", 30*time.Second)), false, "9 1")
		time.Sleep(29 * time.Second)
		c.pays(c.payment(1, client.Key("k")), true, "9 1")
		time.Sleep(2 * time.Second)
		require.Equal(c, 1, c.status("a").Counts.Objects)
		c.pays(c.payment(1, client.Key("k")), false, "8 2")
	})
}

func TestAKeyOutlastsItsClientItsHomesAndARestore(t *testing.T) {
	t.Parallel()
	dir, restored := t.TempDir(), t.TempDir()
	c := newCluster(t, inProcess(t), storedIn(dir))
	c.pay(10, time.Time{}, "a1")
	// The homes never hear from it after their votes.
	dying := *c
	dying.client = c.filtered(func(_ string, m *wire.Message) bool {
		return !wiretest.Is[wire.Commit](m) && !wiretest.Is[wire.Abort](m)
	})
	c.ok(dying.payment(6, client.Key("k")).Commit(c.ctx))
	c.ok(errors.Join(c.nodes["a"].Close(), c.nodes["b"].Close()))

	c = newCluster(t, inProcess(t), storedIn(dir))
	c.pays(c.payment(6, client.Key("k")), true, "4 6")
	backup := c.backup()
	for _, home := range []string{"a", "b"} {
		c.ok(c.restore(backup, home, store.Dir(filepath.Join(restored, home))))
	}
	c = newCluster(t, inProcess(t), storedIn(restored))
	c.pays(c.payment(6, client.Key("k")), true, "4 6")
}

func TestKeyedTransactionsAreGrouped(t *testing.T) {
	inBubble(t, func(c *cluster) {
		keyed := func(key string) *move {
			m := &move{Tx: c.client.NewTx(client.Key(key)), ctx: c.ctx}
			m.left = tally("a1").In(m.Tx).Async().Add(1)
			tally("b1").In(m.Tx).Async().Add(1)
			return m
		}
		first, second := keyed("k"), keyed("l")
		c.together(first, second)
		c.ok(errors.Join(<-first.done, <-second.done))
		require.Equal(c, places(first), places(second))
		again := keyed("l")
		c.ok(again.Commit(c.ctx))
		c.is(2)(again.left.Wait(c.ctx))
	}, withTallies)
}

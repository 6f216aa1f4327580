package scenario

import (
	"context"
	"strconv"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
)

// wallet takes its home from the first letter.
func wallet(name string) builtin.AccountRef { return builtin.AccountAt(name[:1], name) }

// pay creates accounts, and has them expire unless at is zero.
func (c *cluster) pay(amount int64, at time.Time, names ...string) {
	c.Helper()
	tx := c.client.NewTx()
	for _, name := range names {
		wallet(name).In(tx).Async().Deposit(amount)
		if !at.IsZero() {
			tx.Declare(wallet(name).Address()).Async().ExpireAt(at)
		}
	}
	c.ok(tx.Commit(c.ctx))
}

// balances checks accounts, where -1 stands for one that does not exist.
func (c *cluster) balances(want map[string]int64) {
	c.Helper()
	for name, amount := range want {
		tx := c.client.NewTx(client.Irrevocable())
		balance, exists := wallet(name).In(tx).Async().Balance(), tx.Declare(wallet(name).Address()).Async().Exists()
		c.ok(tx.Commit(c.ctx))
		require.Equal(c, strconv.FormatInt(max(amount, 0), 10), printed(c, balance)(), name)
		require.Equal(c, strconv.FormatBool(amount >= 0), printed(c, exists)(), name)
	}
}

func TestADeletedObjectReadsAsNewAndLeavesMemory(t *testing.T) {
	everywhere(t, func(c *cluster) {
		c.pay(5, time.Time{}, "a1", "b1", "a2")
		c.ok(c.holder("writer", c.x, 3).Commit(c.ctx))
		tx := c.client.NewTx()
		account, life, bound := wallet("a1").In(tx), tx.Declare(wallet("a1").Address()), tx.Declare(c.x.Address())
		again, revived := wallet("a2").In(tx), tx.Declare(wallet("a2").Address())
		c.ok(tx.Run(c.ctx, func(ctx context.Context) error {
			c.ok(errors.Join(account.Deposit(ctx, 1), life.Delete(ctx), bound.Delete(ctx), revived.Delete(ctx), again.Deposit(ctx, 2)))
			require.ErrorIs(c, account.Withdraw(ctx, 1), builtin.ErrInsufficientFunds)
			exists, err := bound.Exists(ctx)
			require.True(c, exists)
			return err
		}))
		c.holds(c.x, 0)
		c.balances(map[string]int64{"a1": -1, "a2": 2, "b1": 5, "b-never": -1})
		c.is(2)(c.client.Delete(c.ctx, wallet("a1").Address(), wallet("a2").Address(), wallet("b1").Address()))
		c.balances(map[string]int64{"a2": -1, "b1": -1})
		require.Zero(c, c.status("a").Counts.Objects+c.status("b").Counts.Objects)
	})
}

func TestAnAbortedDeleteTakesItsReadersWithIt(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.pay(5, time.Time{}, "a1")
		deleter, reader := c.client.NewTx(), c.client.NewTx()
		doomed, seen := deleter.Declare(wallet("a1").Address(), client.Writes(1)), reader.Declare(wallet("a1").Address())
		c.ok(errors.Join(deleter.Begin(c.ctx), doomed.Delete(c.ctx), reader.Begin(c.ctx)))
		exists, err := seen.Exists(c.ctx)
		c.ok(err)
		require.False(c, exists)
		c.ok(deleter.Abort(c.ctx))
		c.aborted(reader.Commit(c.ctx), client.ErrCascade)
		c.balances(map[string]int64{"a1": 5})
	})
}

func TestMembersDeleteAndExpire(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.fund("a1", 5)
		c.fund("b2", 5)
		refused, deletes, late := c.move("a1", "b1", 9), c.move("a1", "b1", 5), c.move("a1", "b1", 1)
		refused.Declare(tally("b2").Address()).Async().Delete()
		deletes.Declare(tally("a1").Address()).Async().Delete()
		deletes.Declare(tally("b1").Address()).Async().ExpireAt(time.Now().Add(time.Second))
		c.using(c.client).together(refused, deletes, late)
		c.aborted(<-refused.done, ErrRefused)
		c.ok(<-deletes.done)
		c.aborted(<-late.done, ErrRefused)
		c.tallies(map[string]int{"b1": 5, "b2": 5})
		time.Sleep(time.Second)
		c.tallies(map[string]int{"b1": 0, "b2": 5})
	}, withTallies)
}

func TestAnObjectIsGoneFromItsTimeOn(t *testing.T) {
	inBubble(t, func(c *cluster) {
		at := time.Now().Add(1234 * time.Millisecond)
		c.pay(5, at, "a1", "a-cleared", "a-reset", "a-put-off", "b-unasked")
		c.pay(1, time.Time{}, "a1")
		tx := c.client.NewTx()
		tx.Declare(wallet("a-cleared").Address()).Async().ExpireAt(time.Time{})
		tx.Declare(wallet("a-absent").Address()).Async().ExpireAt(time.Time{})
		wallet("a-reset").In(tx).Async().Reset()
		tx.Declare(tally("a-overwritten").Address()).Async().ExpireAt(at)
		tally("a-overwritten").In(tx).Async().Zero()
		tally("a-overwritten").In(tx).Async().Add(4)
		c.ok(tx.Commit(c.ctx))
		holder := c.client.NewTx()
		held := holder.Declare(wallet("a-put-off").Address())
		c.ok(holder.Begin(c.ctx))

		time.Sleep(time.Until(at) - time.Millisecond)
		c.balances(map[string]int64{"a1": 6})
		time.Sleep(time.Millisecond)
		c.balances(map[string]int64{"a1": -1, "a-cleared": 5, "a-reset": -1, "a-absent": -1})
		c.tallies(map[string]int{"a-overwritten": 4})

		time.Sleep(time.Minute)
		require.Zero(c, c.status("b").Counts.Objects)
		was, err := held.Expiry(c.ctx)
		require.True(c, was.Equal(at))
		c.ok(errors.Join(err, held.ExpireAt(c.ctx, time.Now().Add(time.Hour)), holder.Commit(c.ctx)))
		c.balances(map[string]int64{"a-put-off": 5})
		require.Equal(c, 1, c.status("a").Counts.Expiring)
	}, withTallies)
}

func TestManyExpireAtOnce(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.pay(1, time.Now().Add(time.Second), numbered("a", 3000)...)
		time.Sleep(1600 * time.Millisecond)
		n := c.status("a").Counts
		require.Zero(c, n.Objects+n.Expiring+n.Live+n.Retained)
	})
}

func numbered(prefix string, n int) (names []string) {
	for i := range n {
		names = append(names, prefix+strconv.Itoa(i))
	}
	return names
}

func TestDeletesAndExpiryTimesSurviveARestart(t *testing.T) {
	t.Parallel()
	dir, far := t.TempDir(), time.Now().Add(time.Hour).Truncate(time.Millisecond)
	c := newCluster(t, inProcess(t), storedIn(dir))
	c.pay(5, far, "a1", "a2", "b1")
	c.pay(5, time.Unix(1, 0), "a-past")
	c.is(2)(c.client.Delete(c.ctx, wallet("a2").Address(), wallet("b1").Address()))
	c.pay(2, time.Time{}, "a1", "b1")
	c.ok(errors.Join(c.client.Close(), c.nodes["a"].Close(), c.nodes["b"].Close()))

	c = newCluster(t, inProcess(t), storedIn(dir))
	c.balances(map[string]int64{"a1": 7, "a2": -1, "b1": 2, "a-past": -1})
	s := c.snapshot()
	for name, want := range map[string]time.Time{"a1": far, "b1": {}} {
		at, err := s.Tx().Declare(wallet(name).Address()).Expiry(c.ctx)
		c.ok(err)
		require.True(t, at.Equal(want), name)
	}
}

func TestOnlyAnOperatorDeletesUnlessTheTypeIsDeletable(t *testing.T) {
	t.Parallel()
	c := newCluster(t, overNATS(t), func(cfg *node.Config) { cfg.RequireOperator, cfg.Deletable = true, []string{"counter"} })
	c.pay(5, time.Time{}, "a1")
	for _, issue := range []func(client.Async){func(a client.Async) { a.Delete() }, func(a client.Async) { a.ExpireAt(time.Now()) }} {
		guarded, open := c.client.NewTx(), c.client.NewTx()
		issue(guarded.Declare(wallet("a1").Address()).Async())
		issue(open.Declare(builtin.CounterAt("a", "n").Address()).Async())
		c.aborted(guarded.Commit(c.ctx), client.ErrDenied, "--deletable account")
		c.ok(open.Commit(c.ctx))
	}
	c.balances(map[string]int64{"a1": 5})
	// This server permits everybody the operators' subjects.
	c.is(1)(c.client.Delete(c.ctx, wallet("a1").Address()))
}

package scenario

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/placement"
	"github.com/suprema/suprema/objects/builtin"
)

func (f *fleet) expire(at time.Time, keys ...string) {
	f.Helper()
	tx := f.client.NewTx()
	for _, key := range keys {
		tx.Declare(account(key).Address()).Async().ExpireAt(at)
	}
	f.ok(tx.Commit(f.ctx))
}

func (f *fleet) expiresAt(want time.Time, key string) {
	f.Helper()
	tx := f.client.NewTx()
	life := tx.Declare(account(key).Address())
	f.ok(tx.Run(f.ctx, func(ctx context.Context) error {
		at, err := life.Expiry(ctx)
		require.True(f, at.Equal(want), "%v", at)
		return err
	}))
}

func TestExpiryTimesFollowTheirObjects(t *testing.T) {
	t.Parallel()
	f, keys, far := newFleet(t, inProcess(t)), travellers(60, "ac", "abc"), time.Now().Add(time.Hour).Truncate(time.Millisecond)
	f.deposit(1, keys...)
	f.expire(far, keys[0])
	// These fall due before, during and after their steps.
	tx := f.client.NewTx()
	for i, key := range keys[2:] {
		tx.Declare(account(key).Address()).Async().ExpireAt(time.Now().Add(time.Duration(i) * 15 * time.Millisecond))
	}
	f.ok(tx.Commit(f.ctx))
	f.spread("a", "b", "c")
	f.eventually("them go", func() bool { return f.family("c").Objects == 2 })
	require.Equal(t, []int{0, 0, 1}, []int{f.family("a").Objects, f.status("a").Counts.Expiring, f.status("c").Counts.Expiring})
	f.expiresAt(far, keys[0])
	f.expiresAt(time.Time{}, keys[1])
	f.hasSum(2, keys...)
}

// A remittance goes from one account to another under a key, in one of several ways. It returns what it showed.
type remittance func(f *fleet, key client.TxOption, from, to builtin.AccountRef, amount int64) (tx *client.Tx, shown string, _ error)

func remitInOneGo(f *fleet, key client.TxOption, from, to builtin.AccountRef, amount int64) (*client.Tx, string, error) {
	tx := f.client.NewTx(key)
	show := f.issueRemittance(tx, from, to, amount)
	if err := tx.Commit(f.ctx); err != nil {
		return tx, "", err
	}
	return tx, show(), nil
}

func (f *fleet) issueRemittance(tx *client.Tx, from, to builtin.AccountRef, amount int64) (show func() string) {
	x, y := from.In(tx).Async(), to.In(tx).Async()
	x.Withdraw(amount)
	y.Deposit(amount)
	left, got := printed(f.cluster, x.Balance()), printed(f.cluster, y.Balance())
	return func() string { return left() + " " + got() }
}

func remitInABody(f *fleet, key client.TxOption, from, to builtin.AccountRef, amount int64) (*client.Tx, string, error) {
	tx := f.client.NewTx(key)
	x, y := from.In(tx), to.In(tx)
	return tx, "", tx.Run(f.ctx, func(ctx context.Context) error { return errors.Join(x.Withdraw(ctx, amount), y.Deposit(ctx, amount)) })
}

func remitByPlan(f *fleet, key client.TxOption, from, to builtin.AccountRef, amount int64) (*client.Tx, string, error) {
	tx := f.client.NewTx(key)
	var show func() string
	if err := tx.Plan(f.ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		_, err := from.In(look).Balance(ctx)
		show = f.issueRemittance(tx, from, to, amount)
		return nil, err
	}); err != nil {
		return tx, "", err
	}
	return tx, show(), nil
}

func TestARepeatIsFoundWhereverItsObjectsHaveGone(t *testing.T) {
	t.Parallel()
	f, lists := newFleet(t, inProcess(t)), []string{"abc", "bc", "ab"}
	// They part, meet and part again, leave together, and leave one another behind.
	var pairs [][2]string
	for i, paths := range [][2]string{{"acca", "aabb"}, {"acca", "bcca"}, {"aaca", "aaca"}, {"bbbb", "bcca"}} {
		pairs = append(pairs, [2]string{travellers(8, paths[0], lists...)[i], travellers(8, paths[1], lists...)[4+i]})
		f.deposit(1000, pairs[i][0])
	}
	shown := map[string]string{}
	// The keys are claimed before the first move or after it, and every later round repeats them.
	round := func(n int) {
		for _, p := range []client.Placement{client.Spread("a", "b"), f.newcomer().placement()} {
			for _, pair := range pairs {
				f := f.newcomer()
				from, to := builtin.AccountOn(p, pair[0]), builtin.AccountOn(p, pair[1])
				for way, remit := range []remittance{remitInOneGo, remitInABody, remitByPlan} {
					for age := range min(n, 1) + 1 {
						key := fmt.Sprint(pair, way, age)
						tx, got, err := remit(f, client.Key(key), from, to, 1)
						require.NoError(t, err, key)
						want, repeat := shown[key]
						require.Equal(t, repeat, tx.Repeated(), "%s in round %d", key, n)
						if shown[key] = got; repeat {
							require.Equal(t, want, got, "%s in round %d", key, n)
						}
					}
				}
				_, _, err := remitInOneGo(f, client.Key(fmt.Sprint(pair, 0, 0)), from, to, 2)
				f.aborted(err, client.ErrKeyReused)
			}
		}
	}
	round(0)
	f.spread("a", "b", "c")
	round(1)
	f.spread("b", "c")
	f.launch("c")
	round(2)
	f.spread("a", "b")
	f.ok(f.nodes["c"].Close())
	round(3)
	require.Len(t, shown, 24)
	f.newcomer().hasSum(12, pairs[0][1], pairs[3][1])
}

func TestTheHeirOfAKeyIsFreedAtItsTime(t *testing.T) {
	t.Parallel()
	// Its slot is among the first to move.
	early := slices.MinFunc(travellers(400, "ac", "abc"), func(a, b string) int {
		return cmp.Compare(placement.Hash(a)%placement.Slots, placement.Hash(b)%placement.Slots)
	})
	for life := 500 * time.Millisecond; ; life *= 2 { // Until the key outlasts the step.
		f := newFleet(t, inProcess(t))
		repeated := func() bool {
			tx, _, err := remitInOneGo(f, client.KeyFor("k", life), account(early), account(early), 1)
			f.ok(err)
			return tx.Repeated()
		}
		f.deposit(1, early)
		began := time.Now()
		require.False(t, repeated())
		f.spreadUntil(someHaveMoved, "a", "b", "c")
		found := repeated()
		if time.Since(began) >= life {
			continue
		}
		require.True(t, found)
		f.eventually("only the account left", func() bool { return f.status("a").Counts.Objects == 0 && f.status("c").Counts.Objects == 1 })
		require.False(t, repeated())
		return
	}
}

func TestConsumersSleepOnAtTheNewHome(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), travellers(2, "ac", "abc")
	f.deposit(1, keys[0]) // The other is absent.
	var served []<-chan error
	for _, key := range keys {
		tx := f.client.NewTx()
		h := account(key).In(tx)
		served = append(served, background(func() error {
			return tx.Run(f.ctx, func(ctx context.Context) error {
				if err := h.Withdraw(ctx, 10); !errors.Is(err, builtin.ErrInsufficientFunds) {
					return err
				}
				return client.ErrRetry
			})
		}))
	}
	f.eventually("them sleep at a", func() bool { return f.status("a").Counts.Watches >= 2 })
	f.spread("a", "b", "c")
	require.Zero(t, f.status("a").Counts.Watches, "each step has woken those of its slots")
	f.eventually("them sleep at c", func() bool { return f.status("c").Counts.Watches >= 2 })
	f.newcomer().deposit(10, keys...)
	f.ok(errors.Join(<-served[0], <-served[1]))
	f.hasSum(1, keys...)
}

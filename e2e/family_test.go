package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/objects/builtin"
)

// leastOpening is too much to overdraw.
const leastOpening = 1_000_000

// A family is accounts that were first spread over a and b, and what each must hold.
type family struct {
	*rig.Deployment
	t         *testing.T
	balances  []atomic.Int64
	total     int64
	transfers atomic.Int64
}

func deployFamily(t *testing.T, plan rig.Plan, accounts int) *family {
	const spread = "SUPREMA_SPREAD=account=a,b"
	plan.Homes, plan.Env = []string{"a", "b"}, map[string][]string{"a": {spread}, "b": {spread}}
	plan.Flags = append(plan.Flags, "--lease="+lease.String())
	f := &family{Deployment: rig.Deploy(t, bin, plan), t: t, balances: make([]atomic.Int64, accounts)}
	for i := range f.balances {
		f.total += f.balances[i].Add(leastOpening + int64(i)) // Each its own, so that two cannot be swapped.
	}
	for _, home := range f.Homes {
		awaitStatus(t, f.Deployment, home, func(s homeStatus) bool { return len(s.Unserved) == 0 })
	}
	return f
}

// account is as a program has it that was written for the first list.
func account(i int) builtin.AccountRef {
	return builtin.AccountOn(client.Spread("a", "b"), strconv.Itoa(i))
}

func (f *family) fund(c *client.Client) {
	tx := c.NewTx()
	for i := range f.balances {
		account(i).In(tx, client.Updates(1)).Async().Deposit(f.balances[i].Load())
	}
	require.NoError(f.t, tx.Commit(patient(f.t)))
}

// startTransfers returns what stops them, once each has committed.
func (f *family) startTransfers(callers int) (stop func()) {
	var (
		stopped atomic.Bool
		running sync.WaitGroup
	)
	clients := []*client.Client{f.Client(f.t), f.Client(f.t)}
	for caller := range callers {
		random := rand.New(rand.NewPCG(seed, uint64(caller)))
		running.Go(func() {
			for n := 0; !stopped.Load(); n++ {
				from, to, amount := random.IntN(len(f.balances)), random.IntN(len(f.balances)), 1+random.Int64N(100)
				if !assert.NoError(f.t, transferOnce(f.t.Context(), clients[caller%2], fmt.Sprint(caller, "-", n), n%2 == 0, from, to, amount)) {
					return
				}
				f.balances[from].Add(-amount)
				f.balances[to].Add(amount)
				f.transfers.Add(1)
			}
		})
	}
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	f.t.Cleanup(stop)
	f.awaitTransfers()
	return stop
}

// transferOnce repeats, under one key, a transfer that a dead home has cut short. So every balance is known.
func transferOnce(ctx context.Context, c *client.Client, key string, oneGo bool, from, to int, amount int64) error {
	ctx, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	for {
		tx := c.NewTx(client.Key(key))
		payer, payee := account(from).In(tx, client.Updates(1)), account(to).In(tx, client.Updates(1))
		var err error
		if oneGo {
			payer.Async().Withdraw(amount)
			payee.Async().Deposit(amount)
			err = tx.Commit(ctx)
		} else {
			err = tx.Run(ctx, func(ctx context.Context) error {
				if err := payer.Withdraw(ctx, amount); err != nil {
					return err
				}
				return payee.Deposit(ctx, amount)
			})
		}
		if ctx.Err() != nil || !errors.IsAny(err, client.ErrOutcomeUnknown, client.ErrUnreachable, client.ErrEvicted, client.ErrCascade, client.ErrDraining) {
			return errors.Wrapf(err, "transfer %s", key)
		}
	}
}

func (f *family) awaitTransfers() {
	f.t.Helper()
	wanted := f.transfers.Load() + 50
	rig.Await(f.t, func() error {
		require.False(f.t, f.t.Failed())
		if n := f.transfers.Load(); n < wanted {
			return errors.Newf("%d transfers have committed, of %d", n, wanted)
		}
		return nil
	})
}

func (f *family) wanted() map[string]int64 {
	all := map[string]int64{}
	for i := range f.balances {
		all[strconv.Itoa(i)] = f.balances[i].Load()
	}
	return all
}

// requireBalances reads them through the first list.
func (f *family) requireBalances(c *client.Client) {
	f.t.Helper()
	ctx, tx, pending := patient(f.t), c.NewTx(client.Irrevocable()), make([]*client.Pending[int64], len(f.balances))
	for i := range pending {
		pending[i] = account(i).In(tx, client.Reads(1)).Async().Balance()
	}
	require.NoError(f.t, tx.Commit(ctx))
	for i := range pending {
		balance, err := pending[i].Wait(ctx)
		require.NoError(f.t, err)
		require.Equal(f.t, f.balances[i].Load(), balance, "account %d", i)
	}
}

// audit requires an export to have every account once, and the exact total. It returns the balance and the home of each key.
func (f *family) audit(export *rig.Process) (balances map[string]int64, homes map[string]string) {
	f.t.Helper()
	balances, homes = map[string]int64{}, map[string]string{}
	var total int64
	for line := range strings.Lines(export.Expect(0).Stdout) {
		var object struct {
			Address string
			State   struct{ Balance json.Number }
		}
		require.NoError(f.t, json.Unmarshal([]byte(line), &object))
		home, key, _ := strings.Cut(object.Address, "/account/")
		require.Empty(f.t, homes[key], "%s has a twin", object.Address)
		balance, err := object.State.Balance.Int64()
		require.NoError(f.t, err)
		balances[key], homes[key], total = balance, home, total+balance
	}
	require.Len(f.t, balances, len(f.balances))
	require.Equal(f.t, f.total, total)
	return balances, homes
}

// requireExport is for when no transfer runs. It returns the home of each key.
func (f *family) requireExport(export *rig.Process) map[string]string {
	f.t.Helper()
	balances, homes := f.audit(export)
	require.Equal(f.t, f.wanted(), balances)
	return homes
}

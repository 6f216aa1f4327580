package suprematest_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/suprematest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestTheBuiltInTypesPass(t *testing.T) {
	c := suprematest.Start(t, suprematest.Homes{"a": builtin.Types(), "b": builtin.Types()})
	var clients sync.WaitGroup
	for n := range 8 {
		clients.Go(func() {
			value, err := builtin.ValueOf(n)
			assert.NoError(t, err)
			tx := c.NewTx()
			cell := builtin.CellAt("a", "k").In(tx).Async()
			cell.Set(value)
			cell.Get()
			counter := builtin.CounterAt("a", "k").In(tx).Async()
			counter.Add(1)
			counter.Get()
			account := builtin.AccountAt("a", "k").In(tx).Async()
			account.Reset()
			account.Deposit(2)
			account.Withdraw(1)
			account.Balance()
			queue := builtin.QueueAt("b", "k").In(tx).Async()
			queue.Push(value)
			queue.Push(value)
			queue.Pop()
			queue.Peek()
			queue.Len()
			entries := builtin.MapAt("b", "k").In(tx).Async()
			entries.Put(fmt.Sprint(n), value)
			entries.Delete("3")
			entries.Get("1")
			entries.Len()
			assert.NoError(t, tx.Commit(t.Context()))
		})
	}
	clients.Wait()

	tx := c.NewTx()
	count := builtin.CounterAt("a", "k").In(tx).Async().Get()
	require.NoError(t, tx.Commit(t.Context()))
	got, err := count.Wait(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 8, got)
}

func TestASecondDepositWaitsInLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := suprematest.Start(t, suprematest.Homes{"a": builtin.Types()})
		alice := builtin.AccountAt("a", "alice")

		first := c.NewTx()
		alice.In(first)
		require.NoError(t, first.Begin(t.Context()))

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // It passes at once.
		defer cancel()
		second := c.NewTx()
		account := alice.In(second, client.Updates(1))
		err := second.Run(ctx, func(ctx context.Context) error { return account.Deposit(ctx, 1) })
		require.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

type fatalSpy struct{ testing.TB }

func (fatalSpy) Fatal(args ...any)                 { panic(fmt.Sprint(args...)) }
func (fatalSpy) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }

func TestBadHomesAreFatal(t *testing.T) {
	for want, homes := range map[string]suprematest.Homes{
		"Start was given no homes": nil,
		`the home "b c"`:           {"a": builtin.Types(), "b c": builtin.Types()},
		"an objects.Type is empty": {"a": {{}}},
		"cell is defined twice":    {"a": {builtin.CellType(), builtin.CellType()}},
	} {
		func() {
			defer func() { assert.Contains(t, recover(), want) }()
			suprematest.Start(fatalSpy{t}, homes)
		}()
	}
}

func TestAFamilyMovesBetweenDurableHomes(t *testing.T) {
	accounts := objects.Spread(builtin.AccountType(), "a", "b")
	cluster := suprematest.StartDurable(t, suprematest.Homes{"a": {accounts}, "b": {accounts}, "c": {builtin.AccountType()}})
	c := cluster.Client()
	depositEverywhere := func(want int64) {
		tx := c.NewTx()
		var balances []*client.Pending[int64]
		for i := range 30 {
			account := builtin.AccountOn(client.Spread("a", "b"), fmt.Sprint(i)).In(tx).Async()
			account.Deposit(1)
			balances = append(balances, account.Balance())
		}
		require.NoError(t, tx.Commit(t.Context()))
		for _, balance := range balances {
			got, err := balance.Wait(t.Context())
			require.NoError(t, err)
			require.Equal(t, want, got)
		}
	}
	depositEverywhere(1)
	moved, err := c.Move(t.Context(), "account", []string{"a", "b", "c"}, client.MoveOptions{})
	require.NoError(t, err)
	require.Positive(t, moved.Objects)
	depositEverywhere(2)
	cluster.Restart("c", builtin.AccountType())
	depositEverywhere(3)
}

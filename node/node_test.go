package node_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func config(network transport.Transport, s store.Store) node.Config {
	return node.Config{Name: "a", Transport: network, Types: builtin.Types(), Store: s}
}

func start(t *testing.T, network transport.Transport, s store.Store) *node.Node {
	t.Helper()
	n, err := node.Start(t.Context(), config(network, s))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, n.Close()) })
	return n
}

func connect(t *testing.T, network transport.Transport) *client.Client {
	t.Helper()
	c, err := client.Connect(t.Context(), network)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, c.Close()) })
	return c
}

// deposit adds to alice's account in one go, and returns the new balance.
func deposit(ctx context.Context, c *client.Client, amount int64) (int64, error) {
	tx := c.NewTx()
	alice := builtin.AccountAt("a", "alice").In(tx).Async()
	alice.Deposit(amount)
	balance := alice.Balance()
	if err := tx.Commit(ctx); err != nil {
		return 0, err
	}
	return balance.Wait(ctx)
}

func requireDeposit(t *testing.T, c *client.Client, amount, want int64) {
	t.Helper()
	balance, err := deposit(t.Context(), c, amount)
	require.NoError(t, err)
	require.Equal(t, want, balance)
}

// hold begins a transaction that deposits 1, and keeps alice's account.
func hold(t *testing.T, c *client.Client) *client.Tx {
	t.Helper()
	tx := c.NewTx()
	alice := builtin.AccountAt("a", "alice").In(tx)
	require.NoError(t, tx.Begin(t.Context()))
	require.NoError(t, alice.Deposit(t.Context(), 1))
	return tx
}

func get(n *node.Node, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	n.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response
}

func shutDown(ctx context.Context, n *node.Node) <-chan error {
	result := make(chan error, 1)
	go func() { result <- n.Shutdown(ctx) }()
	synctest.Wait()
	return result
}

func TestShutdownRefusesNewTransactionsAndWaitsForRunningOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := inproc.New()
		n, c := start(t, network, nil), connect(t, network)
		running := hold(t, c)
		assert.Equal(t, http.StatusOK, get(n, "/readyz").Code)

		stopped := shutDown(t.Context(), n)
		_, err := deposit(t.Context(), c, 1)
		require.ErrorIs(t, err, client.ErrDraining)
		assert.Equal(t, http.StatusServiceUnavailable, get(n, "/readyz").Code)
		assert.Equal(t, http.StatusOK, get(n, "/healthz").Code)
		time.Sleep(time.Minute) // The bubble's time.
		require.Empty(t, stopped)

		began := time.Now()
		require.NoError(t, running.Commit(t.Context()))
		require.NoError(t, <-stopped)
		assert.Less(t, time.Since(began), 100*time.Millisecond)
		<-n.Done()
		assert.NoError(t, n.Err())
		assert.Equal(t, http.StatusServiceUnavailable, get(n, "/healthz").Code)
	})
}

func TestShutdownEvictsAtItsDeadlineAndClientsHearWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := inproc.New()
		n, c := start(t, network, nil), connect(t, network)
		holder := hold(t, c)
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		began := time.Now()
		require.NoError(t, n.Shutdown(ctx))
		assert.InDelta(t, 3, time.Since(began).Seconds(), 0.1)

		err := holder.Commit(t.Context())
		require.ErrorIs(t, err, client.ErrAborted)
		require.ErrorIs(t, err, client.ErrEvicted)
		assert.ErrorContains(t, err, "shut down")
	})
}

func TestCloseCutsAShutdownShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := inproc.New()
		n := start(t, network, nil)
		hold(t, connect(t, network))
		stopped := shutDown(t.Context(), n)
		require.NoError(t, n.Close())
		require.NoError(t, <-stopped)
	})
}

func TestANodeStartsOnlyOnce(t *testing.T) {
	network := inproc.New()
	assert.ErrorContains(t, start(t, network, nil).Start(t.Context()), "only once")

	unstarted, err := node.New(config(network, nil))
	require.NoError(t, err)
	require.NoError(t, unstarted.Shutdown(t.Context()))
	<-unstarted.Done()
	assert.ErrorContains(t, unstarted.Start(t.Context()), "only once")

	_, err = node.Start(t.Context(), config(nil, nil))
	assert.ErrorContains(t, err, "needs a Transport")
}

func TestMetricsCountOutcomesWaitsAndQueues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := inproc.New()
		n, c := start(t, network, nil), connect(t, network)
		_, err := deposit(t.Context(), c, -1)
		require.ErrorIs(t, err, builtin.ErrNegativeAmount)
		holder := hold(t, c)
		waited := make(chan error)
		go func() {
			_, err := deposit(t.Context(), c, 1)
			waited <- err
		}()
		time.Sleep(2 * time.Second) // The bubble's time.
		requireMetrics(t, n, "suprema_transactions_live 2", "suprema_queue_entries 2", "suprema_queue_longest 2", "suprema_ready 1")

		require.NoError(t, holder.Commit(t.Context()))
		require.NoError(t, <-waited)
		requireMetrics(t, n,
			`suprema_transactions_total{cause="none",outcome="committed"} 2`,
			`suprema_transactions_total{cause="method",outcome="aborted"} 1`,
			`suprema_transactions_total{cause="cascade",outcome="aborted"} 0`,
			`suprema_wait_seconds_count{condition="access"} 1`,
			`suprema_wait_seconds_sum{condition="access"} 2`,
			"suprema_commit_seconds_count 2", "suprema_transactions_live 0", "suprema_transactions_in_doubt 0", "suprema_objects 1")
		assert.Contains(t, get(n, "/metrics").Body.String(), "\ngo_goroutines ")
		assert.NotContains(t, get(n, "/metrics").Body.String(), "alice")
	})
}

func requireMetrics(t *testing.T, n *node.Node, lines ...string) {
	t.Helper()
	page := get(n, "/metrics").Body.String()
	for _, line := range lines {
		require.Contains(t, page, "\n"+line+"\n")
	}
}

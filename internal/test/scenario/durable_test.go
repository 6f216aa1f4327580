package scenario

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
)

var writeFixture = flag.Bool("write-fixture", false, "write this format's data directories, if there are none")

func storedIn(dir string) func(*node.Config) {
	return func(cfg *node.Config) { cfg.Store = store.Dir(filepath.Join(dir, cfg.Name)) }
}

// eventually is for what gives no signal.
func (c *cluster) eventually(what string, holds func() bool) {
	c.Helper()
	for !holds() {
		require.NoError(c, c.ctx.Err(), "never saw %s", what)
		time.Sleep(10 * time.Millisecond)
	}
}

func (c *cluster) awaitLogSnapshot(home string) {
	c.Helper()
	c.eventually("a snapshot of the log", func() bool {
		page := httptest.NewRecorder()
		c.nodes[home].Handler().ServeHTTP(page, httptest.NewRequestWithContext(c.ctx, http.MethodGet, "/metrics", nil))
		for line := range strings.Lines(page.Body.String()) {
			if strings.HasPrefix(line, "suprema_log_snapshots_total") {
				return !strings.HasSuffix(line, " 0\n")
			}
		}
		return false
	})
}

// compact has a home replace its log with a snapshot, as it does once most of its objects have gone.
func (c *cluster) compact(home string) {
	c.Helper()
	n := 257 + c.status(home).Counts.Objects
	tx, addresses := c.client.NewTx(), make([]client.Address, n)
	for i, key := range numbered("filler", n) {
		addresses[i] = builtin.CounterAt(home, key).Address()
		builtin.CounterAt(home, key).In(tx).Async().Add(1)
	}
	c.ok(tx.Commit(c.ctx))
	c.is(n)(c.client.Delete(c.ctx, addresses...))
	c.awaitLogSnapshot(home)
}

func (c *cluster) value(text string) builtin.Value {
	v, err := builtin.ValueOf(json.RawMessage(text))
	c.ok(err)
	return v
}

// leaveInDoubt fills both homes, and stops them after they have voted for a
// transfer and before they hear that it committed. It returns the transfer's id.
func (c *cluster) leaveInDoubt() string {
	for _, text := range []string{`1`, `{"two":[2]}`} {
		tx := c.client.NewTx()
		builtin.CellAt("a", "cell").In(tx).Async().Set(c.value(text))
		builtin.CounterAt("a", "counter").In(tx).Async().Add(3)
		builtin.AccountAt("a", "alice").In(tx).Async().Deposit(50)
		builtin.QueueAt("b", "queue").In(tx).Async().Push(c.value(text))
		builtin.MapAt("b", "map ключ").In(tx).Async().Put(text, c.value(text))
		c.x.In(tx).Async().Tag("g", text)
		c.ok(tx.Commit(c.ctx))
	}
	tx := c.filtered(func(_ string, m *wire.Message) bool { return !wiretest.Is[wire.Commit](m) }).NewTx()
	builtin.AccountAt("a", "alice").In(tx).Async().Withdraw(30)
	builtin.AccountAt("b", "bob").In(tx).Async().Deposit(30)
	c.y.In(tx).Async().Add(1)
	c.ok(tx.Commit(c.ctx))
	c.holder("never voted", c.z, 1)
	c.ok(c.nodes["a"].Close())
	c.ok(c.nodes["b"].Close())
	return tx.ID()
}

func (c *cluster) checkRecovered(transfer string) {
	tx := c.client.NewTx()
	queue, entries := builtin.QueueAt("b", "queue").In(tx).Async(), builtin.MapAt("b", "map ключ").In(tx).Async()
	results := []func() string{
		printed(c, builtin.CellAt("a", "cell").In(tx).Async().Get()),
		printed(c, builtin.CounterAt("a", "counter").In(tx).Async().Get()),
		printed(c, builtin.AccountAt("a", "alice").In(tx).Async().Balance()),
		printed(c, builtin.AccountAt("b", "bob").In(tx).Async().Balance()),
		printed(c, queue.Pop()), printed(c, queue.Pop()), printed(c, entries.Get("1")), printed(c, entries.Len()),
	}
	c.ok(tx.Commit(c.ctx))
	var got []string
	for _, result := range results {
		got = append(got, result())
	}
	require.Equal(c, []string{`{"two":[2]}`, "6", "70", "30", "1", `{"two":[2]}`, "1", "2"}, got)
	c.tagged(c.x, `[{"two":[2]}][{"two":[2]}]`)
	c.holds(c.y, 1)
	c.holds(c.z, 0)
	c.ok(c.client.Outcome(c.ctx, transfer))
	require.Zero(c, c.rig.Adds.Load(), "recovery reruns no method")
}

func printed[R any](c *cluster, p *client.Pending[R]) func() string {
	return func() string {
		result, err := p.Wait(c.ctx)
		c.ok(err)
		return fmt.Sprint(result)
	}
}

func TestHomesThatAllStopSettleWhatWasInDoubt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	transfer := newCluster(t, inProcess(t), storedIn(dir)).leaveInDoubt()
	newCluster(t, inProcess(t), storedIn(dir)).checkRecovered(transfer)
}

// withTravellers adds two families that start at a.
func withTravellers(cfg *node.Config) {
	for _, typ := range []objects.Type{TallyType(), CourierType()} {
		if cfg.Name == "a" {
			typ = objects.Spread(typ, "a")
		}
		cfg.Types = append(cfg.Types, typ)
	}
}

// The first of these is in the first slot that moves.
func couriers() []string { return []string{"k7485", "stays"} }

// loadOnce has a key that lasts a century, so that its heirs do too.
func (c *cluster) loadOnce(repeated bool, key string, issue func(*client.Tx) *client.Pending[int]) {
	c.Helper()
	tx := c.client.NewTx(client.KeyFor(key, 100*365*24*time.Hour))
	result := issue(tx)
	c.ok(tx.Commit(c.ctx))
	require.Equal(c, repeated, tx.Repeated())
	c.is(3)(result.Wait(c.ctx))
}

func (c *cluster) loadTravellers(repeated bool) {
	c.loadOnce(repeated, "tally", func(tx *client.Tx) *client.Pending[int] {
		return TallyOn(client.Spread("a"), "t").In(tx).Async().Add(3)
	})
	for _, key := range couriers() {
		c.loadOnce(repeated, key, func(tx *client.Tx) *client.Pending[int] {
			return CourierOn(client.Spread("a"), key).In(tx).Async().Take([]byte("abc"))
		})
	}
}

// leaveMoves leaves one that is finished in the logs' snapshots, and one that is not in the records after them.
func (c *cluster) leaveMoves() {
	c.loadTravellers(false)
	_, err := c.client.Move(c.ctx, "tally", []string{"b"}, client.MoveOptions{})
	c.ok(err)
	c.compact("a")
	c.compact("b")
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	_, err = c.client.Move(ctx, "courier", []string{"b"}, client.MoveOptions{Progress: func(m client.Move) {
		if m.Objects > 0 {
			cancel()
		}
	}})
	require.ErrorIs(c, err, context.Canceled)
}

func (c *cluster) checkMoves() {
	c.loadTravellers(true)
	require.Equal(c, []string{"b/tally/t"}, c.listed(c.snapshot(), client.Selection{Type: "tally"}))
	require.Equal(c, []string{"b/courier/" + couriers()[0], "a/courier/stays"}, c.listed(c.snapshot(), client.Selection{Type: "courier"}))
	rest, err := c.client.Move(c.ctx, "courier", []string{"b"}, client.MoveOptions{})
	c.ok(err)
	require.Equal(c, []int{4095, 1}, []int{rest.Slots, rest.Objects})
	c.loadTravellers(true)
}

// Never rewrite a fixture: later releases must open it as it is.
func TestStoredDataOfEveryFormatOpens(t *testing.T) {
	t.Parallel()
	fixture := func(version int) string { return fmt.Sprintf("testdata/format%d", version) }
	far := time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)
	if dir := fixture(record.Version); *writeFixture {
		require.NoDirExists(t, dir)
		c := newCluster(t, inProcess(t), storedIn(dir), withTravellers)
		c.leaveMoves()
		c.pay(5, far, "a-expiring", "b-deleted")
		c.is(1)(c.client.Delete(c.ctx, wallet("b-deleted").Address()))
		transfer := c.leaveInDoubt()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "transfer"), []byte(transfer), 0o600))
	}
	for version := 1; version <= record.Version; version++ {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(dir, os.DirFS(fixture(version))))
		transfer, err := os.ReadFile(filepath.Join(dir, "transfer"))
		require.NoError(t, err)
		c := newCluster(t, inProcess(t), storedIn(dir), withTravellers)
		if c.checkRecovered(string(transfer)); version >= 2 {
			c.checkMoves()
			c.balances(map[string]int64{"a-expiring": 5, "b-deleted": -1})
			at, err := c.snapshot().Tx().Declare(wallet("a-expiring").Address()).Expiry(c.ctx)
			require.NoError(t, err)
			require.True(t, at.Equal(far))
		}
	}
}

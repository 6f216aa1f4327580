package scenario

import (
	"context"
	"fmt"
	"slices"
	"strings"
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
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
)

func (c *cluster) snapshot() *client.Snapshot {
	c.Helper()
	s, err := c.client.Snapshot(c.ctx, "a", "b")
	c.ok(err)
	c.Cleanup(s.Close)
	return s
}

func (c *cluster) listed(s *client.Snapshot, sel client.Selection) (addresses []string) {
	c.Helper()
	for a, err := range s.List(c.ctx, sel) {
		c.ok(err)
		addresses = append(addresses, a.String())
	}
	return addresses
}

func TestASnapshotKeepsItsMoment(t *testing.T) {
	everywhere(t, func(c *cluster) {
		c.pay(5, time.Time{}, "a1", "a2", "b1")
		s := c.snapshot()
		c.pay(1, time.Time{}, "a1", "a3", "b1")
		c.is(1)(c.client.Delete(c.ctx, wallet("a2").Address()))
		for name, want := range map[string]int64{"a1": 5, "a2": 5, "a3": 0, "b1": 5} {
			balance, err := wallet(name).In(s.Tx()).Balance(c.ctx)
			c.ok(err)
			require.Equal(c, want, balance, name)
		}
		require.Equal(c, []string{"a/account/a1", "a/account/a2", "a/probe/x", "a/probe/z", "b/account/b1", "b/probe/y"}, c.listed(s, client.Selection{}))
		later := c.snapshot()
		require.Equal(c, []string{"a/account/a1", "a/account/a3"}, c.listed(later, client.Selection{Home: "a", Type: "account"}))
		later.Close()

		require.ErrorIs(c, wallet("a1").In(s.Tx()).Deposit(c.ctx, 1), client.ErrUsage)
		require.ErrorIs(c, s.Tx().Commit(c.ctx), client.ErrUsage)
		_, err := wallet("c1").In(s.Tx()).Balance(c.ctx)
		require.ErrorContains(c, err, "does not cover home")
		s.Close()
		_, err = wallet("a1").In(s.Tx()).Balance(c.ctx)
		require.ErrorIs(c, err, client.ErrUsage)
		var names []string
		for _, span := range c.finishedSpans() {
			names = append(names, span.Name())
		}
		require.Subset(c, names, []string{tracing.SpanSnapshot, tracing.SpanList})
	})
}

func TestSnapshotsFindTheTotalUnderTransfers(t *testing.T) {
	t.Parallel()
	c := newCluster(t, overNATS(t), storedIn(t.TempDir()))
	names := []string{"a1", "b1", "a2", "b2"}
	c.pay(20, time.Time{}, names...)
	var (
		tellers sync.WaitGroup
		enough  atomic.Bool
	)
	for teller := range 8 {
		tellers.Go(func() {
			for i := teller; !enough.Load(); i++ {
				tx := c.client.NewTx()
				wallet(names[i%4]).In(tx).Async().Withdraw(int64(i % 13))
				wallet(names[(i+1)%4]).In(tx).Async().Deposit(int64(i % 13))
				if err := tx.Commit(c.ctx); err != nil {
					assert.ErrorIs(t, err, builtin.ErrInsufficientFunds)
				}
			}
		})
	}
	defer tellers.Wait()
	defer enough.Store(true)
	for range 30 {
		s, total := c.snapshot(), int64(0)
		for _, name := range names {
			balance, err := wallet(name).In(s.Tx()).Balance(c.ctx)
			c.ok(err)
			total += balance
		}
		s.Close()
		require.EqualValues(t, 80, total)
	}
}

func TestASnapshotWaitsOnlyForEarlierWritersOfWhatItReads(t *testing.T) {
	inBubble(t, func(c *cluster) {
		aborts, commits := c.tentative("aborts", c.x, 1), c.tentative("commits", c.y, 2)
		s := c.snapshot()
		x, y := c.x.In(s.Tx()).Async().Read(), c.y.In(s.Tx()).Async().Read()
		c.is(0)(c.z.In(s.Tx()).Read(c.ctx))
		c.ok(c.holder("later", c.z, 3).Commit(c.ctx))
		time.Sleep(time.Minute) // Longer than a lease, and than the client's patience.
		c.ok(errors.Join(aborts.Abort(c.ctx), commits.Commit(c.ctx)))
		c.is(0)(x.Wait(c.ctx))
		c.is(2)(y.Wait(c.ctx))
		c.is(0)(c.z.In(s.Tx()).Read(c.ctx))
	})
}

func TestASilentSnapshotHoldsWritersBriefly(t *testing.T) {
	inBubble(t, func(c *cluster) {
		silent := c.filtered(func(_ string, m *wire.Message) bool { return wiretest.As[wire.Cut](m).Request.Step <= wire.CutPropose })
		opening := background(func() error { _, err := silent.Snapshot(c.ctx, "a", "b"); return err })
		synctest.Wait()
		began := time.Now()
		c.pay(1, time.Time{}, "a1", "b1")
		require.Positive(c, time.Since(began))
		require.Less(c, time.Since(began), 400*time.Millisecond)
		require.ErrorIs(c, <-opening, client.ErrUnreachable)
		time.Sleep(10 * time.Second)
		require.Zero(c, c.status("a").Counts.Snapshots)
	})
}

func TestASnapshotsAgeAndMemoryAreLimited(t *testing.T) {
	inBubble(t, func(c *cluster) {
		put := func(text string) {
			tx := c.client.NewTx()
			builtin.CellAt("a", "big").In(tx).Async().Set(c.value(`"` + strings.Repeat(text, 20<<10) + `"`))
			c.ok(tx.Commit(c.ctx))
		}
		put("x")
		large := c.snapshot()
		put("y")
		old := c.snapshot()
		time.Sleep(time.Second)
		_, err := c.x.In(large.Tx()).Read(c.ctx)
		require.ErrorIs(c, err, client.ErrLimit)
		require.ErrorContains(c, err, "10240 bytes")
		c.is(0)(c.x.In(old.Tx()).Read(c.ctx))
		time.Sleep(time.Minute)
		_, err = c.x.In(old.Tx()).Read(c.ctx)
		require.ErrorIs(c, err, client.ErrLimit)
		require.ErrorContains(c, err, "1m0s")
		require.Zero(c, c.status("a").Counts.SnapshotBytes)
	}, func(cfg *node.Config) { cfg.Limits.SnapshotBytes, cfg.Limits.SnapshotAge = 10<<10, time.Minute })
}

func TestASnapshotIsRefusedWhereItCannotWork(t *testing.T) {
	inBubble(t, func(c *cluster) {
		tx := c.client.NewTx()
		c.x.In(tx)
		c.aborted(tx.Run(c.ctx, func(ctx context.Context) error { _, err := c.client.Snapshot(ctx, "a"); return err }), client.ErrNested)
		_, err := c.client.Snapshot(c.ctx, "a", "nowhere")
		require.ErrorIs(c, err, client.ErrUnreachable)

		s := c.snapshot()
		c.ok(c.nodes["a"].Close())
		c.tune = append(c.tune, func(cfg *node.Config) {
			cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
				wiretest.As[wire.Answer](m).Revision = wire.RunsGroups
				return true
			}}
		})
		c.start("a", "x")
		_, err = c.x.In(s.Tx()).Read(c.ctx)
		require.ErrorIs(c, err, client.ErrEvicted)
		_, err = c.connect(c.net("")).Snapshot(c.ctx, "a")
		require.ErrorContains(c, err, "upgrade it")
	})
}

func spreadAccounts(cfg *node.Config) { cfg.Types[2] = objects.Spread(builtin.AccountType(), "a", "b") }

func TestASpreadFamilyIsListedInKeyOrder(t *testing.T) {
	inBubble(t, func(c *cluster) {
		keys, tx := numbered("user-", 5000), c.client.NewTx()
		for _, key := range append(keys, "other") {
			builtin.AccountOn(client.Spread("a", "b"), key).In(tx).Async().Deposit(1)
		}
		c.ok(tx.Commit(c.ctx))
		var got []string
		s := c.snapshot()
		for a, err := range s.List(c.ctx, client.Selection{Type: "account", Prefix: "user-"}) {
			c.ok(err)
			got = append(got, a.Key)
		}
		require.Equal(c, slices.Sorted(slices.Values(keys)), got)
		require.Zero(c, c.status("a").Counts.SnapshotBytes)

		half, err := c.client.Snapshot(c.ctx, "a")
		c.ok(err)
		defer half.Close()
		for sel, want := range map[client.Selection]string{{Type: "account"}: "spread over home b", {Type: "acount"}: "there are account", {Home: "b"}: "does not cover"} {
			var errs []error
			for _, err := range half.List(c.ctx, sel) {
				errs = append(errs, err)
			}
			require.Contains(c, fmt.Sprint(errs), want)
		}
	}, spreadAccounts)
}

package scenario

import (
	"bytes"
	"context"
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
)

func TestBadInputNamesTheCauseAndChangesNothing(t *testing.T) {
	add := client.Method{Name: "Add", Kind: client.Update}
	one := client.Arg(client.Args{}, 1)
	at := func(home, typ, key string) client.Address { return client.Address{Home: home, Type: typ, Key: key} }
	x := at("a", "probe", "x")
	everywhere(t, func(c *cluster) {
		for _, test := range []struct {
			object client.Address
			method client.Method
			args   client.Args
			cause  error
			text   string
		}{
			{at("nowhere", "probe", "x"), add, one, client.ErrUnreachable, `home "nowhere"`},
			{at("a.*", "probe", "x"), add, one, client.ErrUsage, `"a.*"`},
			{at("a", "porbe", "x"), add, one, client.ErrNotFound, `no type "porbe"`},
			{at("a", "probe", "w"), add, one, client.ErrNotFound, `named "w"; it binds x, z`},
			{x, client.Method{Name: "Ad", Kind: client.Update}, one, client.ErrBadCall, `no method "Ad"`},
			{x, client.Method{Name: "Add", Kind: client.Read}, one, client.ErrBadCall, "unlike in the client's stub"},
			{x, add, client.Args{}, client.ErrBadCall, "Add"},
			{x, add, client.Arg(one, 2), client.ErrBadCall, "Add"},
			{x, add, client.Arg(client.Args{}, "one"), client.ErrBadCall, "int"},
			{x, add, client.Arg(client.Args{}, func() {}), client.ErrBadCall, "cannot be sent"},
			{x, add, client.JSONArgs(json.RawMessage(`[1.5]`)), client.ErrBadCall, "int"},
			{x, client.Method{Name: "Write", Kind: client.Write}, client.Args{}, client.ErrBadCall, "Write"},
		} {
			tx := c.client.NewTx()
			c.y.In(tx).Async().Add(1)
			client.Issue[client.None](tx.Declare(test.object), test.method, test.args)
			c.aborted(tx.Commit(c.ctx), test.cause, test.text)
		}
		c.holds(c.x, 0)
		c.holds(c.y, 0)
	})
}

func TestMisuse(t *testing.T) {
	c := newCluster(t, inProcess(t))
	nothing := func(context.Context) error { return nil }

	tx := c.client.NewTx()
	c.ok(tx.Run(c.ctx, nothing))
	require.ErrorIs(t, tx.Run(c.ctx, nothing), client.ErrUsage)

	tx = c.client.NewTx()
	c.x.In(tx, client.Reads(-2))
	c.aborted(tx.Begin(c.ctx), client.ErrUsage, "-2")

	tx = c.client.NewTx()
	require.ErrorIs(t, c.x.In(tx).Write(c.ctx, 1), client.ErrUsage)
	c.aborted(tx.Run(c.ctx, nothing), client.ErrUsage, "before Begin")

	tx = c.client.NewTx()
	x := c.x.In(tx)
	c.aborted(tx.Run(c.ctx, func(ctx context.Context) error {
		c.ok(x.Write(ctx, 1))
		require.ErrorIs(t, tx.Commit(ctx), client.ErrUsage)
		require.ErrorIs(t, c.y.In(tx).Write(ctx, 1), client.ErrUsage)
		return nil
	}), client.ErrUsage, "declared after")

	tx = c.client.NewTx()
	x = c.x.In(tx)
	c.ok(tx.Run(c.ctx, nothing))
	require.ErrorIs(t, x.Write(c.ctx, 1), client.ErrUsage)
	require.ErrorIs(t, c.x.Within(c.ctx).Write(c.ctx, 1), client.ErrUsage)
	require.ErrorIs(t, ProbeHandle{}.Write(c.ctx, 1), client.ErrUsage)
	for _, id := range []string{"", "zz", shortID(tx), tx.ID() + "x"} {
		require.ErrorIs(t, c.client.Outcome(c.ctx, id), client.ErrUsage)
	}
	c.holds(c.x, 0)

	open := c.holder("open", c.x, 1)
	c.ok(c.client.Close())
	c.aborted(open.Commit(c.ctx), client.ErrClosed)
	c.aborted(c.client.NewTx().Begin(c.ctx), client.ErrClosed)
	require.Zero(t, c.status("a").Counts.Live)
}

func TestKeysAreAnyText(t *testing.T) {
	keys := []string{"", " ", "a.b", "a b", "*", ">", "a/b", "%41", "A", "ключ 🗝", "\r\nPUB x 0\r\n", "\x00", strings.Repeat("k", 10_000)}
	everywhere(t, func(c *cluster) {
		for _, round := range []int64{1, 2} {
			tx := c.client.NewTx()
			var balances []*client.Pending[int64]
			for i, key := range keys {
				account := builtin.AccountAt("a", key).In(tx).Async()
				account.Deposit(int64(i))
				balances = append(balances, account.Balance())
			}
			c.ok(tx.Commit(c.ctx))
			for i, balance := range balances {
				got, err := balance.Wait(c.ctx)
				c.ok(err)
				require.Equal(c, round*int64(i), got)
			}
		}
	})
}

func TestReadingStoresNothing(t *testing.T) {
	c := newCluster(t, inProcess(t))
	tx := c.client.NewTx()
	builtin.AccountAt("a", "read").In(tx).Async().Balance()
	builtin.AccountAt("a", "written").In(tx).Async().Deposit(1)
	c.ok(tx.Commit(c.ctx))
	require.Equal(t, 1, c.status("a").Counts.Objects)
}

func TestLocate(t *testing.T) {
	everywhere(t, func(c *cluster) {
		ref, err := LocateProbe(c.ctx, c.client, "y")
		c.ok(err)
		require.Equal(c, "b/probe/y", ref.Address().String())
		_, err = LocateProbe(c.ctx, c.client, "w")
		require.ErrorIs(c, err, client.ErrNotFound)
	})
	c := newCluster(t, inProcess(t))
	c.start("twin", "y")
	_, err := LocateProbe(c.ctx, c.client, "y")
	require.ErrorContains(t, err, "homes b and twin")
}

func TestLargeValues(t *testing.T) {
	echo := func(c *cluster, data []byte, times int) ([]byte, error) {
		tx := c.client.NewTx()
		result := c.x.In(tx).Async().Echo(data, times)
		if err := tx.Commit(c.ctx); err != nil {
			return nil, err
		}
		return result.Wait(c.ctx)
	}
	everywhere(t, func(c *cluster) {
		data := bytes.Repeat([]byte("0123456789abcdef"), 1<<20)
		got, err := echo(c, data, 1)
		c.ok(err)
		require.True(c, bytes.Equal(data, got))
		_, err = echo(c, append(data, make([]byte, 4096)...), 0)
		c.aborted(err, client.ErrLimit, "arguments")
		_, err = echo(c, data[:1<<20], 17)
		c.aborted(err, client.ErrLimit, "result")
	})
}

func TestLimitsRefuseQuickly(t *testing.T) {
	limited := func(l node.Limits) *cluster {
		return newCluster(t, inProcess(t), func(cfg *node.Config) { cfg.Limits = l })
	}
	declare := func(c *cluster, keys ...string) error {
		tx := c.client.NewTx()
		for _, key := range keys {
			builtin.CounterAt("a", key).In(tx)
		}
		return tx.Begin(c.ctx)
	}

	c := limited(node.Limits{AccessSet: 2, KeyBytes: 3, Queue: 2, Transactions: 3})
	c.aborted(declare(c, "1", "2", "3"), client.ErrLimit, "access set")
	c.aborted(declare(c, "long"), client.ErrLimit, "key")
	c.ok(declare(c, "hot", "2"))
	c.ok(declare(c, "hot"))
	c.aborted(declare(c, "hot"), client.ErrLimit, "queue of a/counter/hot")
	c.ok(declare(c, "new"))
	c.aborted(declare(c, "1"), client.ErrLimit, "live transactions")

	for text, l := range map[string]node.Limits{"log buffer": {LogBuffer: 5}, "buffered bytes": {BufferBytes: 4096}} {
		c = limited(l)
		holder, tx := c.holder("holder", c.x, 1), c.client.NewTx()
		x := c.x.In(tx)
		c.aborted(tx.Run(c.ctx, func(ctx context.Context) (err error) {
			for i := 0; i < 100 && err == nil; i++ {
				err = x.Write(ctx, i)
			}
			return err
		}), client.ErrLimit, text)
		c.ok(holder.Commit(c.ctx))
		c.holds(c.x, 1)
	}

	var chain []string
	for i := range 70 {
		chain = append(chain, strconv.Itoa(i))
	}
	c = limited(node.Limits{})
	c.start("deep", chain...)
	tx := c.client.NewTx()
	var refs []ProbeRef
	for _, key := range chain {
		refs = append(refs, ProbeAt("deep", key))
		ProbeAt("deep", key).In(tx)
	}
	c.x.In(tx).Async().Relay(1, refs...)
	c.aborted(tx.Commit(c.ctx), client.ErrLimit, "nested deeper")
}

func TestOneCallMoreThanAMessageCanListIsRefused(t *testing.T) {
	c := untraced(t, inProcess(t))
	holder, tx := c.holder("holder", c.x, 1), c.client.NewTx()
	x := c.x.In(tx).Async()
	for range wire.MaxItems + 1 {
		x.Read()
	}
	c.aborted(tx.Commit(c.ctx), client.ErrLimit, "calls in flight")
	c.ok(holder.Commit(c.ctx))
	c.holds(c.x, 1)
}

func TestStatusNamesEachWaitersBlocker(t *testing.T) {
	c := newCluster(t, inProcess(t))
	holder, tx := c.holder("holder", c.x, 1), c.client.NewTx()
	x := c.x.In(tx)
	c.begin("waiter", tx)
	x.Async().Read()
	c.waits(tx, tracing.SpanWaitAccess, 1)
	s := c.status("a")
	require.Len(t, s.Transactions, 2)
	require.Equal(t, []string{"running", "waiting"}, []string{s.Transactions[0].State, s.Transactions[1].State})
	require.Equal(t, shortID(holder), s.Transactions[1].Waits[0].Blocker)
	require.Equal(t, "a/probe/x", s.Hottest[0].Address)
	require.Equal(t, 2, s.Hottest[0].Queue)
}

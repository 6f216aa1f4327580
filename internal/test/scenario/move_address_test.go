package scenario

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
)

func (f *fleet) placement() client.Placement {
	f.Helper()
	p, err := f.client.Placement(f.ctx, "account")
	f.ok(err)
	return p
}

// payThrough has a method withdraw 1 through one reference, in a transaction that has declared another.
func (f *fleet) payThrough(declared, called builtin.AccountRef) error {
	tx := f.client.NewTx()
	declared.In(tx)
	ProbeAt("b", "payer").In(tx).Async().Pay(called, 1)
	return tx.Commit(f.ctx)
}

func TestEveryAddressOfAnObjectReachesIt(t *testing.T) {
	t.Parallel()
	f, key := newFleet(t, inProcess(t)), traveller("ac", "bc")
	f.deposit(1000, key)
	early := f.placement()
	require.Equal(t, []string{"a", "b"}, early.Homes())
	require.Equal(t, account(key).Address(), early.Address("account", key))
	_, err := f.client.Placement(f.ctx, "probe")
	require.ErrorIs(t, err, client.ErrPlacement)
	_, err = f.client.Placement(f.ctx, "acount")
	require.ErrorIs(t, err, client.ErrNotFound)

	f.spread("b", "c")
	late := f.placement()
	require.Equal(t, []string{"b", "c"}, late.Homes())
	require.Equal(t, "c", late.Address("account", key).Home)
	var stored builtin.AccountRef
	f.ok(stored.UnmarshalText([]byte("a/account/" + key)))
	refs := []builtin.AccountRef{stored, builtin.AccountOn(early, key), builtin.AccountOn(late, key),
		builtin.AccountOn(client.Spread("b", "c"), key), builtin.AccountAt("b", key), builtin.AccountAt("c", key)}

	left := 1000
	check := func(first, second builtin.AccountRef) {
		f.ok(f.newcomer().payThrough(first, second))

		// The two are one object, whose bounds add up and whose calls keep their order.
		tx := f.newcomer().client.NewTx()
		x, y := first.In(tx, client.Updates(1)), second.In(tx, client.Updates(1), client.Reads(1))
		x.Async().Withdraw(int64(left - 1))
		y.Async().Deposit(int64(left - 2))
		balance := y.Async().Balance()
		require.NoError(t, tx.Commit(f.ctx), "%v and %v", first, second)
		left -= 2
		require.EqualValues(t, left, f.addUp([]*client.Pending[int64]{balance}))

		tx = f.newcomer().client.NewTx()
		x, y = first.In(tx, client.Updates(1)), second.In(tx, client.Updates(1))
		f.ok(tx.Run(f.ctx, func(ctx context.Context) error { return errors.Join(x.Withdraw(ctx, 1), y.Deposit(ctx, 1)) }))
	}
	for i, first := range refs {
		for _, second := range refs[i+1:] {
			check(first, second)
		}
	}
	check(refs[2], stored)
	f.ok(f.nodes["a"].Close())
	check(stored, refs[2])
	check(refs[2], stored)
	f.newcomer().hasSum(left, key)
	require.Equal(t, late, f.newcomer().placement())
	require.Equal(t, []int{0, 1}, []int{f.family("b").Objects, f.family("c").Objects})
	f.aborted(f.payThrough(stored, account("another")), client.ErrBound)
}

func TestATransactionIsSentOnOnlyIfNobodyCanTell(t *testing.T) {
	t.Parallel()
	f, key := newFleet(t, inProcess(t)), traveller("ac", "abc")
	f.spread("a", "b", "c")

	tx, runs := f.newcomer().client.NewTx(), 0
	h := account(key).In(tx)
	f.ok(tx.Run(f.ctx, func(ctx context.Context) error { runs++; return h.Deposit(ctx, 1) }))
	require.Equal(t, 1, runs)
	f.ok(f.client.Outcome(f.ctx, tx.ID()))

	// The id of this one is taken while it is on its way to a.
	var arrives atomic.Bool
	proposed := make(chan struct{})
	signal := sync.OnceFunc(func() { close(proposed) })
	tx = f.filtered(func(string, *wire.Message) bool { signal(); return arrives.Load() }).NewTx()
	account(key).In(tx).Async().Deposit(1)
	done := background(func() error { return tx.Commit(f.ctx) })
	<-proposed
	require.NotEmpty(t, tx.ID())
	arrives.Store(true)
	f.aborted(<-done, client.ErrPlacement, "lives at home c")

	older := f.filtered(func(_ string, m *wire.Message) bool { wiretest.As[wire.Propose](m).Revision = 0; return true })
	f.aborted(addToBoth(f.ctx, older, inABody, account(key), account(key)), client.ErrPlacement, "cannot follow it")
	f.hasSum(1, key)
	require.Zero(t, f.family("a").Objects)
}

func TestAMoveLeavesOtherFamiliesOfTheTypeAlone(t *testing.T) {
	t.Parallel()
	f, key := newFleet(t, inProcess(t)), traveller("ac", "abc")
	f.launch("d")
	f.launch("e", withList("e"))
	others := []builtin.AccountRef{builtin.AccountAt("d", key), builtin.AccountOn(client.Spread("e"), key)}
	f.deposit(5, key)
	f.refusesToSpread("a,e", client.ErrPlacement, "two families")
	f.refusesToSpread("c", client.ErrPlacement, "two families")
	_, err := f.client.Placement(f.ctx, "account")
	require.ErrorIs(t, err, client.ErrPlacement)

	// Which family is meant is clear, though it cannot be served yet.
	f.launch("g", withList("g", "h"))
	f.launch("h")
	f.ok(errors.Join(f.nodes["a"].Close(), f.nodes["b"].Close()))
	f.mover = f.connect(f.net(""))
	f.refusesToSpread("g,h", client.ErrPlacement, "yet to agree")
	f.launch("a")
	f.launch("b")

	f.spread("a", "b", "c")
	f = f.newcomer()
	for _, other := range others {
		f.ok(addToBoth(f.ctx, f.client, inABody, account(key), other))
		f.aborted(f.payThrough(account(key), other), client.ErrBound)
		f.aborted(f.payThrough(other, account(key)), client.ErrBound)
	}
	f.hasSum(7, key)
	require.Equal(t, []int{1, 1, 0}, []int{f.family("d").Objects, f.family("e").Objects, f.family("e").Share.Moves})
	require.Nil(t, f.family("d").Share)
}

func TestAFamilyAtOneHomeIsSpreadAndMoved(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t), withList()), numbered("a", 40)
	once := func() *client.Tx {
		tx := f.client.NewTx(client.Key("before"))
		for _, key := range keys {
			wallet(key).In(tx).Async().Deposit(1)
		}
		f.ok(tx.Commit(f.ctx))
		return tx
	}
	require.False(t, once().Repeated())
	f.refusesToSpread("a,b", client.ErrPlacement, "--spread account=")
	f.launch("a", withList("a"))
	require.Equal(t, 40, f.spread("b").Objects)
	f.ok(f.nodes["a"].Close())
	f = f.newcomer()
	require.True(t, once().Repeated())
	f.pay(1, time.Time{}, "a1")
	f.balances(map[string]int64{"a0": 1, "a1": 2})
}

func TestAnIdleClientFindsItsObjectsOnceTheirHomeIsOff(t *testing.T) {
	overSockets(t, func(f *fleet) {
		keys := travellers(3, "ac", "bc")
		f.deposit(1, keys...)
		// With such patience they would never give a up.
		deleter, reader := f.newcomer(client.WithPatience(time.Hour)), f.newcomer(client.WithPatience(time.Hour))
		deleter.hasSum(3, keys...)
		reader.hasSum(3, keys...)
		f.spread("b", "c")
		f.eventually("that a can go", func() bool { return f.log.count("can be switched off for good") > 0 })
		require.True(f, f.status("a").Departure.Ready)
		require.Nil(f, f.status("b").Departure)
		f.ok(f.nodes["a"].Close())
		_, err := f.newcomer().client.Snapshot(f.ctx)
		require.ErrorContains(f, err, "suprema gone a")
		f.switchOff("a", "b", "c")

		f.deposit(1, keys...)
		f.is(1)(deleter.client.Delete(f.ctx, account(keys[0]).Address()))
		require.EqualValues(f, 4, f.addUp(askBalances(reader.snapshotOf("b", "c").Tx(), keys)))
		f.shows(f.newcomer().snapshotOf(), 2, keys[1:])
	}, func(cfg *node.Config) {
		if cfg.Name == "a" {
			shortLease(cfg)
		}
	})
}

func TestAMethodsCallsKeepTheirOrderThroughAnOldReference(t *testing.T) {
	t.Parallel()
	f, key := newFleet(t, inProcess(t)), traveller("aa", "abc")
	f.spreadUntil(func(client.Move) bool { return true }, "a", "b", "c")
	// The client cannot find out where the first call goes until it has been sent the second.
	var both atomic.Bool
	f.launch("b", func(cfg *node.Config) {
		cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
			if slices.ContainsFunc(wiretest.As[wire.Report](m).Nested, func(n wire.Nested) bool { return n.Call.Seq == 2 }) {
				both.Store(true)
			}
			return true
		}}
	})
	var asked atomic.Bool
	tx := f.filtered(func(_ string, m *wire.Message) bool {
		return !wiretest.Is[wire.Describe](m) || asked.Swap(true) && both.Load()
	}).NewTx()
	declared := builtin.AccountAt("a", key)
	declared.In(tx)
	ProbeAt("b", "payer").In(tx).Async().Churn(builtin.AccountAt("c", key), declared, 5)
	f.ok(tx.Commit(f.ctx))
}

func TestAMethodsCallsKeepTheirOrderWhenOneIsLost(t *testing.T) {
	t.Parallel()
	f, ref := newFleet(t, inProcess(t)), account("k")
	var lost atomic.Bool
	f.launch("c", func(cfg *node.Config) {
		cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
			return len(wiretest.As[wire.Report](m).Nested) == 0 || lost.Swap(true)
		}}
	})
	tx := f.client.NewTx()
	ref.In(tx)
	ProbeAt("c", "payer").In(tx).Async().Churn(ref, ref, 5)
	f.ok(tx.Commit(f.ctx))
}

func TestAnOldListAndANewOneMayNameOneHome(t *testing.T) {
	t.Parallel()
	f, later := newFleet(t, inProcess(t)), client.Spread("a", "b", "c")
	keys := numbered("k", 20)
	key := keys[slices.IndexFunc(keys, func(key string) bool { return later.Address("account", key).Home == account(key).Address().Home })]
	f.aborted(addToBoth(f.ctx, f.client, inABody, account(key), builtin.AccountOn(later, key)), client.ErrPlacement)
	f.aborted(addToBoth(f.ctx, f.client, inABody, builtin.AccountOn(later, key), account(key)), client.ErrPlacement)
	f.spreadUntil(func(client.Move) bool { return true }, "a", "b", "c")
	for style := range styles {
		f.ok(addToBoth(f.ctx, f.newcomer().client, style, account(key), builtin.AccountOn(later, key)))
	}
	f.hasSum(2*styles, key)
}

package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
)

func TestAHomeFollowsItsLogWhateverListItIsStartedWith(t *testing.T) {
	t.Parallel()
	f, keys, pair := newFleet(t, inProcess(t)), numbered("k", 50), travellers(2, "ac", "abc")
	f.deposit(1, keys...)
	f.deposit(1, pair[0])
	remit := func() bool {
		tx, _, err := remitInOneGo(f.newcomer(), client.Key("once"), account(pair[0]), account(pair[1]), 1)
		f.ok(err)
		return tx.Repeated()
	}
	require.False(t, remit())
	f.spread("a", "b", "c")
	want, overruled := f.sum(keys...), 0
	for _, fromSnapshot := range []bool{false, true} {
		if fromSnapshot {
			f.newcomer().compact("a")
			f.newcomer().compact("c")
		}
		for _, list := range [][]string{{"a", "b"}, {"a", "b", "c"}, nil} {
			if f.launch("a", withList(list...)); len(list) == 2 {
				overruled++
			} else {
				f.launch("c", withList(list...))
			}
			require.Equal(t, overruled, f.log.count("following the log, not the list"))
			require.Equal(t, want, f.newcomer().sum(keys...))
			require.True(t, remit())
		}
	}
}

func TestAnEmptiedHomeFreesItsMemoryAndItsLog(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 600)
	f.deposit(1, keys...)
	f.spread("b", "c")
	f.awaitLogSnapshot("a")
	require.Zero(t, f.status("a").Counts.Objects)
	f.launch("a", withList())
	require.NotNil(t, f.status("a").Departure)
	f.newcomer().hasSum(len(keys), keys...)
}

func TestStandbysTakeOverAMovedFamily(t *testing.T) {
	t.Parallel()
	server, keys := natstest.Start(t, natstest.JetStream()), numbered("k", 50)
	f := newFleet(t, inProcess(t), func(cfg *node.Config) { cfg.Store = store.JetStream(server.Connect()) })
	f.deposit(1, keys...)
	taken := map[string]<-chan error{}
	for _, home := range []string{"a", "c"} {
		cfg := node.Config{Name: home, Transport: f.net(home)}
		f.configure(&cfg)
		cfg.Store = store.JetStream(server.Connect(), store.Standby())
		standby, err := node.New(cfg)
		f.ok(err)
		t.Cleanup(func() { _ = standby.Close() })
		taken[home] = background(func() error { return standby.Start(f.ctx) })
	}
	f.eventually("both stand by", func() bool { return f.log.count("standing by: replayed the log") == 2 })
	part := f.spreadUntil(someHaveMoved, "a", "b", "c")
	for home, done := range taken {
		f.ok(f.nodes[home].Shutdown(f.ctx))
		f.ok(<-done)
	}
	require.Equal(t, part.Objects, f.family("c").Objects)
	require.Equal(t, part.SlotsLeft, f.spread("a", "b", "c").Slots)
	f.newcomer().hasSum(len(keys), keys...)
}

func TestAHomeWhoseLogIsLostRejoinsWithItsSlotsEmpty(t *testing.T) {
	t.Parallel()
	f, kept, lost := newFleet(t, inProcess(t)), traveller("ac", "abc"), traveller("aa", "abc")
	f.deposit(1, kept, lost)
	f.spread("a", "b", "c")
	for round, list := range [][]string{{"a", "b", "c"}, {"a", "b"}, nil} {
		f.ok(f.nodes["a"].Close())
		f.ok(os.RemoveAll(filepath.Join(f.dir, "a")))
		f.launch("a", withList(list...))
		for _, home := range []string{"b", "c"} {
			_, err := admin.DeclareReplaced(f.ctx, f.operator(), home, f.status("a"))
			f.ok(err)
		}
		f.awaitStatus("a", func(s status.Home) bool { return !missesALog(s) })
		f.aborted(addToBoth(f.ctx, f.newcomer().client, inABody, account(kept), account(lost)), client.ErrPlacement)
		if list != nil { // Only then can it refuse an address that has no list, such as a stored one.
			f.aborted(addToBoth(f.ctx, f.newcomer().client, inABody, builtin.AccountAt("a", kept), builtin.AccountAt("a", lost)), client.ErrPlacement)
		}
		require.Zero(t, f.family("a").Objects, "it makes no twin")

		f.mover = f.connect(f.net(""))
		require.Zero(t, f.spread("a", "b", "c").Slots)
		f.newcomer().deposit(1, kept, lost)
		f.launch("a", withList(list...))
		f.newcomer().hasSum(2+round, kept)
		f.newcomer().hasSum(1, lost)
	}
}

func TestAMovedTypeCanBeRetiredAndDiscarded(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), travellers(5, "ac", "abc")
	f.deposit(1, keys...)
	f.spread("a", "b", "c")
	all := func(types ...objects.Type) {
		for _, home := range []string{"a", "b", "c"} {
			f.launch(home, func(cfg *node.Config) { cfg.Types = append(types, ProbeType()) })
		}
		f = f.newcomer()
	}
	all(objects.Retired("account"))
	f.aborted(addToBoth(f.ctx, f.client, inABody, account("k1"), account("k2")), client.ErrNotFound, "retired")
	require.Nil(t, f.status("a").Departure, "it has no object, but it has slots")
	f.restored([]string{"a", "b", "c"}).hasSum(len(keys), keys...)

	all(objects.Discarded("account"))
	for _, home := range []string{"a", "b", "c"} {
		f.awaitLogSnapshot(home)
		require.Nil(t, f.status(home).Departure)
	}
	all()

	// Nothing is left of the family, so its name can be used again.
	all(builtin.AccountType())
	f.pay(1, time.Time{}, numbered("a", 20)...)
	require.Equal(t, 20, f.family("a").Objects)
}

func TestAnEmptiedHomeStaysOnWhileAnotherMayNeedIt(t *testing.T) {
	t.Parallel()
	f := newFleet(t, inProcess(t), func(cfg *node.Config) {
		cfg.Lease = map[string]time.Duration{"a": time.Second, "b": time.Minute}[cfg.Name]
	})
	other := f.client.NewTx()
	ProbeAt("a", "p").In(other).Async().Write(1)
	f.ok(other.Commit(f.ctx))
	f.spread("b", "c")
	require.Nil(t, f.status("a").Departure, "it has an object of another type")

	// Home b is left in doubt about a transaction that a has committed.
	var settled atomic.Bool
	defer settled.Store(true) // So that its client can close.
	tx := f.filtered(func(to string, m *wire.Message) bool {
		return to != "b" || !wiretest.Is[wire.Commit](m) || settled.Load()
	}).NewTx()
	tx.Declare(ProbeAt("a", "p").Address()).Async().Delete()
	ProbeAt("b", "p").In(tx).Async().Write(7)
	f.ok(tx.Commit(f.ctx))
	f.awaitStatus("a", func(s status.Home) bool { return s.Departure != nil && s.Counts.Live == 0 })
	waiting := &status.Departure{Advice: "home a has been emptied, and must stay on: it waits for home b to confirm that it needs none of its commit records"}
	time.Sleep(2200 * time.Millisecond) // The two leases are over.
	require.Equal(t, waiting, f.awaitStatus("a", func(s status.Home) bool { return !strings.Contains(s.Departure.Advice, "home c") }).Departure)
	f.ok(f.nodes["b"].Close())
	require.Equal(t, waiting, f.status("a").Departure)

	f.launch("b", shortLease)
	f.awaitStatus("a", func(s status.Home) bool { return s.Departure.Ready })
	f.ok(f.nodes["a"].Close())
	f.launch("b")
	f.newcomer().holds(ProbeAt("b", "p"), 7)
}

func TestATypeIsDiscardedWhileAStepIsInDoubt(t *testing.T) {
	t.Parallel()
	f := newFleet(t, inProcess(t))
	f.spreadUntil(func(client.Move) bool { return true }, "a", "b", "c")
	for _, home := range []string{"a", "b", "c"} {
		f.family(home)
	}
	// Two homes vote for a step, and hear no more of it.
	var heard atomic.Bool
	defer heard.Store(true) // So that the mover can close.
	deaf := func(cfg *node.Config) {
		cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool { return !wiretest.Is[wire.Resolve](m) }}
	}
	f.launch("c", deaf)
	f.mover = f.filtered(func(_ string, m *wire.Message) bool { return !wiretest.Is[wire.Commit](m) || heard.Load() })
	f.spreadUntil(func(m client.Move) bool { return m.Slots > 0 }, "a", "b", "c")
	discard := func(cfg *node.Config) { cfg.Types[0] = objects.Discarded("account") }
	f.launch("c", deaf, discard)
	f.awaitLogSnapshot("c")
	f.launch("c", discard)
	f.awaitStatus("c", func(s status.Home) bool { return s.Counts.Live == 0 })
	f.launch("c", discard)
}

func TestAnEmptiedHomeHandsOutNoTickets(t *testing.T) {
	t.Parallel()
	f, key := newFleet(t, inProcess(t)), traveller("ab", "b")
	f.launch("a", shortLease)
	f.spread("b")
	f.awaitStatus("a", func(s status.Home) bool { return s.Departure != nil && s.Departure.Ready })
	// With one, it would send its deposit to a unasked, and never learn what became of it.
	f = f.newcomer()
	_, err := f.client.Methods(f.ctx, "a")
	f.ok(err)
	f.ok(f.nodes["a"].Close())
	f.deposit(1, key)
}

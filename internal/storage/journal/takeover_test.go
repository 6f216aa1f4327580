package journal

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// steady leaves a loaded machine time to answer a ping, for tests in which a
// needless takeover would be a failure.
var steady = Tuning{Heartbeat: 200 * time.Millisecond, Timeout: time.Second}

func standby(conn *nats.Conn) Store { return JetStream(conn, Options{Standby: true}) }

func TestLiveOwnerIsNotDisplaced(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	owner := openLedger(t, JetStream(server.Connect(), Options{}), quick)
	requireRefused(t, JetStream(server.Connect(), Options{}), ErrInUse, "standby")

	ctx, cancel := context.WithTimeout(t.Context(), 8*steady.Heartbeat)
	defer cancel()
	_, err := tryOpen(ctx, standby(server.Connect()), steady)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	owner.commit(t, 1, 10)
}

func TestOwnerThatAnswersNoPingsIsKnownByItsAppends(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	owner := openLedger(t, JetStream(server.Connect(), Options{}), Tuning{Heartbeat: 10 * time.Millisecond})
	require.NoError(t, owner.log.pings.Unsubscribe())
	_, err := tryOpen(t.Context(), JetStream(server.Connect(), Options{}), Tuning{Heartbeat: time.Second})
	require.ErrorIs(t, err, ErrInUse)
	owner.commit(t, 1, 10)
}

func TestStandbyFollowsAndIsHandedTheLog(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	tuning := Tuning{Heartbeat: time.Second, SnapshotAfter: 1}
	owner := openLedger(t, JetStream(server.Connect(), Options{}), tuning)
	owner.log.Start()
	opened := make(chan *ledger, 1)
	standBy(t, standby(server.Connect()), tuning, opened)
	owner.commit(t, 100, 100)
	require.Empty(t, opened)
	owner.close(t)
	await(t, opened).requireHolds(t, 100)
}

func TestStandbyOvertakenByAPurgeStartsAgain(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	owner := openLedger(t, JetStream(server.Connect(), Options{}), snapshotting(1))
	owner.commit(t, 5, 10)
	proxy, conn := startProxy(t, server)
	following := proxy.stallAt(2, "DIRECT.GET")

	var machines atomic.Int32
	opened := make(chan *ledger, 1)
	go func() {
		defer close(opened)
		log, l, err := Open(t.Context(), standby(conn), Config{Home: "a", Tuning: Tuning{Timeout: time.Hour}},
			func() (*ledger, error) {
				machines.Add(1)
				return newLedger()
			})
		if assert.NoError(t, err) && assert.NoError(t, log.Abandon()) {
			opened <- l
		}
	}()
	await(t, following)
	owner.commit(t, 100, 10)
	owner.log.Start()
	eventually(t, "a purge", func() bool { return storedMessages(t, owner) < 50 })
	owner.close(t)
	proxy.Stall(false)
	await(t, opened).requireHolds(t, 105)
	require.EqualValues(t, 2, machines.Load())
}

func TestOneOfSeveralStandbysWins(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	owner := openLedger(t, JetStream(server.Connect(), Options{}), steady)
	opened := make(chan *ledger, 3)
	for range cap(opened) {
		standBy(t, standby(server.Connect()), steady, opened)
	}
	for round, stop := range []func(*Log) error{(*Log).Abandon, func(l *Log) error { return l.Close(t.Context()) }} {
		owner.commit(t, 5, 10)
		require.NoError(t, stop(owner.log))
		owner = await(t, opened)
		owner.requireHolds(t, uint64(5*(round+1)))
		owner.awaitBeats(t, 8) // longer than a standby waits
		require.Empty(t, opened)
	}
}

func TestCutOffOwnerIsFencedWhenItReturns(t *testing.T) {
	t.Parallel()
	for name, work := range map[string]func(*ledger) <-chan struct{}{
		"idle":    func(*ledger) <-chan struct{} { return nil },
		"reading": (*ledger).sync,
		"writing": func(l *ledger) <-chan struct{} { l.add(10); return l.sync() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := startServer(t)
			proxy, conn := startProxy(t, server)
			old := openLedger(t, JetStream(conn, Options{}), quick)
			old.commit(t, 3, 10)
			proxy.Stall(true)
			synced := work(old)

			store := standby(server.Connect())
			next := openLedger(t, store, quick)
			next.requireHolds(t, 3)
			next.commit(t, 2, 20)
			proxy.Stall(false)
			await(t, old.log.Done())
			require.ErrorIs(t, old.log.Err(), ErrFenced)
			require.ErrorIs(t, old.log.Health(), ErrFenced)
			requirePending(t, synced)
			old.close(t)

			next.commit(t, 1, 20)
			next.close(t)
			openLedger(t, store, quick).requireHolds(t, 6)
		})
	}
}

func TestTakeoverDropsATornRecord(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	proxy, conn := startProxy(t, server)
	old := openLedger(t, JetStream(conn, Options{}), Tuning{Heartbeat: time.Hour, Timeout: time.Hour})
	torn := proxy.stallAt(2, "HPUB")
	old.add(10)
	old.add(2 * maxMessageSize)
	old.sync()
	await(t, torn)

	store := JetStream(server.Connect(), Options{})
	next := openLedger(t, store, quick)
	require.LessOrEqual(t, next.entries(), uint64(1))
	next.commit(t, 2, 10)
	proxy.Stall(false)
	await(t, old.log.Done())
	next.close(t)
	openLedger(t, store, quick).requireHolds(t, next.entries())
}

func TestFencedOwnersLatePurgeIsHarmless(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	proxy, conn := startProxy(t, server)
	old := openLedger(t, JetStream(conn, Options{}), snapshotting(50*messageCost))
	purging := proxy.stallAt(1, "STREAM.PURGE")
	old.commit(t, 50, 10)
	old.log.Start()
	await(t, purging)

	store := standby(server.Connect())
	next := openLedger(t, store, quick) // not started, so it does not purge
	next.commit(t, 5, 10)
	before := storedMessages(t, next)
	proxy.Stall(false)
	eventually(t, "the late purge", func() bool { return storedMessages(t, next) < before })
	next.close(t)
	openLedger(t, store, quick).requireHolds(t, 55)
}

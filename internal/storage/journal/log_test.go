package journal

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

// lazySync spares a test server its fsyncs, which only a power cut would miss.
var lazySync = natstest.Tune(func(o *server.Options) { o.SyncAlways = false })

func startServer(t testing.TB, opts ...natstest.Option) *natstest.Server {
	return natstest.Start(t, append([]natstest.Option{natstest.JetStream(), lazySync}, opts...)...)
}

func eachStore(t *testing.T, test func(*testing.T, Store)) {
	t.Parallel()
	t.Run("dir", func(t *testing.T) {
		t.Parallel()
		test(t, Dir(t.TempDir()))
	})
	t.Run("jetstream", func(t *testing.T) {
		t.Parallel()
		test(t, JetStream(startServer(t).Connect(), Options{}))
	})
}

func snapshotting(after int64) Tuning {
	tuning := quick
	tuning.SnapshotAfter = after
	return tuning
}

func TestCloseWritesWhatIsPending(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		// With so slow a heartbeat, only a handover lets the next open in.
		tuning := Tuning{Heartbeat: time.Hour}
		l := openLedger(t, store, tuning)
		l.add(10)
		synced := l.sync()
		l.add(10)
		l.close(t)
		await(t, synced)
		await(t, l.log.Done())
		require.ErrorIs(t, l.log.Err(), ErrClosed)
		l.add(10)
		late := l.sync()
		openLedger(t, store, tuning).requireHolds(t, 2)
		requirePending(t, late)
	})
}

func TestAppendIsWrittenWithoutSync(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		l := openLedger(t, store, Tuning{Heartbeat: time.Hour})
		for n := range uint64(3) {
			l.add(10)
			eventually(t, "a write", func() bool { return l.log.Stats().Appends == n+2 })
		}
		require.NoError(t, l.log.Abandon())
		openLedger(t, store, quick).requireHolds(t, 3)
	})
}

func TestSyncsRunInOrderAndShareWrites(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		const total = 2000
		l := openLedger(t, store, quick)
		var engine sync.Mutex
		var order []uint64
		var clients sync.WaitGroup
		for range 4 {
			clients.Go(func() {
				for range total / 4 {
					engine.Lock()
					n := l.add(30)
					l.log.Sync(func() {
						engine.Lock() // would deadlock if run inline
						defer engine.Unlock()
						order = append(order, n)
						l.log.Sync(func() {}) // or under the log's lock
					})
					engine.Unlock()
				}
			})
		}
		clients.Wait()
		await(t, l.sync())
		require.Len(t, order, total)
		require.IsIncreasing(t, order)
		require.NoError(t, l.log.Abandon())
		openLedger(t, store, quick).requireHolds(t, total)
	})
}

func TestEmptySyncWritesOnlyToASharedLog(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		l := openLedger(t, store, Tuning{Heartbeat: time.Hour})
		before := l.log.Stats()
		await(t, l.sync())
		if _, shared := store.(jetStreamStore); shared {
			before.Appends++
			before.Bytes += headerSize
		}
		require.Equal(t, before, l.log.Stats())
	})
}

func TestWhatArrivesDuringAWriteIsOneGroup(t *testing.T) {
	t.Parallel()
	proxy, conn := startProxy(t, startServer(t))
	l := openLedger(t, JetStream(conn, Options{}), Tuning{Heartbeat: time.Hour, Timeout: time.Hour})
	held := proxy.stallAt(1, magic)
	first := l.sync()
	await(t, held)
	var last <-chan struct{}
	for range 100 {
		l.add(10)
		last = l.sync()
	}
	requirePending(t, first)
	proxy.Stall(false)
	await(t, last)
	require.EqualValues(t, 3, l.log.Stats().Appends, "the claim, the held write and one group")
}

func TestRecordsLargerThanAMessage(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		l := openLedger(t, store, snapshotting(1<<20))
		l.add(0)
		l.add(1<<20 + 1<<18)
		l.commit(t, 1, 5)
		l.close(t)

		l = openLedger(t, store, snapshotting(1<<20))
		l.requireHolds(t, 3)
		l.log.Start()
		eventually(t, "a snapshot", func() bool { return l.log.Stats().Snapshots == 1 })
		l.close(t)
		openLedger(t, store, quick).requireHolds(t, 3)
	})
}

func TestSnapshotsBoundTheLog(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		const after = 16 << 10
		l := openLedger(t, store, snapshotting(after))
		l.commit(t, 60, 100)
		require.Zero(t, l.log.Stats().Snapshots, "none before Start")
		l.log.Start()
		for l.log.Stats().Snapshots < 3 {
			l.commit(t, 1, 100)
		}
		eventually(t, "a purge", func() bool { return storedMessages(t, l) < 2*after/messageCost })
		l.close(t)
		openLedger(t, store, quick).requireHolds(t, l.entries())
	})
}

func storedMessages(t *testing.T, l *ledger) uint64 {
	w := l.log.writer
	stream, err := w.js.Stream(t.Context(), w.name)
	if !assert.NoError(t, err) {
		return 0
	}
	return stream.CachedInfo().State.Msgs
}

func TestHeartbeatsAreCompacted(t *testing.T) {
	t.Parallel()
	tuning := Tuning{Heartbeat: 2 * time.Millisecond, SnapshotAfter: 10 * messageCost}
	l := openLedger(t, JetStream(startServer(t).Connect(), Options{}), tuning)
	l.log.Start()
	l.awaitBeats(t, 100)
	eventually(t, "a purge", func() bool { return storedMessages(t, l) < 25 })
}

// stallSnapshots stops each snapshot half way, until it is sent an outcome.
func (l *ledger) stallSnapshots() (stalled chan struct{}, outcome chan error) {
	stalled, outcome = make(chan struct{}, 1), make(chan error)
	l.midSnapshot = func() error {
		chans.Wake(stalled)
		select {
		case err := <-outcome:
			return err
		case <-l.log.Done():
			return ErrClosed
		}
	}
	return stalled, outcome
}

func TestCommitsGoOnDuringASnapshot(t *testing.T) {
	for name, ending := range map[string]func(*testing.T, *ledger, chan error){
		"that ends": func(t *testing.T, l *ledger, outcome chan error) {
			outcome <- nil
			eventually(t, "a snapshot", func() bool { return l.log.Stats().Snapshots == 1 })
		},
		"that a crash cuts short": func(*testing.T, *ledger, chan error) {},
		"that fails and is tried again": func(t *testing.T, l *ledger, outcome chan error) {
			outcome <- errors.New("cannot encode")
			l.commit(t, 1, 10)
			require.Zero(t, l.log.Stats().Snapshots)
			outcome <- nil
			eventually(t, "a snapshot", func() bool { return l.log.Stats().Snapshots == 1 })
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachStore(t, func(t *testing.T, store Store) {
				l := openLedger(t, store, snapshotting(64<<10))
				for range slotCount {
					l.add(5 << 10) // half of them fill more than one piece
				}
				stalled, outcome := l.stallSnapshots()
				l.log.Start()
				await(t, stalled)
				l.commit(t, 10, 100)
				ending(t, l, outcome)
				require.NoError(t, l.log.Abandon())

				next := openLedger(t, store, snapshotting(1))
				next.requireHolds(t, l.entries())
				next.log.Start()
				for next.log.Stats().Snapshots == 0 {
					next.commit(t, 1, 5<<10)
				}
				next.close(t)
				openLedger(t, store, quick).requireHolds(t, next.entries())
			})
		})
	}
}

func TestReplayRereadsRecordsThatItCannotHold(t *testing.T) {
	t.Parallel()
	store := JetStream(startServer(t).Connect(), Options{})
	l := openLedger(t, store, snapshotting(1))
	stalled, outcome := l.stallSnapshots()
	l.log.Start()
	await(t, stalled)
	l.commit(t, 20, 1000)
	outcome <- nil
	eventually(t, "a snapshot", func() bool { return l.log.Stats().Snapshots > 0 })
	l.close(t)
	tuning := quick
	tuning.heldBytes = 5000
	openLedger(t, store, tuning).requireHolds(t, 20)
}

// Crashes land at random among groups, snapshots and purges, on a server whose
// small payload splits most records.
func TestRandomCrashesLoseNothingAcknowledged(t *testing.T) {
	t.Parallel()
	random := seeded(t)
	small := natstest.Tune(func(o *server.Options) { o.MaxPayload = minPayload })
	store := JetStream(startServer(t, small).Connect(), Options{})
	tuning := Tuning{Heartbeat: 10 * time.Millisecond, SnapshotAfter: 1}
	var acked, appended uint64
	for round := range 25 {
		l := openLedger(t, store, tuning)
		require.GreaterOrEqual(t, l.entries(), acked)
		require.LessOrEqual(t, l.entries(), appended)
		l.requireHolds(t, l.entries())
		l.log.Start()
		for round%5 == 0 && l.log.Stats().Snapshots == 0 {
			l.commit(t, 1, 1000)
			acked = l.entries()
		}
		for range 1 + random.IntN(60) {
			appended = l.add(random.IntN(1 << random.IntN(14)))
			if n := appended; random.IntN(2) == 0 {
				l.log.Sync(func() { acked = n }) // read only after Abandon
			} else if random.IntN(2) == 0 {
				await(t, l.sync())
			}
		}
		require.NoError(t, l.log.Abandon())
	}
}

type refusingMachine struct{ ledger }

var errUnknownType = errors.New("unknown type")

func (*refusingMachine) Restore([]byte) error { return errUnknownType }

func TestRestoreErrorStopsTheOpen(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		l := openLedger(t, store, quick)
		l.commit(t, 3, 10)
		l.close(t)
		_, _, err := Open(t.Context(), store, Config{Home: "a"},
			func() (*refusingMachine, error) { return &refusingMachine{}, nil })
		require.ErrorIs(t, err, errUnknownType)
		openLedger(t, store, quick).requireHolds(t, 3)
	})
}

func TestCloseIsBoundedWhileStorageIsDown(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	l := openLedger(t, JetStream(server.Connect(), Options{}), quick)
	server.Stop()
	l.add(10)
	synced := l.sync()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	require.ErrorContains(t, l.log.Close(ctx), "may not be stored")
	requirePending(t, synced)
}

func TestCallbacksRunBehindTheGateAndTheirSyncsFollow(t *testing.T) {
	eachStore(t, func(t *testing.T, store Store) {
		l := openLedger(t, store, quick)
		opened, next := make(chan struct{}), make(chan (<-chan struct{}), 1)
		l.log.Sync(func() {
			assert.True(t, l.log.writer.cfg.Gate.Defer(func() { close(opened) }))
			next <- l.sync()
		})
		await(t, opened)
		await(t, await(t, next))
	})
}

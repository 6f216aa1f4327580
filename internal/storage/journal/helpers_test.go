package journal

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"iter"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	if dir := victimDir(); dir != "" {
		runVictim(dir)
	}
	// Most of these tests wait on timers, so more can run than there are cores.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

const (
	testDeadline = 60 * time.Second
	slotCount    = 64

	kindEntry = 'e' // the next entry
	kindCount = 'c' // a snapshot's count of entries
	kindSlot  = 's' // an entry that a snapshot keeps
)

var quick = Tuning{Heartbeat: 100 * time.Millisecond, Timeout: 500 * time.Millisecond}

// ledger is a Machine that notices any record that is lost, repeated, out of
// order or altered. Its records are numbered, and it keeps the newest few.
type ledger struct {
	mu    sync.Mutex
	log   *Log
	count uint64
	slots map[uint64][]byte
	// midSnapshot, if set, runs half way through each snapshot.
	midSnapshot func() error
}

func newLedger() (*ledger, error) { return &ledger{slots: map[uint64][]byte{}}, nil }

func entry(kind byte, n uint64, size int) []byte {
	record := append(le.AppendUint64([]byte{kind}, n), make([]byte, size)...)
	var seed [32]byte
	le.PutUint64(seed[:], n)
	_, _ = rand.NewChaCha8(seed).Read(record[9:]) // never fails
	return record
}

func (l *ledger) Restore(record []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	kind, n := record[0], le.Uint64(record[1:])
	switch {
	case !bytes.Equal(record, entry(kind, n, len(record)-9)):
		return errors.Newf("entry %d is altered", n)
	case kind == kindEntry && n != l.count+1, kind == kindCount && l.count != 0:
		return errors.Newf("record %c%d follows entry %d", kind, n, l.count)
	case kind != kindSlot:
		l.count = n
	}
	if kind != kindCount {
		l.slots[n%slotCount] = bytes.Clone(record[1:])
	}
	return nil
}

func (l *ledger) Snapshot(cut func()) iter.Seq2[[]byte, error] {
	l.mu.Lock()
	defer l.mu.Unlock()
	cut()
	count, slots, mid := l.count, maps.Clone(l.slots), l.midSnapshot
	return func(yield func([]byte, error) bool) {
		record, more := entry(kindCount, count, 0), true
		for i := uint64(0); more && i < slotCount; i++ {
			var err error
			if i == slotCount/2 && mid != nil {
				err = mid()
			}
			if i == 0 {
				more = yield(record, nil)
			}
			if slot, ok := slots[i]; more && (ok || err != nil) {
				record = append(append(record[:0], kindSlot), slot...)
				more = yield(record, err)
			}
		}
	}
}

// add appends the next entry, and returns its number.
func (l *ledger) add(size int) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count++
	record := entry(kindEntry, l.count, size)
	l.log.Append(record)
	l.slots[l.count%slotCount] = bytes.Clone(record[1:])
	clear(record) // the log must have made its own copy
	return l.count
}

func (l *ledger) entries() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count
}

func (l *ledger) sync() <-chan struct{} {
	done := make(chan struct{})
	l.log.Sync(func() { close(done) })
	return done
}

// commit makes n entries durable, one by one.
func (l *ledger) commit(t testing.TB, n, size int) {
	t.Helper()
	for range n {
		l.add(size)
		await(t, l.sync())
	}
}

// requireHolds checks that the ledger has just the state of n entries.
func (l *ledger) requireHolds(t testing.TB, n uint64) {
	t.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	require.Equal(t, n, l.count)
	require.Len(t, l.slots, int(min(n, slotCount)))
	for _, slot := range l.slots {
		require.Greater(t, le.Uint64(slot)+slotCount, n, "a stale slot")
	}
}

func tryOpen(ctx context.Context, store Store, tuning Tuning) (*ledger, error) {
	ctx, cancel := context.WithTimeout(ctx, testDeadline)
	defer cancel()
	log, l, err := Open(ctx, store, Config{Home: "a", Tuning: tuning}, newLedger)
	if err == nil {
		l.log = log
	}
	return l, err
}

func openLedger(t testing.TB, store Store, tuning Tuning) *ledger {
	t.Helper()
	l, err := tryOpen(t.Context(), store, tuning)
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.log.Abandon() })
	return l
}

func (l *ledger) close(t testing.TB) {
	t.Helper()
	require.NoError(t, l.log.Close(t.Context()))
}

// requireRefused checks that the open fails for the stated cause, and does so
// again: a first try must not have mended the log by shortening it.
func requireRefused(t testing.TB, store Store, sentinel error, cause string) {
	t.Helper()
	for range 2 {
		l, err := tryOpen(t.Context(), store, quick)
		if err == nil {
			l.close(t)
		}
		require.ErrorContains(t, err, cause)
		if sentinel != nil {
			require.ErrorIs(t, err, sentinel)
			require.True(t, errors.Is(err, sentinel))
		}
	}
}

// standBy opens the log in the background, and sends the ledger once it has.
func standBy(t *testing.T, store Store, tuning Tuning, opened chan<- *ledger) {
	ended := make(chan struct{})
	var l *ledger
	go func() {
		defer close(ended)
		var err error
		if l, err = tryOpen(t.Context(), store, tuning); err == nil {
			opened <- l
		} else if !errors.Is(err, context.Canceled) {
			t.Errorf("standby: %v", err)
		}
	}()
	t.Cleanup(func() {
		if <-ended; l != nil {
			_ = l.log.Abandon()
		}
	})
}

func await[T any](t testing.TB, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(testDeadline):
		require.FailNow(t, "timed out")
	}
	return value
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, testDeadline, 5*time.Millisecond, what)
}

func requirePending(t testing.TB, c <-chan struct{}) {
	t.Helper()
	select {
	case <-c:
		require.FailNow(t, "the callback ran")
	default:
	}
}

// awaitBeats waits for n more appends, which measures time for an idle owner.
func (l *ledger) awaitBeats(t testing.TB, n uint64) {
	t.Helper()
	target := l.log.Stats().Appends + n
	eventually(t, "heartbeats", func() bool { return l.log.Stats().Appends >= target || l.log.Err() != nil })
	require.NoError(t, l.log.Err())
}

func (l *ledger) awaitTrouble(t testing.TB, cause string) {
	t.Helper()
	eventually(t, cause, func() bool { return strings.Contains(fmt.Sprint(l.log.Health()), cause) })
	require.NoError(t, l.log.Err())
}

func seeded(t testing.TB) *rand.Rand {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	return rand.New(rand.NewPCG(seed, 0))
}

type lineWatcher struct {
	text string
	seen func()
}

// onLine is an output for a logger, which calls seen at each line with text.
func onLine(text string, seen func()) io.Writer { return lineWatcher{text, seen} }

func (w lineWatcher) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(w.text)) {
		w.seen()
	}
	return len(line), nil
}

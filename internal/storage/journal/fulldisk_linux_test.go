package journal

import (
	"context"
	"log/slog"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// limitFiles fails a write part way, as a full disk does. It holds for the
// whole process, so these tests must not run beside others.
func limitFiles(t *testing.T, size uint64) (lift func()) {
	var usual syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	lift = func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) }
	t.Cleanup(lift)
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: size, Max: usual.Max}))
	return lift
}

func TestDirectoryResumesAfterAFailedWrite(t *testing.T) {
	store := Dir(t.TempDir())
	l := openLedger(t, store, Tuning{Timeout: quick.Timeout / 2})
	l.commit(t, 2, 300<<10)

	lift := limitFiles(t, 700<<10)
	l.add(300 << 10)
	synced := l.sync()
	l.awaitTrouble(t, "file too large")
	requirePending(t, synced)

	lift()
	await(t, synced)
	require.NoError(t, l.log.Health())
	l.close(t)
	openLedger(t, store, quick).requireHolds(t, 3)
}

func TestFullDiskIsNamedBeforeAnyTimeout(t *testing.T) {
	store, patient := Dir(t.TempDir()), Tuning{Timeout: time.Hour}
	l := openLedger(t, store, patient)
	l.commit(t, 2, 300<<10)
	limitFiles(t, 600<<10)
	l.add(10)
	l.awaitTrouble(t, "file too large")
	require.NoError(t, l.log.Abandon())

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	logger := slog.New(slog.NewTextHandler(onLine("critical write error", cancel), nil))
	_, _, err := Open(ctx, store, Config{Home: "a", Tuning: patient, Logger: logger}, newLedger)
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorContains(t, err, "file too large")
}

// Should a later server resume by itself, the advice here and in docs/durability.md can go.
func TestServerWhoseDiskWasFullNeedsARestart(t *testing.T) {
	server := startServer(t)
	l := openLedger(t, JetStream(server.Connect(), Options{}), Tuning{Timeout: quick.Timeout / 5})
	l.commit(t, 2, 300<<10)
	lift := limitFiles(t, 600<<10)
	l.add(10)
	synced := l.sync()
	l.awaitTrouble(t, "restart the server")

	lift()
	for range 2 { // the second attempt began with room on the disk
		before := l.log.writer.trouble.Load()
		eventually(t, "another attempt", func() bool { return l.log.writer.trouble.Load() != before })
	}
	requirePending(t, synced)
	server.Restart()
	await(t, synced)
	l.close(t)
	openLedger(t, JetStream(server.Connect(), Options{}), quick).requireHolds(t, 3)
}

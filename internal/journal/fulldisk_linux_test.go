package journal

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// A limit on file size fails a write part way, as a full disk does. It holds for
// the whole process, so this test must not run beside others.
func TestDirectoryResumesAfterAFailedWrite(t *testing.T) {
	store := Dir(t.TempDir())
	l := openLedger(t, store, Tuning{Timeout: quick.Timeout / 2})
	l.commit(t, 2, 300<<10)

	var usual syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
	lift := func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) }
	defer lift()
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 700 << 10, Max: usual.Max}))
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

package scenario

import (
	"bytes"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
)

func (c *cluster) backup() []byte {
	c.Helper()
	var file bytes.Buffer
	_, _, err := c.client.Backup(c.ctx, &file, nil)
	c.ok(err)
	return file.Bytes()
}

func (c *cluster) restore(backup []byte, home string, to store.Store) error {
	_, err := store.Restore(c.ctx, bytes.NewReader(backup), home, to, nil)
	return err
}

func TestABackupRestoresToDirectoriesAndStreams(t *testing.T) {
	t.Parallel()
	c := newCluster(t, overTCP(t), storedIn(t.TempDir()))
	far, large := time.Now().Add(time.Hour).Truncate(time.Millisecond), `"`+strings.Repeat("0123456789", 30_000)+`"`
	c.pay(5, far, "a1")
	c.pay(7, time.Time{}, numbered("b", 2500)...)
	c.ok(c.holder("bound", c.x, 3).Commit(c.ctx))
	tx := c.client.NewTx()
	for key, text := range map[string]string{"before": "1", "large": large, "last": "2"} {
		builtin.CellAt("a", key).In(tx).Async().Set(c.value(text))
	}
	c.ok(tx.Commit(c.ctx))
	backup, want := c.backup(), c.listed(c.snapshot(), client.Selection{})
	c.pay(1, time.Time{}, "a1", "a-late")

	stores := map[string]store.Store{"a": store.Dir(t.TempDir()), "b": store.JetStream(natstest.Start(t, natstest.JetStream()).Connect())}
	for home, to := range stores {
		c.ok(c.restore(backup, home, to))
		require.ErrorIs(t, c.restore(backup, home, to), store.ErrNotEmpty)
	}
	c = newCluster(t, inProcess(t), func(cfg *node.Config) { cfg.Store = stores[cfg.Name] })
	for home, to := range stores {
		require.ErrorIs(t, c.restore(backup, home, to), store.ErrInUse)
	}
	s := c.snapshot()
	require.Equal(t, want, c.listed(s, client.Selection{}))
	at, err := s.Tx().Declare(wallet("a1").Address()).Expiry(c.ctx)
	c.ok(err)
	require.True(t, at.Equal(far))
	value, err := builtin.CellAt("a", "large").In(s.Tx()).Get(c.ctx)
	c.ok(err)
	require.Equal(t, c.value(large), value)
	c.pay(1, time.Time{}, "a1", "b1")
	c.balances(map[string]int64{"a1": 6, "b1": 8, "b2499": 7})
	c.holds(c.x, 3)
}

func TestADamagedBackupWritesNothing(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t))
	c.pay(5, time.Time{}, "a1", "b1")
	backup, dir := c.backup(), filepath.Join(t.TempDir(), "a")
	for i := range backup {
		require.ErrorIs(t, c.restore(backup[:i], "a", store.Dir(dir)), store.ErrDamaged, "cut off at %d", i)
		flipped := slices.Clone(backup)
		flipped[i] ^= 1 << (i % 8)
		require.True(t, errors.IsAny(c.restore(flipped, "a", store.Dir(dir)), store.ErrDamaged, store.ErrNewerFormat), "flipped at %d", i)
	}
	require.ErrorIs(t, c.restore(append(backup, 0), "a", store.Dir(dir)), store.ErrDamaged)
	require.ErrorContains(t, c.restore(backup, "c", store.Dir(dir)), "it has a, b")
	require.NoDirExists(t, dir)
}

// failsLate fails near the end of its second reading.
type failsLate struct {
	*bytes.Reader
	starts int
}

func (f *failsLate) Seek(offset int64, whence int) (int64, error) {
	f.starts++
	return f.Reader.Seek(offset, whence)
}

func (f *failsLate) Read(p []byte) (int, error) {
	if f.starts == 2 && f.Len() < 100 {
		return 0, io.ErrNoProgress
	}
	return f.Reader.Read(p[:min(len(p), 50)])
}

func TestHomesOfDifferentBackupsRefuseEachOther(t *testing.T) {
	t.Parallel()
	c, dir := newCluster(t, inProcess(t), storedIn(t.TempDir())), t.TempDir()
	c.pay(5, time.Time{}, "a1", "b1")
	a, b := store.Dir(filepath.Join(dir, "a")), store.Dir(filepath.Join(dir, "b"))
	_, err := store.Restore(c.ctx, &failsLate{Reader: bytes.NewReader(c.backup())}, "a", a, nil)
	require.ErrorIs(t, err, io.ErrNoProgress)
	c.ok(errors.Join(c.restore(c.backup(), "a", a), c.restore(c.backup(), "b", b)))

	c.ok(c.nodes["b"].Close())
	_, _, err = c.client.Backup(c.ctx, io.Discard, nil)
	require.ErrorContains(t, err, "home b")

	c = newCluster(t, inProcess(t), storedIn(dir))
	tx := c.client.NewTx()
	wallet("a1").In(tx).Async().Withdraw(1)
	wallet("b1").In(tx).Async().Deposit(1)
	c.aborted(tx.Commit(c.ctx), client.ErrHomeLost)
}

package scenario

import (
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/store"
)

func (f *fleet) snapshotOf(homes ...string) *client.Snapshot {
	f.Helper()
	s, err := f.client.Snapshot(f.ctx, homes...)
	f.ok(err)
	f.Cleanup(s.Close)
	return s
}

// shows checks that s has each account once, with that balance, and returns how many of them are at c.
func (f *fleet) shows(s *client.Snapshot, balance int, keys []string) (atC int) {
	f.Helper()
	var listed []string
	for a, err := range s.List(f.ctx, client.Selection{Type: "account"}) {
		f.ok(err)
		if listed = append(listed, a.Key); a.Home == "c" {
			atC++
		}
	}
	require.Equal(f, slices.Sorted(slices.Values(keys)), listed)
	require.Len(f, f.listed(s, client.Selection{}), len(keys))
	require.EqualValues(f, balance*len(keys), f.addUp(askBalances(s.Tx(), keys)))
	return atC
}

func TestASnapshotHasEachObjectWhereItWasAtTheCut(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 100)
	f.deposit(1, keys...)
	before, narrow := f.snapshotOf(), f.snapshotOf("a", "b")
	part := f.spreadUntil(func(m client.Move) bool { return m.Objects > 10 }, "b", "c")
	f.deposit(1, keys...)
	during, stranger := f.snapshotOf(), f.newcomer().snapshotOf("a", "b", "c")
	for _, err := range f.snapshotOf("a", "b").List(f.ctx, client.Selection{Type: "account"}) {
		require.ErrorContains(t, err, "spread over home c too")
	}
	f.spread("b", "c")
	f.deposit(1, keys...)
	after, without := f.snapshotOf(), f.newcomer().snapshotOf("b", "c")
	f.deposit(1, keys...)

	require.Zero(t, f.shows(before, 1, keys))
	require.Zero(t, f.shows(narrow, 1, keys))
	require.Equal(t, part.Objects, f.shows(during, 2, keys))
	require.Equal(t, part.Objects, f.shows(stranger, 2, keys))
	require.Equal(t, f.family("c").Objects, f.shows(after, 3, keys))
	f.shows(without, 3, keys)
	_, err := account(traveller("ac", "bc")).In(f.newcomer().snapshotOf("a", "b").Tx()).Balance(f.ctx)
	require.ErrorContains(t, err, `does not cover home "c"`)

	f.switchOff("a", "b", "c")
	f.shows(f.newcomer().snapshotOf(), 4, keys)
}

func TestAnOperatorsToolsWorkWhileStepsRun(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t), func(cfg *node.Config) { cfg.RequireOperator = true }), numbered("k", 100)
	f.deposit(1, keys...)
	export := f.exported(client.Selection{Type: "account"})
	_, done := f.spreadInBackground("b", "c")
	for len(done) == 0 {
		s := f.snapshotOf("a", "b", "c")
		f.shows(s, 1, keys)
		s.Close()
		_, objects, err := f.client.Backup(f.ctx, io.Discard, nil)
		f.is(len(keys))(objects, err)
		f.is(1)(f.client.Delete(f.ctx, account(traveller("ac", "bc")).Address()))
		f.imports(export, client.RefuseExisting, client.Imported{Created: 1, Unchanged: len(keys) - 1})
	}
	f.ok(<-done)
}

func TestAnExportFromBeforeAMoveIsImportedAfterIt(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 100)
	f.deposit(1, keys...)
	old := f.exported(client.Selection{Type: "account"})
	f.spread("b", "c")
	f.newcomer().imports(old, client.RefuseExisting, client.Imported{Unchanged: 100})
	var addresses []client.Address
	for _, key := range keys {
		addresses = append(addresses, client.Address{Home: account(key).Address().Home, Type: "account", Key: key})
	}
	f.is(50)(f.newcomer().client.Delete(f.ctx, addresses[:50]...))
	f.newcomer().imports(old, client.RefuseExisting, client.Imported{Created: 50, Unchanged: 50})

	f.switchOff("a", "b", "c")
	f.is(100)(f.newcomer().client.Delete(f.ctx, addresses...))
	f.newcomer().imports(old, client.RefuseExisting, client.Imported{Created: 100})
	var current strings.Builder
	f.is(100)(f.newcomer().snapshotOf().Export(f.ctx, &current, client.Selection{Type: "account"}, nil))
	require.Equal(t, strings.ReplaceAll(old, `"a/`, `"c/`), current.String())

	_, err := f.newcomer().client.Delete(f.ctx, client.Address{Home: "d", Type: "account", Key: keys[0]})
	require.ErrorIs(t, err, client.ErrUnreachable, "no list has had that home")
}

func TestAnImportThatNamesAnObjectAtItsOldHomeAndItsNewIsRefused(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 10)
	f.deposit(1, keys...)
	old := f.exported(client.Selection{Home: "a", Type: "account"})
	f.spread("b", "c")
	line, _, _ := strings.Cut(old, "\n")
	twice := line + "\n" + strings.Replace(line, `"a/`, `"c/`, 1)
	_, err := f.newcomer().client.Import(f.ctx, strings.NewReader(twice), client.ImportOptions{Existing: client.ReplaceExisting})
	require.ErrorContains(t, err, "line 2: its address is also on line 1")
}

func TestAnExportFitsOtherHomesWithAStarForEach(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 100)
	f.deposit(1, keys...)
	f.spread("b", "c")
	var file strings.Builder
	f.is(100)(f.snapshotOf().Export(f.ctx, &file, client.Selection{Type: "account"}, nil))
	anywhere := strings.NewReplacer(`"b/`, `"*/`, `"c/`, `"*/`).Replace(file.String())

	other := newFleet(t, inProcess(t))
	other.imports(anywhere, client.RefuseExisting, client.Imported{Created: 100})
	other.hasSum(100, keys...)
	_, err := other.client.Import(f.ctx, strings.NewReader(`{"address":"*/nothing/k","state":{}}`), client.ImportOptions{})
	require.ErrorIs(t, err, client.ErrNotFound)
	require.ErrorContains(t, err, "line 1")
}

// restored returns a new fleet, on a backup of those homes.
func (f *fleet) restored(homes []string, tune ...func(*node.Config)) *fleet {
	f.Helper()
	backup, dir := f.backup(), f.TempDir()
	for _, home := range homes {
		f.ok(f.restore(backup, home, store.Dir(filepath.Join(dir, home))))
	}
	return openFleet(f.T, inProcess(f.T), dir, tune...)
}

func TestABackupDuringAMoveIsRestoredWithTheMoveUnfinished(t *testing.T) {
	t.Parallel()
	f, keys, far := newFleet(t, inProcess(t)), numbered("k", 100), time.Now().Add(time.Hour).Truncate(time.Millisecond)
	once := func(f *fleet) bool {
		tx := f.client.NewTx(client.Key("once"))
		for _, key := range keys {
			account(key).In(tx).Async().Deposit(1)
		}
		f.ok(tx.Commit(f.ctx))
		return tx.Repeated()
	}
	require.False(t, once(f))
	f.expire(far, keys...)
	part := f.spreadUntil(func(m client.Move) bool { return m.Objects > 10 }, "b", "c")

	f = f.restored([]string{"a", "b", "c"}, withList())
	require.Equal(t, part.Objects, f.shows(f.snapshotOf(), 1, keys))
	require.True(t, once(f))
	f.refusesToSpread("a,b", client.ErrPlacement, "is being moved to b,c")
	require.Equal(t, part.SlotsLeft, f.spread("b", "c").Slots)
	f.switchOff("a", "b", "c")

	f = f.newcomer().restored([]string{"b", "c"})
	f.ok(f.nodes["a"].Close())
	require.True(t, once(f))
	f.hasSum(len(keys), keys...)
	f.expiresAt(far, traveller("ac", "bc"))
}

func TestASnapshotOfHomesThatAFamilyHasLeftDoesNotListItAsEmpty(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 10)
	f.deposit(1, keys...)
	f.spread("b")
	left := f.snapshotOf("a")
	_, err := left.Export(f.ctx, io.Discard, client.Selection{Type: "account"}, nil)
	require.ErrorContains(t, err, "spread over home b")
	require.Empty(t, f.listed(left, client.Selection{Home: "a", Type: "account"}))
	f.shows(f.snapshotOf("a", "b"), 1, keys)
}

func TestASnapshotIsReadPastAHomeThatJoinedAfterIt(t *testing.T) {
	t.Parallel()
	f, key := newFleet(t, inProcess(t)), traveller("adc", "bd", "c")
	f.launch("d")
	f.deposit(1, key)
	f.spread("b", "d")
	s := f.snapshotOf("b", "c", "d")
	f.spread("c")
	f.deposit(1, key)
	// Home c had no table at the cut, and so can only name a.
	require.EqualValues(t, 1, f.addUp(askBalances(s.Tx(), []string{key})))
}

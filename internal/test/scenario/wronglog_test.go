package scenario

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/node"
)

func shortLease(cfg *node.Config) { cfg.Lease = time.Second }

// restart stops a home if it runs, and starts it on its log in dir, or with no dir in memory.
func (c *cluster) restart(name, dir string) {
	c.ok(c.nodes[name].Close())
	if c.tune = []func(*node.Config){shortLease}; dir != "" {
		c.tune = append(c.tune, storedIn(dir))
	}
	c.start(name, map[string][]string{"a": {"x", "z"}, "b": {"y"}}[name]...)
	c.client = c.connect(c.net("")) // The old one's tickets are void.
}

func (c *cluster) add(ctx context.Context, cl *client.Client, refs ...ProbeRef) (*client.Tx, error) {
	tx := cl.NewTx()
	for _, ref := range refs {
		ref.In(tx).Async().Add(1)
	}
	return tx, tx.Commit(ctx)
}

func (c *cluster) adds(refs ...ProbeRef) {
	c.Helper()
	_, err := c.add(c.ctx, c.client, refs...)
	c.ok(err)
}

func (c *cluster) refusesForItsLog(refs ...ProbeRef) {
	c.Helper()
	_, err := c.add(c.ctx, c.client, refs...)
	c.aborted(err, client.ErrHomeLost, "home b is running without the log that home a knew", "suprema gone b")
}

func (c *cluster) deafToCommitAtA() *client.Client {
	return c.filtered(func(to string, m *wire.Message) bool { return to != "a" || !wiretest.Is[wire.Commit](m) })
}

// commitAtBAlone leaves a stopped and in doubt about a transfer that b has committed.
func (c *cluster) commitAtBAlone() *client.Tx {
	tx, err := c.add(c.ctx, c.deafToCommitAtA(), c.x, c.y)
	c.ok(err)
	c.ok(c.nodes["a"].Close())
	c.ok(c.client.Outcome(c.ctx, tx.ID()))
	return tx
}

func (c *cluster) awaitStatus(home string, holds func(status.Home) bool) status.Home {
	for {
		if s := c.status(home); holds(s) {
			return s
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func missesALog(s status.Home) bool { return len(s.MissingLogs) > 0 }

func (c *cluster) operator() *session.Session {
	s, err := session.Open(c.ctx, c.net(""), 0, nil)
	c.ok(err)
	c.Cleanup(func() { _ = s.Close() })
	return s
}

// acceptB is what 'suprema gone b' does while b runs.
func (c *cluster) acceptB() int {
	affected, err := admin.DeclareReplaced(c.ctx, c.operator(), "a", c.status("b"))
	c.ok(err)
	c.awaitStatus("b", func(s status.Home) bool { return !missesALog(s) })
	return affected
}

func (c *cluster) backUp(dir string) string {
	backup := c.TempDir()
	c.ok(c.nodes["a"].Shutdown(c.ctx))
	c.ok(c.nodes["b"].Shutdown(c.ctx))
	c.ok(os.CopyFS(backup, os.DirFS(dir)))
	require.DirExists(c, filepath.Join(backup, "b"))
	c.restart("a", dir)
	c.restart("b", dir)
	return backup
}

func TestStartOnTheWrongLogSplitsNothing(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		net   func(*testing.T) network
		wrong func(c *cluster, dir string) string
	}{
		"empty, over NATS":     {overNATS, func(c *cluster, _ string) string { return c.TempDir() }},
		"empty, over TCP":      {overTCP, func(c *cluster, _ string) string { return c.TempDir() }},
		"none":                 {inProcess, func(*cluster, string) string { return "" }},
		"older copy, over TCP": {overTCP, (*cluster).backUp},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			c := newCluster(t, test.net(t), storedIn(dir), shortLease)
			wrong := test.wrong(c, dir)
			tx := c.commitAtBAlone()
			c.restart("b", wrong)
			c.restart("a", dir)
			require.Equal(t, 1, c.awaitStatus("a", missesALog).Counts.InDoubt)

			c.restart("b", dir)
			c.holds(c.x, 1)
			c.holds(c.y, 1)
			c.ok(c.client.Outcome(c.ctx, tx.ID()))
			c.adds(c.x, c.y)
		})
	}
}

func TestHomeOnTheWrongLogServesNothingUntilAnOperatorAcceptsIt(t *testing.T) {
	t.Parallel()
	for name, wrong := range map[string]func(c *cluster, dir string) (string, int){
		"empty":      func(c *cluster, _ string) (string, int) { return c.TempDir(), 0 },
		"older copy": func(c *cluster, dir string) (string, int) { return c.backUp(dir), 1 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			c := newCluster(t, inProcess(t), storedIn(dir), shortLease)
			c.adds(c.x, c.y)
			wrong, y := wrong(c, dir)
			c.adds(c.x, c.y)
			c.holds(c.x, 2)

			c.restart("b", wrong)
			c.refusesForItsLog(c.y)
			probe := httptest.NewRecorder()
			c.nodes["b"].Handler().ServeHTTP(probe, httptest.NewRequest(http.MethodGet, "/readyz", nil))
			require.Equal(t, http.StatusServiceUnavailable, probe.Code)
			c.restart("a", dir)
			c.restart("b", wrong)
			c.refusesForItsLog(c.z, c.y)
			c.adds(c.z)

			require.Zero(t, c.acceptB())
			c.restart("a", dir)
			c.adds(c.x, c.y)
			c.holds(c.y, y+1)
		})
	}
}

func TestHomeThatKnewTheLogRefusesEvenIfItCannotSaySo(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := newCluster(t, inProcess(t), storedIn(dir), func(cfg *node.Config) {
		cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
			wiretest.As[wire.Describe](m).Known, wiretest.As[wire.Answer](m).Known = nil, nil
			return true
		}}
	})
	c.adds(c.x, c.y)
	c.restart("b", t.TempDir())
	c.refusesForItsLog(c.x, c.y)
	require.Empty(t, c.status("b").MissingLogs)
	c.holds(c.x, 1)
}

func TestAcceptingAHomeSettlesWhatItsOtherLogHeld(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := newCluster(t, inProcess(t), storedIn(dir), shortLease)
	backup := c.backUp(dir)
	c.commitAtBAlone()
	c.restart("b", backup)
	c.restart("a", dir)
	c.awaitStatus("a", missesALog)
	require.Equal(t, 1, c.acceptB())
	c.holds(c.x, 0)
	c.holds(c.y, 0)
}

func TestHomesThatShareAFamilyKnowEachOther(t *testing.T) {
	t.Parallel()
	spread := spreading(map[string][]string{"a": {"a", "b"}, "b": {"a", "b"}})
	c := newCluster(t, inProcess(t), storedIn(t.TempDir()), spread, shortLease)
	c.awaitStatus("a", func(s status.Home) bool { return len(s.Unserved) == 0 })
	for range 2 {
		c.restart("b", t.TempDir())
		c.refusesForItsLog(c.y)
		c.acceptB()
	}
}

func TestHomesRestoredTogetherAcceptEachOther(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := newCluster(t, inProcess(t), storedIn(dir), shortLease)
	c.adds(c.x, c.y)
	backup := c.backUp(dir)
	c.adds(c.x, c.y)
	c.ok(c.nodes["b"].Close())
	c.restart("a", backup)
	c.restart("b", backup)
	c.adds(c.x, c.y)
	c.holds(c.x, 2)
	c.holds(c.y, 2)
}

func TestCommitOnMemoryOnlyHomesWaitsForAllOfThem(t *testing.T) {
	inBubble(t, func(c *cluster) {
		ctx, cancel := context.WithTimeout(c.ctx, time.Second)
		defer cancel()
		_, err := c.add(ctx, c.deafToCommitAtA(), c.x, c.y)
		require.ErrorIs(c, err, client.ErrOutcomeUnknown, "a aborts if b is lost now")
	})
}

func TestOutcomeTakesNoMemoryOnlyHomesWordAlone(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := newCluster(t, inProcess(t))
	c.restart("a", dir)
	ctx, cancel := context.WithCancel(c.ctx)
	var tx *client.Tx
	outcome := background(func() (err error) {
		tx, err = c.add(ctx, c.deafToCommitAtA(), c.x, c.y)
		return err
	})
	c.awaitStatus("b", func(s status.Home) bool { return s.Counts.Committed == 1 })
	c.ok(c.nodes["a"].Close())
	cancel()
	require.ErrorIs(t, <-outcome, client.ErrOutcomeUnknown)
	require.ErrorIs(t, c.connect(c.net("")).Outcome(c.ctx, tx.ID()), client.ErrOutcomeUnknown)

	c.restart("b", "")
	c.restart("a", dir)
	require.ErrorIs(t, c.client.Outcome(c.ctx, tx.ID()), client.ErrAborted)
	c.holds(c.x, 0)
}

func TestOutcomeTakesADurableHomesWordForAnIDOfTheFirstRelease(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t), storedIn(t.TempDir()))
	id := c.commitAtBAlone().ID()
	old := strings.ReplaceAll(id, ".0", ".")
	require.Len(t, old, len(id)-2)
	c.ok(c.client.Outcome(c.ctx, old))
}

func TestDisputeOutlastsRestartsOfBothSides(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := newCluster(t, inProcess(t), storedIn(dir), shortLease)
	c.adds(c.y)
	backup := c.backUp(dir) // From before b had worked with a.
	c.adds(c.x, c.y)
	c.holds(c.x, 1)
	c.restart("b", backup)
	c.refusesForItsLog(c.y)
	c.restart("a", dir)
	c.refusesForItsLog(c.y)
	c.ok(c.nodes["a"].Close())
	c.restart("b", backup)
	c.refusesForItsLog(c.y)
}

func TestHomeThatCanFindNobodyIsFoundOut(t *testing.T) {
	t.Parallel()
	c := newCluster(t, overTCP(t), storedIn(t.TempDir()), shortLease)
	c.adds(c.x, c.y)
	c.restart("b", t.TempDir())
	c.awaitStatus("b", missesALog)
}

func TestHomeThatReturnsAfterGoneStopsNoSurvivor(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := newCluster(t, inProcess(t), storedIn(dir), shortLease)
	c.commitAtBAlone()
	c.ok(c.nodes["b"].Close())
	c.restart("a", dir)
	_, err := admin.DeclareGone(c.ctx, c.operator(), "a", "b")
	c.ok(err)
	c.restart("b", dir)
	c.restart("a", dir)
	c.holds(c.x, 0)
}

func TestAcceptedCopyOfARunningHomeCallsNothingAbortedThatItMayHaveLost(t *testing.T) {
	t.Parallel()
	dir, copied := t.TempDir(), t.TempDir()
	c := newCluster(t, inProcess(t), storedIn(dir), shortLease)
	c.adds(c.y)
	c.ok(os.CopyFS(filepath.Join(copied, "b"), os.DirFS(filepath.Join(dir, "b"))))
	id := c.commitAtBAlone().ID()
	c.restart("a", dir)
	c.holds(c.x, 1)
	c.restart("b", copied)
	c.refusesForItsLog(c.y)
	c.acceptB()
	c.ok(c.nodes["a"].Close())
	c.restart("b", copied)
	require.ErrorIs(t, c.client.Outcome(c.ctx, id), client.ErrOutcomeUnknown)
}

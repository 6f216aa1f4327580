package e2e

import (
	"cmp"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/bank"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/objects/builtin"
)

func TestKilledClients(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		l := startLoad(t, rig.Plan{Network: network})
		var freed []time.Duration
		var midCommit int
		l.repeat(size(2, 15), func() bool {
			i, killed := l.random.IntN(tellers), bank.Now()
			victim := l.tellers[i]
			victim.Kill()
			took := l.awaitAudit(killed)
			assert.LessOrEqual(t, took, 2*lease, "the objects of %s must be free within two leases", victim.name)
			freed, l.tellers[i] = append(freed, took), l.hire()
			committing := slices.ContainsFunc(l.history.From(0), func(op bank.Op) bool {
				return op.Teller == victim.name && op.IsTransfer() && op.Committing != 0 && op.End == 0
			})
			if committing {
				midCommit++
			}
			return committing && took > lease/2
		})
		t.Logf("kills in mid-commit: %d; objects free, with a lease of %v: %s", midCommit, lease, spread(freed))
		l.finish()
	}, rig.Embedded, rig.Cluster, rig.TCP, rig.TCPLearned)
}

func TestPausedClients(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		l := startLoad(t, rig.Plan{Network: network})
		var freed []time.Duration
		l.repeat(size(1, 6), func() (evicted bool) {
			victim := l.tellers[l.random.IntN(tellers)]
			victim.Pause()
			paused := bank.Now()
			took := l.awaitAudit(paused)
			assert.LessOrEqual(t, took, 2*lease, "the objects of %s must be free within two leases", victim.name)
			freed = append(freed, took)
			resumed := bank.Now()
			victim.Resume()

			// The audit got past these while they were in their bodies.
			var overtaken []bank.Op
			l.requireRecovery()
			l.awaitProgress()
			rig.Await(t, func() error {
				overtaken = slices.DeleteFunc(l.history.From(0), func(op bank.Op) bool {
					left := cmp.Or(op.Committing, op.End, resumed)
					return op.Teller != victim.name || !op.IsTransfer() || op.Began == 0 || op.Began > paused || left < resumed
				})
				if slices.ContainsFunc(overtaken, func(op bank.Op) bool { return op.End == 0 }) {
					return errors.Newf("not all of these have an answer: %+v", overtaken)
				}
				return nil
			})
			for _, op := range overtaken {
				assert.Equal(t, bank.Aborted, op.Outcome, "%+v", op)
				evicted = evicted || op.Cause == bank.Evicted
			}
			return evicted
		})
		t.Logf("objects free, with a lease of %v: %s", lease, spread(freed))
		l.finish()
	}, rig.Embedded, rig.Cluster, rig.TCP)
}

func TestPausedHomes(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		l := startLoad(t, rig.Plan{Network: network})
		l.rounds(size(1, 8), func() {
			node := l.Nodes[l.someHome()]
			node.Pause()
			l.dawdle(3 * lease)
			node.Resume()
		})
		l.rounds(1, func() {
			l.Nodes["c"].Pause()
			requireOnlyMissing(l, "c")
			time.Sleep(lease) // With the wait above, long enough for connections to be given up too.
			l.Nodes["c"].Resume()
		})
		l.finish()
	}, rig.Embedded, rig.Cluster, rig.TCP)
}

// requireOnlyMissing requires that a silent home is named by the deadline, and that a and b carry on.
func requireOnlyMissing(l *load, home string) {
	count := func(ctx context.Context, homes ...string) error {
		tx := l.auditor.Client.NewTx()
		for _, home := range homes {
			builtin.CounterAt(home, "aside").In(tx, client.Updates(1)).Async().Add(1)
		}
		return tx.Commit(ctx)
	}
	ctx, cancel := context.WithTimeout(l.t.Context(), lease)
	defer cancel()
	var unreachable *client.UnreachableError
	require.ErrorAs(l.t, count(ctx, home), &unreachable)
	require.Equal(l.t, home, unreachable.Home)
	require.NoError(l.t, count(patient(l.t), "a", "b"))
}

func TestCutConnections(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		l := startLoad(t, rig.Plan{Network: network, Proxied: true})
		cuts := 0
		// A short stall before the cut loses bytes that their sender thinks are on their way.
		l.repeat(size(5, 40), func() bool {
			proxy := l.Proxies[l.random.IntN(len(l.Proxies))]
			proxy.Stall(true)
			l.dawdle(30 * time.Millisecond)
			n := proxy.Cut()
			proxy.Stall(false)
			cuts += n
			return n > 0
		})
		// A long one outlasts leases and connections, and then delivers late what it held.
		l.rounds(size(1, 5), func() {
			some := l.Proxies[l.random.IntN(len(l.Proxies)):]
			for _, proxy := range some {
				proxy.Stall(true)
			}
			time.Sleep(lease + lease/4)
			l.dawdle(lease)
			for _, proxy := range some {
				proxy.Stall(false)
			}
		})
		t.Logf("connections cut: %d", cuts)
		l.finish()
	}, rig.Embedded, rig.Cluster, rig.TCP)
}

func TestNATSRestart(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		l := startLoad(t, rig.Plan{Network: network})
		l.rounds(size(2, 8), func() {
			for _, server := range l.Servers {
				server.Kill()
			}
			l.dawdle(3 * lease / 2)
			for _, server := range l.Servers {
				server.Restart()
			}
		})
		l.finish()
	}, rig.Hub, rig.External, rig.Cluster)
}

func TestNATSFailover(t *testing.T) {
	t.Parallel()
	l := startLoad(t, rig.Plan{Network: rig.Cluster})
	var served []time.Duration
	l.rounds(size(2, 12), func() {
		busiest := slices.MaxFunc(l.Servers, func(x, y *rig.Server) int { return x.Clients() - y.Clients() })
		killed := bank.Now()
		busiest.Kill()
		served = append(served, l.awaitAudit(killed))
		l.awaitProgress()
		busiest.Relaunch()
		busiest.AwaitHealthy()
	})
	t.Logf("serving again: %s", spread(served))
	l.finish()
}

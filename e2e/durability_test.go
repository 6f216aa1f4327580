package e2e

import (
	"context"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/bank"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/internal/test/relay"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/nats"
)

const takeoverLimit = 10 * time.Second

func replicated() rig.Plan {
	return rig.Plan{Network: rig.Cluster, Storage: rig.JetStream, Flags: []string{"--replicas=3"}}
}

func TestKilledHomes(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		l := startLoad(t, rig.Plan{Network: network, Storage: rig.Data})
		var kills, killedStarting int
		l.rounds(size(5, 60), func() {
			home := l.someHome()
			node := l.Nodes[home]
			if kills++; kills%5 == 2 {
				provokeSnapshot(l, home)
			}
			node.Kill()
			if l.dawdle(300 * time.Millisecond); kills%5 == 4 {
				node.Relaunch()
				l.dawdle(200 * time.Millisecond)
				node.Kill()
				killedStarting++
			}
			node.Restart()
		})
		t.Logf("kills: %d, and %d more during a start", kills, killedStarting)
		l.finish()
	}, rig.Embedded, rig.TCP)
}

// provokeSnapshot grows a home's log by more than the 8 MiB that bring on a
// snapshot, so that a kill may fall in one, and the restart begins from one.
func provokeSnapshot(l *load, home string) {
	ballast := jsonText(l.t, l.random, 1<<20)
	for range 9 {
		rig.Await(l.t, func() error { return setCell(patient(l.t), l.auditor.Client, builtin.CellAt(home, "ballast"), ballast) })
	}
	l.dawdle(20 * time.Millisecond)
}

func TestAllHomesKilledAtOnce(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		plan := rig.Plan{Network: network, Storage: rig.Data}
		if network == rig.Cluster {
			plan = replicated()
		}
		l := startLoad(t, plan)
		round := 0
		l.rounds(size(2, 6), func() {
			// Every other time the tellers die too, so the homes must settle from their logs alone.
			victims := l.homeProcesses()
			if round++; round%2 == 0 {
				victims = append(victims, l.dismissTellers()...)
			}
			signalAll(victims, syscall.SIGKILL, -1)
			if l.RestartHomes(); l.tellers == nil {
				l.requireRecovery()
				l.startTellers()
			}
		})
		l.finish()
	}, rig.Embedded, rig.TCP, rig.TCPLearned, rig.Cluster)
}

func TestOneOfThreeServersLost(t *testing.T) {
	t.Parallel()
	l := startLoad(t, replicated())
	var served []time.Duration
	l.rounds(size(1, 5), func() {
		home := l.someHome()
		leader := logLeader(l, home)
		killed := bank.Now()
		leader.Kill()
		l.awaitProgress()
		served = append(served, elapsed(killed))
		// The home has only the two other replicas to recover from.
		l.Nodes[home].Kill()
		l.Nodes[home].Restart()
		l.awaitProgress()
		leader.Relaunch()
		leader.AwaitHealthy()
	})
	t.Logf("from the loss of a stream's leader to progress at every home: %s", spread(served))
	l.finish()
}

func logLeader(l *load, home string) (leader *rig.Server) {
	conn, err := nats.Connect(l.NATS)
	require.NoError(l.t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	require.NoError(l.t, err)
	stream, err := js.Stream(patient(l.t), "suprema~log~"+home)
	require.NoError(l.t, err)
	info := stream.CachedInfo()
	require.Equal(l.t, 3, info.Config.Replicas)
	i := slices.IndexFunc(l.Servers, func(s *rig.Server) bool { return s.Name == info.Cluster.Leader })
	require.GreaterOrEqual(l.t, i, 0, "the stream has no leader")
	return l.Servers[i]
}

// takeOver starts a standby, strikes the owner, and returns it and how long the bank did not serve.
func (l *load) takeOver(strike func(*rig.Process)) (old *rig.Service, took time.Duration) {
	home := l.someHome()
	old, standby := l.Nodes[home], l.LaunchHome(home, "--standby")
	standby.AwaitLog("waiting")
	l.awaitProgress()
	require.NotContains(l.t, standby.Log(), "msg=ready", "the owner is alive")
	struck := bank.Now()
	strike(old.Process)
	standby.AwaitReady()
	l.Nodes[home], took = standby, l.awaitAudit(struck)
	assert.LessOrEqual(l.t, took, takeoverLimit, "the takeover of %s", home)
	return old, took
}

func TestTakeoverFromAKilledOwner(t *testing.T) {
	t.Parallel()
	l := startLoad(t, replicated())
	var times []time.Duration
	l.rounds(size(1, 8), func() {
		_, took := l.takeOver((*rig.Process).Kill)
		times = append(times, took)
	})
	t.Logf("takeover: %s", spread(times))
	l.finish()
}

func TestTakeoverFromAPausedOwner(t *testing.T) {
	t.Parallel()
	l := startLoad(t, replicated())
	var times, exits []time.Duration
	l.rounds(size(1, 8), func() {
		old, took := l.takeOver((*rig.Process).Pause)
		times = append(times, took)
		// It wakes with stale state, to a socket full of the requests that its successor has served.
		l.awaitProgress()
		resumed := bank.Now()
		old.Resume()
		requireFenced(t, old)
		exits = append(exits, elapsed(resumed))
	})
	t.Logf("takeover: %s; from the old owner's resumption to its exit: %s", spread(times), spread(exits))
	l.finish()
}

func requireFenced(t *testing.T, node *rig.Service) {
	t.Helper()
	_, cause, _ := strings.Cut(node.Expect(1).Stderr, "the node failed")
	require.Contains(t, cause, "another node has taken over the log")
}

// A resumed owner soon learns that it is fenced, which leaves a stale read only
// a moment. This one cannot reach its log, so it goes on serving its old clients.
func TestFencedOwnerCommitsNothing(t *testing.T) {
	t.Parallel()
	server := rig.StartNATS(t, bin, 1, true)[0]
	toLog := relay.Start(t, relay.Config{Target: server.Addr})
	launch := func(log string) (*rig.Service, *client.Client) {
		addr := rig.FreeAddr(t)
		node := rig.LaunchNode(t, bin, nil, "--name=a", "--listen="+addr, "--nats=nats://"+log, "--jetstream", "--standby")
		return node, rig.Reach{Peers: map[string]string{"a": addr}}.Client(t)
	}
	ctx, cell := patient(t), builtin.CellAt("a", "news")
	stale, fresh := valueOf(t, "stale"), valueOf(t, "fresh")
	owner, viaOwner := launch(toLog.Addr)
	owner.AwaitReady()
	require.NoError(t, setCell(ctx, viaOwner, cell, stale))
	standby, viaStandby := launch(server.Addr)
	standby.AwaitLog("waiting")

	owner.Pause()
	toLog.Stall(true)
	standby.AwaitReady()
	require.NoError(t, setCell(ctx, viaStandby, cell, fresh))
	owner.Resume()

	read := viaOwner.NewTx()
	held := cell.In(read, client.Reads(1))
	require.NoError(t, read.Begin(ctx))
	seen, err := held.Get(ctx)
	require.NoError(t, err)
	require.Equal(t, stale, seen, "the old owner must be serving, or this test shows nothing")
	for name, commit := range map[string]func(context.Context) error{
		"stale read": read.Commit,
		"write":      func(ctx context.Context) error { return setCell(ctx, viaOwner, builtin.CellAt("a", "other"), stale) },
	} {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		require.Contains(t, []bank.Outcome{bank.Aborted, bank.Unknown}, bank.OutcomeOf(commit(ctx)), name)
		cancel()
	}

	toLog.Stall(false)
	requireFenced(t, owner)
	standby.Kill()
	standby.Restart()
	require.Equal(t, fresh, getCell(t, viaStandby, cell))
	require.True(t, getCell(t, viaStandby, builtin.CellAt("a", "other")).IsNull())
}

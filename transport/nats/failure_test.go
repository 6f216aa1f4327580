package nats

import (
	"net"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
)

// stayOn keeps a connection on its first server, and makes its loss final, as a process's death does.
func stayOn() []nats.Option { return []nats.Option{nats.NoReconnect(), nats.IgnoreDiscoveredServers()} }

func TestAPausedHolderKeepsItsName(t *testing.T) {
	t.Parallel()
	s := natstest.Start(t)
	proxy := proxyTo(t, s)
	testkit.Open(t, dial(t, proxy.Addr, stayOn()...), "a")
	proxy.Freeze()
	defer proxy.Cut()
	_, err := testkit.TryOpen(t, dial(t, s.URL()), "a")
	require.ErrorIs(t, err, transport.ErrNameTaken)
	require.ErrorContains(t, err, "paused")
}

func TestAKilledHomeGetsItsNameBackInACluster(t *testing.T) {
	t.Parallel()
	servers := natstest.StartCluster(t).Servers
	kill := func() {}
	for i := range 2 * len(servers) {
		proxy := proxyTo(t, servers[i/2])
		tr := dial(t, proxy.Addr, stayOn()...)
		kill()
		testkit.Open(t, tr, "a")
		kill = func() { proxy.Cut() }
	}
}

func TestAClaimWaitsForTheServerToForgetADeadHolder(t *testing.T) {
	t.Parallel()
	s := natstest.Start(t)
	// This subscriber never answers, and goes after the second probe.
	dying := s.Connect()
	sub, err := dying.SubscribeSync("suprema.claim.a.ask")
	require.NoError(t, err)
	require.NoError(t, sub.AutoUnsubscribe(2))
	require.NoError(t, dying.Flush())
	testkit.Open(t, dial(t, s.URL()), "a")
	require.EqualValues(t, 2, dying.Stats().InMsgs)
}

type gatedDialer struct{ shut atomic.Bool }

func (d *gatedDialer) Dial(network, addr string) (net.Conn, error) {
	if d.shut.Load() {
		return nil, net.ErrClosed
	}
	return net.Dial(network, addr)
}

func TestRidesOutAServerRestart(t *testing.T) {
	t.Parallel()
	s := natstest.Start(t)
	// The home comes back only once the server has told the client that nobody listens.
	gate := &gatedDialer{}
	home := testkit.Open(t, dial(t, s.URL(), nats.SetCustomDialer(gate)), "a")
	tr := dial(t, s.URL())
	client, neighbour := testkit.Open(t, tr, ""), testkit.Open(t, tr, "b")
	client.Converse(home, "a")

	gate.shut.Store(true)
	s.Stop()
	require.NoError(t, client.Send("a", make([]byte, 10<<20)), "an outage loses messages and is no error")
	s.Restart()
	neighbourHeard := client.Reach(neighbour, "b")
	require.NoError(t, client.Send("a", nil))
	neighbour.Reach(client, neighbourHeard)
	gate.shut.Store(false)
	require.Empty(t, client.Hints, "a home that is still reconnecting is not reported missing")

	client.Converse(home, "a")
	_, err := testkit.TryOpen(t, tr, "a")
	require.ErrorIs(t, err, transport.ErrNameTaken)
}

func TestRidesOutAClusterFailover(t *testing.T) {
	t.Parallel()
	cluster := natstest.StartCluster(t)
	homeSide, clientSide := dial(t, cluster.URL()), dial(t, cluster.URL())
	home, client := testkit.Open(t, homeSide, "a"), testkit.Open(t, clientSide, "")
	for _, s := range cluster.Servers {
		s.Stop()
		client.Converse(home, "a")
		s.Restart()
	}
	require.Positive(t, homeSide.conn.Stats().Reconnects)
	require.Positive(t, clientSide.conn.Stats().Reconnects)
}

func TestASilentServerIsGivenUp(t *testing.T) {
	t.Parallel()
	s := natstest.Start(t)
	proxy := proxyTo(t, s)
	idleSide, busySide := dial(t, proxy.Addr), dial(t, proxy.Addr)
	home, idle, busy := testkit.Open(t, dial(t, s.URL()), "a"), testkit.Open(t, idleSide, ""), testkit.Open(t, busySide, "")
	proxy.Freeze()
	require.NoError(t, busy.Send("a", make([]byte, 20<<20)), "this blocks in a write")
	idle.Converse(home, "a")
	busy.Converse(home, "a")
	require.Positive(t, idleSide.conn.Stats().Reconnects)
	require.Positive(t, busySide.conn.Stats().Reconnects)
}

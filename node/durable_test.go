package node_test

import (
	"context"
	"net"
	"net/http"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
	natstransport "github.com/suprema/suprema/transport/nats"
)

func TestARefusedNameDestroysNothing(t *testing.T) {
	t.Parallel()
	for name, s := range map[string]store.Store{
		"directory": store.Dir(t.TempDir()),
		"JetStream": store.JetStream(natstest.Start(t, natstest.JetStream()).Connect()),
	} {
		t.Run(name, func(t *testing.T) {
			network := inproc.New()
			refusedWhileAStrangerServes := func() {
				stranger := start(t, network, nil)
				_, err := node.Start(t.Context(), config(network, s))
				require.ErrorIs(t, err, transport.ErrNameTaken)
				requireDeposit(t, connect(t, network), 1, 1)
				require.NoError(t, stranger.Shutdown(t.Context()))
			}
			refusedWhileAStrangerServes() // with a new log
			owner := start(t, network, s)
			requireDeposit(t, connect(t, network), 100, 100)
			assert.NotContains(t, get(owner, "/metrics").Body.String(), "\nsuprema_log_bytes_total 0\n")
			require.NoError(t, owner.Shutdown(t.Context()))

			refusedWhileAStrangerServes()
			start(t, network, s)
			requireDeposit(t, connect(t, network), 0, 100)
		})
	}
}

func TestACopyOfADirectoryCannotTakeTheOriginalsName(t *testing.T) {
	t.Parallel()
	network, original, backup := inproc.New(), t.TempDir(), t.TempDir()
	require.NoError(t, start(t, network, store.Dir(original)).Close())
	require.NoError(t, os.CopyFS(backup, os.DirFS(original)))
	start(t, network, store.Dir(original))
	_, err := node.Start(t.Context(), config(network, store.Dir(backup)))
	require.ErrorIs(t, err, transport.ErrNameTaken)
}

// A valve dials connections that carry nothing while it is locked, like those of a paused process.
type valve struct{ sync.RWMutex }

type valvedConn struct {
	net.Conn
	valve *valve
}

func (v *valve) Dial(network, addr string) (net.Conn, error) {
	conn, err := net.Dial(network, addr)
	return valvedConn{conn, v}, err
}

func (v *valve) pass() {
	v.RLock()
	defer v.RUnlock()
}

func (c valvedConn) Read(p []byte) (int, error) {
	defer c.valve.pass()
	return c.Conn.Read(p)
}

func (c valvedConn) Write(p []byte) (int, error) {
	c.valve.pass()
	return c.Conn.Write(p)
}

func standBy(t *testing.T, network transport.Transport, conn *nats.Conn) (*node.Node, <-chan error) {
	n, err := node.New(config(network, store.JetStream(conn, store.Standby())))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, n.Close()) })
	started := make(chan error, 1)
	go func() { started <- n.Start(t.Context()) }()
	return n, started
}

func TestAStandbyTakesTheNameFromTheOwnerThatItFenced(t *testing.T) {
	t.Parallel()
	for name, paused := range map[string]bool{"paused": true, "cut off from its log alone": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := natstest.Start(t, natstest.JetStream())
			var v valve
			logConn, ownerConn := server.Connect(nats.SetCustomDialer(&v)), server.Connect()
			if paused {
				ownerConn = logConn
			}
			owner := start(t, natstransport.New(ownerConn), store.JetStream(logConn))
			c := connect(t, natstransport.New(server.Connect()))
			requireDeposit(t, c, 100, 100)

			standby, started := standBy(t, natstransport.New(server.Connect()), server.Connect())
			assert.Equal(t, http.StatusServiceUnavailable, get(standby, "/readyz").Code)
			assert.Equal(t, http.StatusOK, get(standby, "/healthz").Code)
			requireMetrics(t, standby, "suprema_ready 0")
			v.Lock()
			err := <-started
			v.Unlock()
			require.NoError(t, err)
			assert.Equal(t, http.StatusOK, get(standby, "/readyz").Code)

			<-owner.Done()
			require.ErrorIs(t, owner.Err(), store.ErrFenced)
			requireDeposit(t, connect(t, natstransport.New(server.Connect())), 1, 101)
		})
	}
}

func TestCloseEndsAStandbysWait(t *testing.T) {
	t.Parallel()
	server, network := natstest.Start(t, natstest.JetStream()), inproc.New()
	start(t, network, store.JetStream(server.Connect()))
	standby, started := standBy(t, network, server.Connect())
	require.NoError(t, standby.Close())
	require.Error(t, <-started)
	assert.NoError(t, standby.Err())
}

// A hookedTransport runs a hook as a home opens, which is after its log has.
type hookedTransport struct {
	transport.Transport
	hook func()
}

func (h hookedTransport) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	h.hook()
	return h.Transport.Open(ctx, cfg)
}

func TestStartFailsIfTheLogStopsFirst(t *testing.T) {
	t.Parallel()
	conn := natstest.Start(t, natstest.JetStream()).Connect()
	_, err := node.Start(t.Context(), config(hookedTransport{inproc.New(), conn.Close}, store.JetStream(conn)))
	require.ErrorIs(t, err, nats.ErrConnectionClosed)
}

func TestANodeIsNotReadyWhileStorageFails(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t, natstest.JetStream())
	n := start(t, inproc.New(), store.JetStream(server.Connect()))
	awaitReadiness := func(want int) {
		require.Eventually(t, func() bool { return get(n, "/readyz").Code == want }, 30*time.Second, 20*time.Millisecond)
	}
	server.Stop()
	awaitReadiness(http.StatusServiceUnavailable)
	assert.Contains(t, get(n, "/readyz").Body.String(), "storage is failing")
	assert.Equal(t, http.StatusOK, get(n, "/healthz").Code)
	server.Restart()
	awaitReadiness(http.StatusOK)
}

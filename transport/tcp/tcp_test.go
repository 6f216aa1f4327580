package tcp

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
)

// start makes a Transport whose limits expire only where a test shortens them,
// so that a loaded machine changes no outcome.
func start(t *testing.T, cfg Config, adjust ...func(*timing)) *Transport {
	t.Helper()
	const long = 2 * testkit.Patience
	limits := timing{dial: long, handshake: long, write: long, tick: long, greeting: long, liveness: long, linger: 100 * time.Millisecond}
	for _, f := range adjust {
		f(&limits)
	}
	tr, err := newTransport(cfg, limits)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, tr.Close()) })
	return tr
}

func serve(t *testing.T, name string, cfg Config, adjust ...func(*timing)) (*testkit.Peer, string) {
	t.Helper()
	if cfg.Listener == nil {
		cfg.Listen = ":0"
	}
	tr := start(t, cfg, adjust...)
	return testkit.Open(t, tr, name), tr.Addr()
}

func clientOf(t *testing.T, addr string, cfg Config, adjust ...func(*timing)) *testkit.Peer {
	t.Helper()
	cfg.Peers = map[string]string{"a": addr}
	return testkit.Open(t, start(t, cfg, adjust...), "")
}

// closedPort returns a loopback address that refuses connections. The port is
// the near end of a connection, so nothing else can take it during the test.
func closedPort(t *testing.T) string {
	return connectTo(t, testkit.Listen(t).Addr().String()).LocalAddr().String()
}

func connectTo(t *testing.T, addr string) net.Conn {
	t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(loopback)}}
	conn, err := dialer.Dial("tcp", addr)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	return conn
}

// A spyListener counts connections, and can claim an address that it does not listen on.
type spyListener struct {
	net.Listener
	claimed  net.Addr
	accepted atomic.Int32
}

func (l *spyListener) Addr() net.Addr {
	if l.claimed != nil {
		return l.claimed
	}
	return l.Listener.Addr()
}

func (l *spyListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.accepted.Add(1)
	}
	return conn, err
}

func TestBadConfig(t *testing.T) {
	taken := testkit.Listen(t)
	for want, cfg := range map[string]Config{
		`peer name "a.b"`:            {Peers: map[string]string{"a.b": ":1"}},
		`peer "a": address "7000"`:   {Peers: map[string]string{"a": "7000"}},
		`address ":0" must be`:       {Peers: map[string]string{"a": ":0"}},
		`address "tcp://localhost:1`: {Peers: map[string]string{"a": "tcp://localhost:1"}},
		`listen address "7000"`:      {Listen: "7000"},
		"address already in use":     {Listen: taken.Addr().String()},
		"not both":                   {Listen: ":0", Listener: taken},
	} {
		_, err := New(cfg)
		require.ErrorContains(t, err, want)
	}
	tr := start(t, Config{})
	_, err := testkit.TryOpen(t, tr, "a")
	require.ErrorContains(t, err, "needs an address to listen on")
	client := testkit.Open(t, tr, "")
	require.NoError(t, tr.Close())
	require.ErrorIs(t, client.Send("a", nil), transport.ErrClosed)
	_, err = testkit.TryOpen(t, tr, "")
	require.ErrorIs(t, err, transport.ErrClosed)
}

func TestListeningBeyondLoopbackNeedsAuthentication(t *testing.T) {
	require.Regexp(t, `^127\.0\.0\.1:[1-9]`, start(t, Config{Listen: " :0\r\n"}).Addr())
	id := testkit.NewIdentity(t)
	for i, test := range []struct {
		cfg     Config
		allowed bool
	}{
		{Config{}, false},
		{Config{Token: " \n"}, false},
		{Config{ServerTLS: id.Server()}, false},
		{Config{ServerTLS: &tls.Config{ClientAuth: tls.RequireAnyClientCert}}, false},
		{Config{ServerTLS: id.Mutual()}, true},
		{Config{Token: "secret"}, true},
		{Config{Insecure: true}, true},
	} {
		// Neither way binds anything but loopback, even if the guard is broken.
		byAddress, byListener := test.cfg, test.cfg
		byAddress.Listen = "0.0.0.0:7000"
		_, addressErr := listenAddress(byAddress)
		byListener.Listener = &spyListener{Listener: testkit.Listen(t), claimed: &net.TCPAddr{IP: net.IPv6unspecified, Port: 7000}}
		tr, listenerErr := New(byListener)
		if !test.allowed {
			require.ErrorContains(t, addressErr, "beyond loopback", i)
			require.ErrorContains(t, listenerErr, "beyond loopback", i)
			continue
		}
		require.NoError(t, addressErr, i)
		require.NoError(t, listenerErr, i)
		host, err := os.Hostname()
		require.NoError(t, err)
		require.Equal(t, host+":7000", router(testkit.Open(t, tr, "a")).Route("a"))
		require.NoError(t, tr.Close())
	}
}

func TestCredentials(t *testing.T) {
	id, stranger := testkit.NewIdentity(t), testkit.NewIdentity(t)
	for name, test := range map[string]struct {
		home, client Config
		refusal      string
	}{
		"token as saved":        {Config{Token: "hunter2"}, Config{Token: "\ufeffhunter2\r\n"}, ""},
		"wrong token":           {Config{Token: "hunter2"}, Config{Token: "hunter3"}, "tokens differ"},
		"client has no token":   {Config{Token: "hunter2"}, Config{}, "tokens differ"},
		"home has no token":     {Config{}, Config{Token: "hunter2"}, "tokens differ"},
		"TLS":                   {Config{ServerTLS: id.Server()}, Config{ClientTLS: id.Client()}, ""},
		"untrusted home":        {Config{ServerTLS: stranger.Server()}, Config{ClientTLS: id.Client()}, "unknown authority"},
		"client has no TLS":     {Config{ServerTLS: id.Server()}, Config{}, "requires TLS"},
		"home has no TLS":       {Config{}, Config{ClientTLS: id.Client()}, "does not use TLS"},
		"no client certificate": {Config{ServerTLS: id.Mutual()}, Config{ClientTLS: id.Client()}, "certificate required"},
		"untrusted client": {
			Config{ServerTLS: id.Mutual()},
			Config{ClientTLS: &tls.Config{RootCAs: id.Pool, Certificates: stranger.Certificates}}, "certificate",
		},
	} {
		t.Run(name, func(t *testing.T) {
			home, addr := serve(t, "a", test.home)
			client := clientOf(t, addr, test.client)
			if test.refusal == "" {
				client.Converse(home, "a")
				return
			}
			err := client.Send("a", nil)
			require.ErrorIs(t, err, transport.ErrDenied)
			require.ErrorContains(t, err, test.refusal)
			require.ErrorContains(t, err, addr)
			require.NotContains(t, fmt.Sprintf("%+v", err), "hunter")
			require.Empty(t, home.Messages)
		})
	}
}

// speaker listens, and says text to its first caller.
func speaker(t *testing.T, text string) string {
	listener := testkit.Listen(t)
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write([]byte(text))
			hangUp(newLink(conn, nil))
		}
	}()
	return listener.Addr().String()
}

func TestDiallingTheWrongPlace(t *testing.T) {
	web := httptest.NewServer(nil)
	defer web.Close()
	_, otherHome := serve(t, "b", Config{})
	for addr, want := range map[string]string{
		closedPort(t):                         "connection refused",
		otherHome:                             `serves only ["b"]`,
		start(t, Config{Listen: ":0"}).Addr(): "serves no home",
		web.Listener.Addr().String():          "does not speak Suprema",
		speaker(t, "INFO {}\r\n"):             "does not speak Suprema",
		speaker(t, "SUPREMA/2\r\n"):           "version '2'",
		speaker(t, ""):                        "hung up",
	} {
		err := clientOf(t, addr, Config{}).Send("a", nil)
		require.ErrorIs(t, err, transport.ErrNoHome)
		require.ErrorContains(t, err, addr)
		require.ErrorContains(t, err, want)
	}
	client := clientOf(t, testkit.Listen(t).Addr().String(), Config{}, func(l *timing) { l.dial = 20 * time.Millisecond })
	require.ErrorContains(t, client.Send("a", nil), "no answer in time")
	require.ErrorContains(t, client.Send("z", nil), `home "z" has no address (known homes: ["a"])`)
}

func TestOneConnectionServesBothWays(t *testing.T) {
	listener := &spyListener{Listener: testkit.Listen(t)}
	a, addr := serve(t, "a", Config{Listener: listener})
	b, _ := serve(t, "b", Config{Peers: map[string]string{"a": addr}})
	require.Empty(t, router(a).Route("b"))
	a.Converse(b, "b")
	b.Converse(a, "a")
	require.EqualValues(t, 1, listener.accepted.Load())
	homes, err := a.Homes(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{"a", "b"}, homes)
}

func TestFailedDialsAreRationed(t *testing.T) {
	listener := &spyListener{Listener: testkit.Listen(t)}
	client := clientOf(t, start(t, Config{Listener: listener}).Addr(), Config{}, func(l *timing) { l.redial = time.Hour })
	for range 100 {
		require.ErrorIs(t, client.Send("a", nil), transport.ErrNoHome)
	}
	require.EqualValues(t, 1, listener.accepted.Load())
}

func router(p *testkit.Peer) transport.Router { return p.Endpoint.(transport.Router) }

func TestRoutes(t *testing.T) {
	a, addrA := serve(t, "a", Config{})
	b, addrB := serve(t, "b", Config{})
	require.Equal(t, addrA, router(a).Route("a"))
	client := clientOf(t, addrA, Config{}, func(l *timing) { l.redial = time.Hour })
	routes := router(client)

	routes.Learn("a", addrB)
	require.Equal(t, addrA, routes.Route("a"), "a configured address wins")
	routes.Learn("b", closedPort(t))
	require.ErrorIs(t, client.Send("b", nil), transport.ErrNoHome)
	routes.Learn("b", addrB)
	routes.Learn("b", "nonsense")
	routes.Learn("no name", addrB)
	require.Empty(t, routes.Route("no name"))
	client.Converse(b, "b")

	for i := range 2 * maxLearnedRoutes {
		routes.Learn(fmt.Sprint("h", i), addrB)
		routes.Learn("b", addrB)
	}
	homes, err := client.Homes(t.Context())
	require.NoError(t, err)
	require.Len(t, homes, 1+maxLearnedRoutes)
	require.Subset(t, homes, []string{"a", "b", fmt.Sprint("h", 2*maxLearnedRoutes-1)})
	require.NotContains(t, homes, "h0")
}

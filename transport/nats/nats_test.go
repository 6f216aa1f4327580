package nats

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/internal/runtime/link"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/internal/test/relay"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
)

var _ link.Trunk = (*endpoint)(nil)

// dial makes a Transport on a connection with Connect's settings.
func dial(t testing.TB, urls string, opts ...nats.Option) *Transport {
	t.Helper()
	conn, err := Connect(urls, opts...)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return New(conn)
}

func proxyTo(t *testing.T, s *natstest.Server) *relay.Proxy {
	return relay.Start(t, relay.Config{Target: strings.TrimPrefix(s.URL(), "nats://")})
}

func TestTheConnectionIsLeftAsItWas(t *testing.T) {
	onError := func(*nats.Conn, *nats.Subscription, error) {}
	conn := natstest.Start(t).Connect(nats.ErrorHandler(onError))
	running := goleak.IgnoreCurrent()
	home, client := testkit.Open(t, New(conn), "a"), testkit.Open(t, New(conn), "")
	client.Converse(home, "a")
	_, err := testkit.TryOpen(t, New(conn), "a")
	require.ErrorIs(t, err, transport.ErrNameTaken)
	require.Nil(t, conn.ClosedHandler())
	require.Equal(t, reflect.ValueOf(onError).Pointer(), reflect.ValueOf(conn.ErrorHandler()).Pointer())

	require.NoError(t, home.Close())
	require.NoError(t, client.Close())
	require.True(t, conn.IsConnected())
	require.Zero(t, conn.NumSubscriptions())
	goleak.VerifyNone(t, running)
}

func TestUnusableConnections(t *testing.T) {
	s := natstest.Start(t)
	_, err := testkit.TryOpen(t, New(s.Connect(nats.NoEcho())), "a")
	require.ErrorContains(t, err, "NoEcho")
	_, err = testkit.TryOpen(t, New(nil), "")
	require.ErrorContains(t, err, "needs a connection")

	tr := New(s.Connect())
	client := testkit.Open(t, tr, "")
	tr.conn.Close()
	require.ErrorIs(t, client.Send("a", nil), transport.ErrClosed)
	require.NoError(t, client.Close())
	_, err = testkit.TryOpen(t, tr, "a")
	require.ErrorIs(t, err, transport.ErrClosed)
}

func TestNamespacesAreApart(t *testing.T) {
	t.Parallel()
	conn := natstest.Start(t).Connect()
	for _, bad := range []string{"a..b", ".a", "a.", "a b", "a.*", "a.>", "$JS", "_INBOX", strings.Repeat("a.", 64) + "a"} {
		_, err := testkit.TryOpen(t, New(conn, Namespace(bad)), "")
		require.ErrorContains(t, err, "namespace")
	}
	outer, inner := New(conn, Namespace(" acme\r\n")), New(conn, Namespace("acme.home.a"))
	outerA, innerA, client := testkit.Open(t, outer, "a"), testkit.Open(t, inner, "a"), testkit.Open(t, inner, "")
	testkit.Open(t, outer, "b")
	client.Converse(innerA, "a")
	require.Empty(t, outerA.Messages)
	require.NoError(t, client.Send("b", nil))
	require.ErrorIs(t, testkit.Next(t, client.Hints), transport.ErrNoHome)

	homes, err := client.Homes(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{"a"}, homes)
	homes, err = testkit.Open(t, New(conn), "").Homes(t.Context())
	require.NoError(t, err)
	require.Empty(t, homes)
}

func request[T any](t *testing.T, conn *nats.Conn, subject string) (response T) {
	t.Helper()
	m, err := conn.Request(subject, nil, testkit.Patience)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(m.Data, &response))
	return response
}

func TestServiceDiscoveryCountsMessagesAndGarbage(t *testing.T) {
	conn := natstest.Start(t).Connect()
	home := testkit.Open(t, New(conn), "a")
	garbage := [][3]string{
		{"suprema.home.a.msg", "", "no sender"},
		{"suprema.home.a.msg", "_INBOX.x", "foreign sender"},
		{"suprema.home.a.msg", "suprema.claim.x.y", "no inbox"},
		{"suprema.home.a.what", "suprema.home.b.to-a", "unknown verb"},
		{"suprema.home.a.part", "suprema.home.b.to-a", "short"},
		{"suprema.home.a.part", "suprema.home.b.to-a", strings.Repeat("\xff", 40)},
	}
	for _, g := range garbage {
		require.NoError(t, conn.PublishMsg(&nats.Msg{Subject: g[0], Reply: g[1], Data: []byte(g[2])}))
	}
	require.NoError(t, home.Send("a", []byte("real")))
	require.Equal(t, testkit.Message{From: "a", Text: "real"}, testkit.Next(t, home.Messages))

	ping := request[micro.Ping](t, conn, "$SRV.PING")
	require.Equal(t, micro.PingResponseType, ping.Type)
	require.Equal(t, "suprema", ping.Name)
	require.Equal(t, map[string]string{"home": "a", "namespace": "suprema"}, ping.Metadata)
	require.Equal(t, "suprema.home.a.msg", request[micro.Info](t, conn, "$SRV.INFO.suprema").Endpoints[0].Subject)
	stats := request[micro.Stats](t, conn, "$SRV.STATS.suprema."+ping.ID).Endpoints[0]
	require.Equal(t, 1, stats.NumRequests)
	require.Equal(t, len(garbage), stats.NumErrors)
}

func TestEverySizeAroundASmallMaxPayload(t *testing.T) {
	const maxPayload = 64
	conn := natstest.Start(t, natstest.Tune(func(o *server.Options) { o.MaxPayload = maxPayload })).Connect()
	home := testkit.Open(t, New(conn), "a")
	text := strings.Repeat("0123456789abc", 30)
	for size := range len(text) {
		require.NoError(t, home.Send("a", []byte(text[:size])))
		require.Equal(t, text[:size], testkit.Next(t, home.Messages).Text)
	}
}

package journal

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

func TestLostAppendsAndAcknowledgements(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	proxy, conn := startProxy(t, server)
	// Every third append is lost, and every third acknowledgement from the claim's on.
	var appends, acks int
	proxy.setTrap(func(toServer bool, data []byte) bool {
		switch {
		case toServer && bytes.Contains(data, []byte(magic)):
			appends++
			return appends%3 == 0
		case !toServer && bytes.Contains(data, []byte(`{"stream":"`)):
			acks++
			return acks%3 == 1
		}
		return false
	})
	l := openLedger(t, JetStream(conn, Options{}), Tuning{Timeout: quick.Timeout / 10})
	l.commit(t, 6, 10)
	proxy.setTrap(nil)
	require.GreaterOrEqual(t, acks, 7)
	l.close(t)
	openLedger(t, JetStream(server.Connect(), Options{}), quick).requireHolds(t, 6)
}

func TestServerRestart(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	l := openLedger(t, JetStream(server.Connect(), Options{}), steady)
	opened := make(chan *ledger, 1)
	standBy(t, standby(server.Connect()), steady, opened)
	l.commit(t, 3, 10)

	server.Stop()
	l.add(10)
	synced := l.sync()
	l.awaitTrouble(t, "unavailable")
	requirePending(t, synced)
	server.Restart()
	await(t, synced)
	require.NoError(t, l.log.Health())

	require.Empty(t, opened)
	l.close(t)
	await(t, opened).requireHolds(t, 4)
}

func TestFullAccount(t *testing.T) {
	t.Parallel()
	srv := startServer(t)
	limit := func(bytes int64) {
		require.NoError(t, srv.NATS().GlobalAccount().UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{
			"": {MaxMemory: -1, MaxStore: bytes, MaxStreams: -1, MaxConsumers: -1},
		}))
	}
	l := openLedger(t, JetStream(srv.Connect(), Options{}), steady)
	limit(10 << 10)
	l.add(20 << 10)
	synced := l.sync()
	l.awaitTrouble(t, "resource limits exceeded")

	// The owner appends nothing, but it is alive.
	requireRefused(t, JetStream(srv.Connect(), Options{}), ErrInUse, "another node")
	ctx, cancel := context.WithTimeout(t.Context(), 8*steady.Heartbeat)
	defer cancel()
	_, err := tryOpen(ctx, standby(srv.Connect()), steady)
	require.ErrorIs(t, err, context.DeadlineExceeded)

	requirePending(t, synced)
	limit(1 << 20)
	await(t, synced)
	require.NoError(t, l.log.Health())
}

func TestClosedConnectionStopsTheLog(t *testing.T) {
	t.Parallel()
	conn := startServer(t).Connect()
	l := openLedger(t, JetStream(conn, Options{}), quick)
	conn.Close()
	await(t, l.log.Done())
	require.ErrorIs(t, l.log.Err(), nats.ErrConnectionClosed)
}

func TestStreamThatLosesAcknowledgedMessagesStopsTheLog(t *testing.T) {
	t.Parallel()
	conn := startServer(t).Connect()
	l := openLedger(t, JetStream(conn, Options{}), quick)
	l.commit(t, 3, 10)
	js, stream := adminStream(t, conn)
	require.NoError(t, js.DeleteStream(t.Context(), testStream))
	_, err := js.CreateStream(t.Context(), stream.CachedInfo().Config)
	require.NoError(t, err)
	synced := l.sync()
	await(t, l.log.Done())
	require.ErrorIs(t, l.log.Err(), ErrCorrupt)
	requirePending(t, synced)
}

func TestLossOfTheLeadingServer(t *testing.T) {
	t.Parallel()
	cluster := natstest.StartCluster(t, natstest.JetStream())
	conn := cluster.Connect()
	tuning := Tuning{SnapshotAfter: 16 << 10}
	l := openLedger(t, JetStream(conn, Options{}), tuning)
	l.log.Start()
	opened := make(chan *ledger, 1)
	standBy(t, standby(cluster.Connect()), tuning, opened)
	l.commit(t, 50, 100)

	_, stream := adminStream(t, conn)
	info := stream.CachedInfo()
	require.Equal(t, 3, info.Config.Replicas)
	leader := slices.IndexFunc(cluster.Servers, func(s *natstest.Server) bool { return s.NATS().Name() == info.Cluster.Leader })
	var synced <-chan struct{}
	for range 20 {
		l.add(100)
		synced = l.sync()
	}
	cluster.Servers[leader].Stop()
	await(t, synced)
	l.commit(t, 50, 100)
	require.Empty(t, opened)

	l.close(t)
	next := await(t, opened)
	next.requireHolds(t, 120)
	next.close(t)
	openLedger(t, JetStream(conn, Options{Replicas: 3}), tuning).requireHolds(t, 120)
}

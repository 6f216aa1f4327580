package journal

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

func leadsStream(s *natstest.Server) bool { return s.NATS().JetStreamIsStreamLeader("$G", testStream) }

// bystander returns a server whose loss causes no election.
func bystander(cluster *natstest.Cluster) *natstest.Server {
	return cluster.Servers[slices.IndexFunc(cluster.Servers, func(s *natstest.Server) bool {
		return !leadsStream(s) && !s.NATS().JetStreamIsLeader()
	})]
}

func makeLeader(t *testing.T, conn *nats.Conn, next *natstest.Server) {
	request := fmt.Appendf(nil, `{"placement":{"preferred":%q}}`, next.NATS().Name())
	require.Eventually(t, func() bool {
		if leadsStream(next) {
			return true
		}
		_, _ = conn.Request("$JS.API.STREAM.LEADER.STEPDOWN."+testStream, request, time.Second) // tried again
		return false
	}, testDeadline, 10*retryPause)
}

func TestDamagedLeaderIsReadAround(t *testing.T) {
	t.Parallel()
	cluster := natstest.StartCluster(t, natstest.JetStream(), lazySync)
	conn := cluster.Connect()
	_, stream := createStream(t, conn, func(c *jetstream.StreamConfig) { c.Replicas = 3 })
	l := openLedger(t, JetStream(conn, Options{}), Tuning{Heartbeat: time.Hour})
	l.commit(t, 20, 100)
	l.close(t)
	damaged := bystander(cluster)
	eventually(t, "replication", func() bool {
		info, err := damaged.NATS().Jsz(nil)
		return err == nil && info.Messages == 22
	})
	path := filepath.Join(damaged.NATS().StoreDir(), "$G/streams", testStream, "msgs/1.blk")
	damaged.Stop()
	flip(t, path, bytes.Index(readFile(t, path), entry(kindEntry, 10, 100))) // in message 11
	flip(t, path, -20)
	damaged.Restart()
	makeLeader(t, conn, damaged)

	var warned bool
	logger := slog.New(slog.NewTextHandler(onLine("server="+damaged.NATS().Name(), func() { warned = true }), nil))
	log, l, err := Open(t.Context(), JetStream(conn, Options{}), Config{Home: "a", Logger: logger}, newLedger)
	require.NoError(t, err)
	l.log = log
	l.requireHolds(t, 20)
	l.commit(t, 1, 10)
	l.close(t)
	require.True(t, warned)
	m, err := log.writer.get(t.Context(), 11) // which the replay may have had from another replica by chance
	require.NoError(t, err)
	require.EqualValues(t, 11, m.seq)

	// With a replica unheard, a gap is not yet a loss.
	absent := bystander(cluster)
	require.NoError(t, stream.DeleteMsg(t.Context(), 23))
	absent.Stop()
	awaitOutage(t, standby(conn), "server "+absent.NATS().Name()+", which is down")
}

// awaitOutage checks that an open waits for the stated cause, and names it when the caller gives up.
func awaitOutage(t *testing.T, store Store, cause string) {
	ctx, cancel := context.WithTimeout(t.Context(), testDeadline)
	defer cancel()
	logger := slog.New(slog.NewTextHandler(onLine(cause, cancel), nil))
	_, _, err := Open(ctx, store, Config{Home: "a", Logger: logger, Tuning: quick}, newLedger)
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorContains(t, err, cause)
}

// A cluster takes from ten seconds to a minute to call a stream offline, so its answer is played here.
func TestStandbyWaitsForAnOfflineStream(t *testing.T) {
	t.Parallel()
	conn := natstest.Start(t).Connect()
	offline, err := json.Marshal(server.ApiResponse{Error: server.NewJSStreamOfflineError()})
	require.NoError(t, err)
	_, err = conn.Subscribe("$JS.API.STREAM.INFO."+testStream, func(request *nats.Msg) { _ = request.Respond(offline) })
	require.NoError(t, err)
	awaitOutage(t, standby(conn), "stream is offline")
}

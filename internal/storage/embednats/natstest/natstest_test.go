package natstest_test

import (
	"context"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

func TestJetStreamClusterKeepsItsPortsAndData(t *testing.T) {
	cluster := natstest.StartCluster(t, natstest.JetStream())
	urls := cluster.URL()
	js, err := jetstream.New(cluster.Servers[1].Connect())
	require.NoError(t, err)
	_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "log", Replicas: 3})
	require.NoError(t, err)
	_, err = js.Publish(t.Context(), "log", []byte("kept"))
	require.NoError(t, err)

	cluster.Servers[0].Stop()
	require.False(t, cluster.Servers[0].NATS().Running())
	cluster.Servers[0].Restart()
	require.Equal(t, urls, cluster.URL())

	js, err = jetstream.New(cluster.Servers[0].Connect())
	require.NoError(t, err)
	// The stream elects its own leader, apart from the cluster's.
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		stream, err := js.Stream(ctx, "log")
		require.NoError(c, err)
		require.EqualValues(c, 1, stream.CachedInfo().State.Msgs)
	}, time.Minute, 20*time.Millisecond)
}

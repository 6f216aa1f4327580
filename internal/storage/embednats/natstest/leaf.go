package natstest

import (
	"net/url"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"
)

// LeafLink returns the options of two servers that are to be a hub and its leaf.
func LeafLink(t testing.TB) (hub, leaf Option) {
	addr := freeAddrs(t, 1)[0]
	hub = Tune(func(o *server.Options) { o.LeafNode.Host, o.LeafNode.Port = addr.IP.String(), addr.Port })
	leaf = Tune(func(o *server.Options) {
		o.ServerName = "leaf"
		o.LeafNode.ReconnectInterval = 20 * time.Millisecond
		o.LeafNode.Remotes = []*server.RemoteLeafOpts{{URLs: []*url.URL{{Scheme: "nats", Host: addr.String()}}}}
	})
	return hub, leaf
}

// Domain names the server's JetStream domain.
func Domain(name string) Option { return Tune(func(o *server.Options) { o.JetStreamDomain = name }) }

// AwaitInterest waits until the server knows of a subscriber to subject, which over a link takes a moment.
func (s *Server) AwaitInterest(subject string) {
	s.t.Helper()
	require.Eventually(s.t, func() bool { return s.NATS().GlobalAccount().SubscriptionInterest(subject) },
		time.Minute, 5*time.Millisecond, "no interest in %s", subject)
}

package rig

import (
	"context"
	"maps"
	"slices"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

// Reach is how a client finds the homes: by NATS servers, or else by TCP peers.
type Reach struct {
	NATS  string
	Peers map[string]string
}

// Flags returns r as the suprema command takes it.
func (r Reach) Flags() (flags []string) {
	if len(r.Peers) == 0 {
		// An empty flag is refused, so no command can fall back on the default port.
		return []string{"--nats=" + r.NATS}
	}
	for _, home := range slices.Sorted(maps.Keys(r.Peers)) {
		flags = append(flags, "--peer="+home+"="+r.Peers[home])
	}
	return flags
}

func (r Reach) open() (via transport.Transport, release func(), err error) {
	if r.NATS == "" {
		direct, err := tcp.New(tcp.Config{Peers: r.Peers})
		return direct, func() { _ = direct.Close() }, err
	}
	conn, err := nats.Connect(r.NATS)
	return nats.New(conn), conn.Close, err
}

// Connect returns a client, and the function that closes it and its transport.
func (r Reach) Connect(ctx context.Context, opts ...client.Option) (*client.Client, func(), error) {
	via, release, err := r.open()
	if err != nil {
		return nil, nil, errors.Wrap(err, "opening the transport")
	}
	c, err := client.Connect(ctx, via, opts...)
	if err != nil {
		release()
		return nil, nil, err
	}
	return c, func() {
		_ = c.Close() // The homes' leases cover whatever it could not tell them.
		release()
	}, nil
}

// Client returns a client that lasts as long as the test.
func (r Reach) Client(t *testing.T, opts ...client.Option) *client.Client {
	t.Helper()
	c, release, err := r.Connect(t.Context(), opts...)
	require.NoError(t, err)
	t.Cleanup(release)
	return c
}

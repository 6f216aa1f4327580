package e2e

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/internal/test/relay"
	"github.com/suprema/suprema/objects/builtin"
)

// A slowLink is a home and a way to it, with a throttle somewhere between.
type slowLink struct {
	*testing.T
	rig.Reach
	throttle *relay.Proxy
}

func startSlowLink(t *testing.T, where string, perSecond int) slowLink {
	l, flags := slowLink{T: t}, []string{"--name=a", "--lease=" + lease.String()}
	if where == "tcp" {
		addr := rig.FreeAddr(t)
		l.throttle = relay.Start(t, relay.Config{Target: addr, BytesPerSecond: perSecond})
		l.Peers, flags = map[string]string{"a": l.throttle.Addr}, append(flags, "--listen="+addr)
	} else {
		server := rig.StartNATS(t, bin, 1, false)[0].Addr
		l.throttle = relay.Start(t, relay.Config{Target: server, BytesPerSecond: perSecond})
		homeSide, clientSide := server, l.throttle.Addr
		if where == "nats-home" {
			homeSide, clientSide = clientSide, homeSide
		}
		l.NATS, flags = "nats://"+clientSide, append(flags, "--nats=nats://"+homeSide)
	}
	rig.LaunchNode(t, bin, nil, flags...).AwaitReady()
	return l
}

// crossesOnce runs transfer while another transaction of c holds an object.
func (l slowLink) crossesOnce(c *client.Client, what string, payload int, transfer func(context.Context)) {
	ctx, bystander := patient(l.T), c.NewTx()
	account := builtin.AccountAt("a", "bystander").In(bystander)
	require.NoError(l, bystander.Begin(ctx))
	require.NoError(l, account.Deposit(ctx, 1))
	start, bytes, connections := time.Now(), l.throttle.Bytes.Load(), l.throttle.Connections.Load()
	transfer(ctx)
	// This waits behind any copy that is still in a buffer.
	require.NoError(l, bystander.Commit(ctx), "the bystander")
	times := float64(l.throttle.Bytes.Load()-bytes) / float64(payload)
	l.Logf("%s: %.3f times the payload in %v", what, times, time.Since(start).Round(10*time.Millisecond))
	require.InDelta(l, 1.1, times, 0.1, what)
	require.Equal(l, connections, l.throttle.Connections.Load(), "reconnects")
}

func textOf(t *testing.T, size int) builtin.Value {
	value, err := builtin.ValueOf(strings.Repeat("x", size))
	require.NoError(t, err)
	return value
}

func put(ctx context.Context, c *client.Client, key string, value builtin.Value) error {
	tx := c.NewTx()
	cell := builtin.CellAt("a", key).In(tx)
	return tx.Run(ctx, func(ctx context.Context) error { return cell.Set(ctx, value) })
}

func expect(ctx context.Context, t *testing.T, c *client.Client, key string, want builtin.Value) {
	tx := c.NewTx()
	pending := builtin.CellAt("a", key).In(tx, client.Reads(1)).Async().Get()
	assert.NoError(t, tx.Commit(ctx))
	got, err := pending.Wait(ctx)
	assert.NoError(t, err)
	assert.True(t, got.String() == want.String(), "the value changed on its way") //nolint:testifylint // A diff would have megabytes.
}

func TestALargeValueCrossesASlowLinkOnce(t *testing.T) {
	t.Parallel()
	const payload = 15 << 20
	value := textOf(t, payload)
	for _, tc := range []struct {
		where     string
		perSecond int
	}{
		{"tcp", 2_500_000}, {"tcp", 12_500_000}, {"nats-client", 5_000_000}, {"nats-home", 12_500_000},
	} {
		t.Run(fmt.Sprint(tc.where, "/", tc.perSecond), func(t *testing.T) {
			t.Parallel()
			l := startSlowLink(t, tc.where, tc.perSecond)
			c := l.Client(t)
			l.crossesOnce(c, "an argument", payload, func(ctx context.Context) { require.NoError(t, put(ctx, c, "x", value)) })
			l.crossesOnce(c, "a result", payload, func(ctx context.Context) { expect(ctx, t, c, "x", value) })
		})
	}
}

func TestClientsShareAHomesSlowConnectionToNATS(t *testing.T) {
	t.Parallel()
	const clients, each, payload = 6, 20, 64 << 10
	l, value := startSlowLink(t, "nats-home", 2_500_000), textOf(t, payload)
	var all []*client.Client
	for range clients {
		all = append(all, l.Client(t))
	}
	l.crossesOnce(all[0], "many values, there and back", 2*clients*each*payload, func(ctx context.Context) {
		var running sync.WaitGroup
		for i := range clients * each {
			running.Go(func() {
				c, key := all[i%clients], fmt.Sprint(i)
				assert.NoError(t, put(ctx, c, key, value))
				expect(ctx, t, c, key, value)
			})
		}
		running.Wait()
	})
}

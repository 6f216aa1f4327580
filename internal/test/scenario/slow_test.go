package scenario

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
)

const (
	narrowPerSecond = 250_000
	// narrowValue takes longer to cross than a lease, a ticket and the client's patience last.
	narrowValue = 3 * narrowPerSecond
)

// A narrow is one line with an endless buffer, which all its endpoints share.
type narrow struct {
	transport.Transport
	mu    sync.Mutex
	free  time.Time
	bytes int
}

type narrowEndpoint struct {
	transport.Endpoint
	line *narrow
}

func (n *narrow) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	e, err := n.Transport.Open(ctx, cfg)
	return narrowEndpoint{e, n}, err
}

func (e narrowEndpoint) Send(to string, frame []byte) error {
	n, kept := e.line, bytes.Clone(frame)
	n.mu.Lock()
	defer n.mu.Unlock()
	wait := max(time.Until(n.free), 0) + time.Duration(len(frame))*time.Second/narrowPerSecond
	n.free, n.bytes = time.Now().Add(wait), n.bytes+len(frame)
	time.AfterFunc(wait, func() { _ = e.Endpoint.Send(to, kept) })
	return nil
}

func (n *narrow) carried() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.bytes
}

// onNarrowLine runs test beside a transaction that holds an object, and checks that little more than payload crossed.
func onNarrowLine(t *testing.T, payload int, test func(c *cluster)) {
	synctest.Test(t, func(t *testing.T) {
		up, down := &narrow{Transport: inproc.New()}, &narrow{}
		down.Transport = up.Transport
		c := newCluster(t, func(name string) transport.Transport {
			if name == "" {
				return up
			}
			return down
		}, func(cfg *node.Config) {
			cfg.Lease, cfg.Types = 500*time.Millisecond, append(cfg.Types, CourierType())
		})
		c.client = c.connect(up, client.WithPatience(time.Second))
		bystander := c.holder("bystander", c.x, 1)
		test(c)
		c.ok(bystander.Commit(c.ctx))
		time.Sleep(time.Second)
		carried := up.carried() + down.carried()
		t.Logf("%d bytes crossed for %d", carried, payload)
		require.Less(t, carried, payload*5/4)
	})
}

func TestALargeValueCrossesASlowLinkOnce(t *testing.T) {
	a, b, value := CourierAt("a", "c"), CourierAt("b", "c"), make([]byte, narrowValue)
	complaint := fault.Encode(new(Courier).Complain(narrowValue / 4))
	complaintBytes := len(complaint.Text) + len(complaint.Encoded)
	for name, tc := range map[string]struct {
		payload int
		run     func(*cluster, *client.Tx)
	}{
		"an argument": {narrowValue, func(c *cluster, tx *client.Tx) {
			h := a.In(tx)
			c.ok(tx.Begin(c.ctx))
			c.is(narrowValue)(h.Take(c.ctx, value))
			c.ok(tx.Commit(c.ctx))
		}},
		"an argument with calls and the prepare behind it": {narrowValue, func(c *cluster, tx *client.Tx) {
			h := a.In(tx).Async()
			h.Take(value)
			last := h.Take(value[:1])
			b.In(tx).Async().Take(nil)
			c.ok(tx.Commit(c.ctx))
			c.is(narrowValue + 1)(last.Wait(c.ctx))
		}},
		"a result": {narrowValue, func(c *cluster, tx *client.Tx) {
			got := a.In(tx).Async().Give(narrowValue)
			c.ok(tx.Commit(c.ctx))
			data, err := got.Wait(c.ctx)
			c.ok(err)
			require.Equal(c, narrowValue, bytes.Count(data, []byte{7}))
		}},
		"an error": {complaintBytes, func(c *cluster, tx *client.Tx) {
			h := a.In(tx)
			c.ok(tx.Begin(c.ctx))
			err := h.Complain(c.ctx, narrowValue/4)
			require.GreaterOrEqual(c, strings.Count(err.Error(), "x"), narrowValue/4)
			c.ok(tx.Commit(c.ctx))
		}},
		"an error that aborts": {complaintBytes, func(c *cluster, tx *client.Tx) {
			a.In(tx).Async().Complain(narrowValue / 4)
			err := tx.Commit(c.ctx)
			require.ErrorIs(c, err, client.ErrAborted)
			require.GreaterOrEqual(c, strings.Count(err.Error(), "x"), narrowValue/4)
		}},
		"a slow nested call and its result, by way of the client": {2 * narrowValue, func(c *cluster, tx *client.Tx) {
			h := a.In(tx)
			b.In(tx)
			c.ok(tx.Begin(c.ctx))
			c.is(narrowValue / 2)(h.Forward(c.ctx, b, narrowValue/2, 3*time.Second))
			c.ok(tx.Commit(c.ctx))
		}},
		"many medium calls": {2 * narrowValue, func(c *cluster, tx *client.Tx) {
			h := a.In(tx)
			c.ok(tx.Begin(c.ctx))
			for range 150 {
				h.Async().Trade(value[:narrowValue/150], 0)
			}
			c.ok(tx.Commit(c.ctx))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			onNarrowLine(t, tc.payload, func(c *cluster) {
				c.holds(c.y, 0)
				tc.run(c, c.client.NewTx())
			})
		})
	}
}

func TestClientsShareASlowLink(t *testing.T) {
	const clients, size = 4, narrowValue / 2
	onNarrowLine(t, clients*size, func(c *cluster) {
		var all sync.WaitGroup
		for i := range clients {
			tx := c.connect(c.net("")).NewTx()
			CourierAt("a", fmt.Sprint(i)).In(tx).Async().Give(size)
			all.Go(func() { assert.NoError(c, tx.Commit(c.ctx)) })
		}
		all.Wait()
	})
}

func TestACancelledTransferFreesTheLink(t *testing.T) {
	onNarrowLine(t, narrowValue/2, func(c *cluster) {
		for _, call := range []func(context.Context, CourierHandle) error{
			func(ctx context.Context, h CourierHandle) error { _, err := h.Give(ctx, narrowValue); return err },
			func(ctx context.Context, h CourierHandle) error {
				_, err := h.Take(ctx, make([]byte, narrowValue))
				return err
			},
		} {
			ctx, cancel := context.WithTimeout(c.ctx, 500*time.Millisecond)
			tx := c.client.NewTx()
			h := CourierAt("a", "c").In(tx)
			require.ErrorIs(c, tx.Run(ctx, func(ctx context.Context) error { return call(ctx, h) }), context.DeadlineExceeded)
			cancel()
			time.Sleep(5 * time.Second)
		}
	})
}

func TestATransactionInOneMessageCrossesASlowLinkOnce(t *testing.T) {
	onNarrowLine(t, narrowValue, func(c *cluster) {
		c.holds(c.z, 0) // This earns a ticket.
		tx := c.client.NewTx()
		held := CourierAt("a", "c").In(tx).Async().Take(make([]byte, narrowValue))
		c.ok(tx.Commit(c.ctx))
		c.is(narrowValue)(held.Wait(c.ctx))
	})
}

func TestALargeAccessSetCrossesASlowLinkOnce(t *testing.T) {
	const objects = 30
	onNarrowLine(t, narrowValue, func(c *cluster) {
		c.holds(c.z, 0) // This earns a ticket, which would expire on the way.
		tx := c.client.NewTx()
		for i := range objects {
			CourierAt("a", fmt.Sprint(i, strings.Repeat("k", narrowValue/objects))).In(tx).Async().Take(nil)
		}
		c.ok(tx.Commit(c.ctx))
	})
}

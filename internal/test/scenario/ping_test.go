package scenario

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport"
)

// keepBusy gives a client so many open transactions that it pings as late as it may.
func (c *cluster) keepBusy(cl *client.Client) {
	for range 600 {
		tx := cl.NewTx()
		builtin.CounterAt("b", "busy").In(tx)
		c.ok(tx.Begin(c.ctx))
	}
}

func TestABusyClientPingsLater(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var pings atomic.Int32
		cl := c.filtered(func(to string, m *wire.Message) bool {
			if to == "a" && wiretest.As[wire.Step](m).Ping != 0 {
				pings.Add(1)
			}
			return true
		})
		pingsWhileWaiting := func() int32 {
			holder, tx := c.holder("holder", c.x, 1), cl.NewTx()
			x := c.x.In(tx)
			c.ok(tx.Begin(c.ctx))
			x.Async().Add(1)
			pings.Store(0)
			time.Sleep(lease / 10)
			n := pings.Load()
			c.ok(holder.Commit(c.ctx))
			c.ok(tx.Commit(c.ctx))
			return n
		}
		require.Positive(c, pingsWhileWaiting())
		c.keepBusy(cl)
		require.Zero(c, pingsWhileWaiting())
	})
}

func TestABusyClientDoesNotTakeAQueueForSilence(t *testing.T) {
	inBubble(t, func(c *cluster) {
		cl := c.connect(c.net(""), client.WithPatience(500*time.Millisecond))
		c.keepBusy(cl)
		// In one message, with the ticket that the one before brought back.
		add := func(ctx context.Context) error {
			tx := cl.NewTx()
			c.x.In(tx).Async().Add(1)
			return tx.Commit(ctx)
		}
		c.ok(add(c.ctx))
		holder, done := c.holder("holder", c.x, 1), make(chan error)
		go func() { done <- add(c.ctx) }()
		time.Sleep(lease)
		c.ok(holder.Commit(c.ctx))
		c.ok(<-done)

		c.holder("holder", c.x, 1)
		hasty, cancel := context.WithTimeout(c.ctx, 250*time.Millisecond)
		defer cancel()
		err := add(hasty)
		c.aborted(err, context.DeadlineExceeded)
		require.NotErrorIs(c, err, client.ErrUnreachable)
	})
}

func TestSteadyCallsDoNotHideALostMessage(t *testing.T) {
	for lost, is := range map[string]func(*wire.Message) bool{
		"call": func(m *wire.Message) bool { return len(wiretest.As[wire.Step](m).Calls) > 0 },
		"ping": func(m *wire.Message) bool {
			return wiretest.As[wire.Step](m).Ping != 0 && len(wiretest.As[wire.Step](m).Missing) > 0
		},
	} {
		t.Run(lost, func(t *testing.T) {
			inBubble(t, func(c *cluster) {
				var dropped atomic.Bool
				cl := c.filtered(func(to string, m *wire.Message) bool { return to != "a" || !is(m) || dropped.Swap(true) })
				c.keepBusy(cl)
				holder, tx := c.holder("holder", c.x, 1), cl.NewTx()
				x := c.x.In(tx).Async()
				c.ok(tx.Begin(c.ctx))
				x.Add(1)
				if lost == "ping" {
					time.Sleep(lease/5 + 50*time.Millisecond)
				}
				// For longer than the client's patience, and each before a ping is due.
				const calls = 30
				for range calls {
					x.Add(1)
					time.Sleep(lease / 10)
				}
				c.ok(holder.Commit(c.ctx))
				synctest.Wait()
				require.True(c, dropped.Load())
				require.EqualValues(c, 2+calls, c.rig.Adds.Load())
				c.ok(tx.Commit(c.ctx))
			})
		})
	}
}

// A delayed transport sends each frame late.
type delayed struct {
	transport.Transport
	transport.Endpoint
	by time.Duration
}

func (d delayed) Open(ctx context.Context, cfg transport.Config) (_ transport.Endpoint, err error) {
	d.Endpoint, err = d.Transport.Open(ctx, cfg)
	return d, err
}

func (d delayed) Send(to string, frame []byte) error {
	frame = slices.Clone(frame)
	time.AfterFunc(d.by, func() { _ = d.Endpoint.Send(to, frame) })
	return nil
}

func TestLostMessageIsResentOnALinkSlowerThanThePings(t *testing.T) {
	inBubble(t, func(c *cluster) {
		lost := false
		far := c.connect(&filter{Transport: delayed{Transport: c.net(""), by: lease / 2}, pass: func(_ string, m *wire.Message) bool {
			lose := wiretest.As[wire.Step](m).Prepare != nil && !lost
			lost = lost || lose
			return !lose
		}})
		c.client, far = far, c.client
		c.ok(c.tentative("far", c.x, 1).Commit(c.ctx))
		c.client = far
		c.holds(c.x, 1)
	})
}

func TestLostPingIsRepeatedWithinTheClientsPatience(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var lost atomic.Bool
		c.client = c.filtered(func(_ string, m *wire.Message) bool { return wiretest.As[wire.Step](m).Ping == 0 || lost.Swap(true) })
		holder := c.holder("holder", c.x, 1)
		time.Sleep(time.Minute)
		require.True(c, lost.Load())
		c.ok(holder.Commit(c.ctx))
	}, func(cfg *node.Config) { cfg.Lease = time.Minute })
}

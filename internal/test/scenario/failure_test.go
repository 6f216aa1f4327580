package scenario

import (
	"bytes"
	"context"
	"log/slog"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/transport"
)

// These run in synctest's time, with the default lease.
const lease = 5 * time.Second

// A filter is a transport that sends only the messages that pass.
type filter struct {
	transport.Transport
	mu   sync.Mutex
	pass func(to string, m *wire.Message) bool
}

type filtered struct {
	transport.Endpoint
	*filter
}

func (f *filter) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	endpoint, err := f.Transport.Open(ctx, cfg)
	return filtered{endpoint, f}, err
}

func (f filtered) Learn(string, string) {}

func (f filtered) Route(home string) string {
	if router, ok := f.Endpoint.(transport.Router); ok {
		return router.Route(home)
	}
	return ""
}

func (f filtered) Send(to string, frame []byte) error {
	var kept []byte
	f.mu.Lock()
	err := wire.Parse(frame, func(m *wire.Message) {
		if f.pass(to, m) {
			kept = wire.Append(kept, m)
		}
	})
	f.mu.Unlock()
	if err != nil || kept == nil {
		return err
	}
	return f.Endpoint.Send(to, kept)
}

func (c *cluster) filtered(pass func(to string, m *wire.Message) bool) *client.Client {
	return c.connect(&filter{Transport: c.net(""), pass: pass})
}

func inBubble(t *testing.T, test func(c *cluster), tune ...func(*node.Config)) {
	synctest.Test(t, func(t *testing.T) { test(newCluster(t, inProcess(t), tune...)) })
}

func (c *cluster) transfer(cl *client.Client) (*client.Tx, func() error) {
	tx := cl.NewTx()
	x, y := c.x.In(tx, client.Updates(1)), c.y.In(tx, client.Updates(1))
	return tx, func() error {
		return tx.Run(c.ctx, func(ctx context.Context) error {
			if _, err := x.Add(ctx, 1); err != nil {
				return err
			}
			_, err := y.Add(ctx, 1)
			return err
		})
	}
}

func TestClientThatDiesAtAnyStepLeavesAllOrNothing(t *testing.T) {
	// Five messages to each home: propose, final stamp, call, prepare, commit.
	for toA := range 6 {
		for toB := range 6 {
			inBubble(t, func(c *cluster) {
				budget, prepared := map[string]int{"a": toA, "b": toB}, map[string]bool{}
				tx, run := c.transfer(c.filtered(func(to string, m *wire.Message) bool {
					budget[to]--
					prepared[to] = prepared[to] || budget[to] >= 0 && wiretest.As[wire.Step](m).Prepare != nil
					return budget[to] >= 0
				}))
				outcome := background(run)
				// Its last word to a home can be a ping that comes later.
				time.Sleep(2 * lease)
				synctest.Wait()
				want := 0
				if prepared["a"] && prepared["b"] {
					want = 1
				}
				start := time.Now()
				c.holds(c.x, want)
				c.holds(c.y, want)
				require.Zero(c, time.Since(start), "the objects are free within two leases")
				if err := <-outcome; want == 1 {
					c.ok(err)
					c.ok(c.client.Outcome(c.ctx, tx.ID()))
				} else {
					require.ErrorIs(c, err, client.ErrAborted)
				}
			})
		}
	}
}

func TestSlowClientThatLosesHeartbeatsIsNotEvicted(t *testing.T) {
	inBubble(t, func(c *cluster) {
		pings := 0
		c.client = c.filtered(func(_ string, m *wire.Message) bool {
			pings += min(int(wiretest.As[wire.Step](m).Ping), 1)
			return wiretest.As[wire.Step](m).Ping == 0 || pings%3 == 1
		})
		holder := c.holder("slow", c.x, 1)
		time.Sleep(10 * lease)
		c.ok(holder.Commit(c.ctx))
	})
}

func TestPausedClientIsToldOfItsEviction(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var paused atomic.Bool
		healthy := c.client
		c.client = c.filtered(func(string, *wire.Message) bool { return !paused.Load() })
		holder := c.holder("paused", c.x, 1)
		paused.Store(true)
		c.client = healthy
		c.holds(c.x, 0)
		paused.Store(false)
		c.aborted(holder.Commit(c.ctx), client.ErrEvicted, "home a")
	})
}

func TestAbortThatOvertakesItsStartLeavesNothing(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var late []byte
		tx := c.filtered(func(_ string, m *wire.Message) bool {
			if wiretest.Is[wire.Propose](m) {
				late = wire.Append(nil, m)
			}
			return !wiretest.Is[wire.Propose](m)
		}).NewTx()
		c.x.In(tx)
		ctx, cancel := context.WithTimeout(c.ctx, time.Second)
		defer cancel()
		c.aborted(tx.Begin(ctx), context.DeadlineExceeded)
		synctest.Wait()

		endpoint, err := c.net("").Open(c.ctx, transport.Config{Receive: func(string, []byte) {}})
		c.ok(err)
		defer endpoint.Close()
		c.ok(endpoint.Send("a", late))
		synctest.Wait()
		counts := c.status("a").Counts
		require.Zero(c, counts.Live+counts.Queued+counts.Retained)
	})
}

func TestUnreachableHomeIsNamedWithinTheDeadline(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.client = c.filtered(func(to string, _ *wire.Message) bool { return to != "b" })
		named := func(err error) {
			c.aborted(err, client.ErrUnreachable)
			var unreachable *client.UnreachableError
			require.True(c, errors.As(err, &unreachable))
			require.Equal(c, "b", unreachable.Home)
		}
		ctx, cancel := context.WithTimeout(c.ctx, time.Second)
		defer cancel()
		tx, start := c.client.NewTx(), time.Now()
		c.x.In(tx)
		c.y.In(tx)
		err := tx.Begin(ctx)
		named(err)
		require.ErrorIs(c, err, context.DeadlineExceeded)
		require.Equal(c, time.Second, time.Since(start))

		// One that waits for b from now on holds up nothing at a.
		_, run := c.transfer(c.client)
		outcome := background(run)
		synctest.Wait()
		c.holds(c.x, 0)
		require.Equal(c, time.Second, time.Since(start))
		named(<-outcome)
	})
}

func TestCommitThatGivesUpAbortsIfItStillCan(t *testing.T) {
	inBubble(t, func(c *cluster) {
		earlier := c.tentative("earlier", c.x, 1)
		tx := c.client.NewTx()
		c.x.In(tx).Async().Add(1)
		c.y.In(tx).Async().Add(1)
		ctx, cancel := context.WithTimeout(c.ctx, time.Second)
		defer cancel()
		c.aborted(tx.Commit(ctx), context.DeadlineExceeded)
		c.ok(earlier.Commit(c.ctx))
		c.holds(c.x, 1)
		c.holds(c.y, 0)
	})
}

func TestLostVoteMeansOutcomeUnknown(t *testing.T) {
	var cut atomic.Bool
	inBubble(t, func(c *cluster) {
		cut.Store(true)
		tx, run := c.transfer(c.client)
		err := run()
		require.ErrorIs(c, err, client.ErrOutcomeUnknown)
		require.NotErrorIs(c, err, client.ErrAborted)
		cut.Store(false)
		c.ok(c.client.Outcome(c.ctx, tx.ID()))
		c.holds(c.y, 1)
	}, func(cfg *node.Config) {
		if cfg.Name == "b" {
			cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
				return !cut.Load() || wiretest.As[wire.Report](m).State < wire.Clear
			}}
		}
	})
}

func TestLostPrepareDoesNotHideAFailedCall(t *testing.T) {
	inBubble(t, func(c *cluster) {
		lost := false
		holder := c.holder("holder", c.x, 0)
		tx := c.filtered(func(to string, m *wire.Message) bool {
			lose := to == "a" && wiretest.As[wire.Step](m).Prepare != nil && !lost
			lost = lost || lose
			return !lose
		}).NewTx()
		x, y := c.x.In(tx).Async(), c.y.In(tx).Async()
		c.begin("tx", tx)
		x.Add(-1)
		y.Add(1)
		commit := background(func() error { return tx.Commit(c.ctx) })
		synctest.Wait()
		c.ok(holder.Commit(c.ctx))
		c.aborted(<-commit, ErrRefused)
		c.holds(c.y, 0)
	})
}

func TestLongWaitBehindAConditionalVoteIsNoFailure(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.start("c", "w")
		w := ProbeAt("c", "w")
		slow, earlier := c.tentative("slow", w, 1), c.client.NewTx()
		for _, ref := range []ProbeRef{c.x, c.y, w} {
			ref.In(earlier).Async().Add(1)
		}
		first := background(func() error { return earlier.Commit(c.ctx) })
		synctest.Wait()
		_, run := c.transfer(c.client)
		second := background(run)
		time.Sleep(time.Minute)
		c.ok(slow.Commit(c.ctx))
		c.ok(<-first)
		c.ok(<-second)
	})
}

func TestGarbledFinalStampAborts(t *testing.T) {
	inBubble(t, func(c *cluster) {
		_, run := c.transfer(c.filtered(func(_ string, m *wire.Message) bool {
			wiretest.As[wire.Step](m).Final <<= 62
			return true
		}))
		c.aborted(run(), client.ErrBadCall, "impossible final stamp")
		_, run = c.transfer(c.client)
		c.ok(run())
	})
}

// unaware opens a home as one does that cannot see the name's holder.
type unaware struct{ transport.Transport }

func (u unaware) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	cfg.Takeover = true
	return u.Transport.Open(ctx, cfg)
}

func TestMemoryOnlyHomeYieldsToItsTwin(t *testing.T) {
	c := newCluster(t, overNATS(t), func(cfg *node.Config) { cfg.Transport = unaware{cfg.Transport} })
	first := c.nodes["b"]
	c.tune = append(c.tune, storedIn(t.TempDir()))
	c.start("b", "y")
	<-first.Done()
	require.ErrorIs(t, first.Err(), transport.ErrNameTaken)
	c.holds(c.y, 0)
}

func TestRestartedMemoryOnlyHomeIsRecognised(t *testing.T) {
	inBubble(t, func(c *cluster) {
		tx := c.client.NewTx()
		x, y := c.x.In(tx), c.y.In(tx)
		c.begin("tx", tx)
		c.is(1)(x.Add(c.ctx, 1))
		c.is(1)(y.Add(c.ctx, 1))
		c.ok(c.nodes["b"].Close())
		c.start("b", "y")
		c.aborted(tx.Commit(c.ctx), client.ErrHomeLost, "home b")
		c.holds(c.x, 0)
	})
}

func TestRoundTrips(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var sent []string
		c.client = c.filtered(func(_ string, m *wire.Message) bool {
			sent = append(sent, reflect.TypeOf(m.Body).Elem().Name())
			return true
		})
		sends := func(want ...string) {
			time.Sleep(50 * time.Millisecond) // A Done waits for company.
			synctest.Wait()
			require.Equal(c, want, sent)
			sent = nil
		}
		c.holds(c.x, 0) // The first asks for a ticket.
		sends("Propose", "Step", "Done")
		c.holds(c.x, 0)
		sends("Propose", "Done")
		c.ok(c.tentative("one home", c.x, 1).Commit(c.ctx))
		sends("Propose", "Step", "Step")
	})
}

func TestLongWaitWarningNamesTheBlocker(t *testing.T) {
	var log bytes.Buffer
	inBubble(t, func(c *cluster) {
		holder, tx := c.holder("holder", c.x, 1), c.client.NewTx()
		x := c.x.In(tx)
		c.begin("waiter", tx)
		x.Async().Read()
		time.Sleep(time.Minute)
		synctest.Wait()
		require.Equal(c, 1, bytes.Count(log.Bytes(), []byte("long wait")))
		require.Contains(c, log.String(), "object=a/probe/x blocker="+shortID(holder))
	}, func(cfg *node.Config) { cfg.Logger = slog.New(slog.NewTextHandler(&log, nil)) })
}

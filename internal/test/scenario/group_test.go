package scenario

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/tracing"
)

func withTallies(cfg *node.Config) { cfg.Types = append(cfg.Types, TallyType()) }

// A move is a transaction that takes from a tally at one home, and adds to one at the other.
type move struct {
	*client.Tx
	ctx      context.Context
	from, to TallyHandle
	left     *client.Pending[int]
	done     <-chan error
}

func (c *cluster) move(from, to string, n int) *move {
	m := &move{Tx: c.client.NewTx(), ctx: c.ctx}
	m.from, m.to = tally(from).In(m.Tx), tally(to).In(m.Tx)
	m.left = m.from.Async().Add(-n)
	m.to.Async().Add(n)
	return m
}

// tally takes its home from the first letter.
func tally(name string) TallyRef { return TallyAt(name[:1], name) }

func (c *cluster) tallies(want map[string]int) {
	c.Helper()
	for name, n := range want {
		tx := c.client.NewTx(client.Irrevocable())
		value := tally(name).In(tx).Async().Add(0)
		c.ok(tx.Commit(c.ctx))
		require.Equal(c, strconv.Itoa(n), printed(c, value)(), name)
	}
}

func (c *cluster) fund(name string, n int) {
	tx := c.client.NewTx()
	tally(name).In(tx).Async().Add(n)
	c.ok(tx.Commit(c.ctx))
}

func (c *cluster) holdTally(name string) *client.Tx {
	tx := c.client.NewTx()
	tally(name).In(tx)
	c.ok(tx.Begin(c.ctx))
	return tx
}

// together has moves wait in their client, in order, and then leave as one group. No time passes.
func (c *cluster) together(moves ...*move) {
	c.ok(c.move("a-plug", "b-plug", 0).Commit(c.ctx))
	plug := c.holdTally("a-plug")
	// Two leave and are held. The rest join the group, which must not queue behind those two.
	for _, key := range []string{"-plug", "-plug", "-filler", "-filler"} {
		c.commitInBackground(c.move("a"+key, "b"+key, 0).Tx)
	}
	for _, m := range moves {
		m.done = background(func() error { return m.Commit(m.ctx) })
		synctest.Wait()
	}
	c.ok(plug.Commit(c.ctx))
	synctest.Wait()
}

// places is the part of an id that the members of a group share.
func places(m *move) string { return m.ID()[32:] }

func TestMembersKeepTheirOwnOutcomesResultsAndIDs(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c.fund("a1", 10)
		// Each refusal decides the next verdict, at the other home.
		moves := []*move{c.move("a1", "b1", 11), c.move("b1", "a2", 5), c.move("a2", "b2", 5), c.move("a1", "b1", 10), c.move("b1", "a2", 4)}
		moves[4].to.Async().Zero()
		moves[4].to.Async().Set(3)
		c.together(moves...)
		for _, refused := range moves[:3] {
			c.aborted(<-refused.done, ErrRefused)
			_, err := refused.left.Wait(c.ctx)
			require.ErrorIs(c, err, ErrRefused)
			require.ErrorIs(c, c.client.Outcome(c.ctx, refused.ID()), client.ErrAborted)
		}
		for i, kept := range moves[3:] {
			c.ok(<-kept.done)
			c.is(6 * i)(kept.left.Wait(c.ctx))
			c.ok(c.client.Outcome(c.ctx, kept.ID()))
		}
		c.tallies(map[string]int{"a1": 0, "b1": 6, "a2": 3, "b2": 0})
	}, withTallies)
}

func TestMembersShareTheirPlacesAndNotTheirIDs(t *testing.T) {
	inBubble(t, func(c *cluster) {
		first, second := c.move("a1", "b1", 0), c.move("a2", "b2", 0)
		c.together(first, second)
		c.ok(errors.Join(<-first.done, <-second.done))
		require.Equal(c, places(first), places(second))
		require.NotEqual(c, first.ID(), second.ID())
	}, withTallies)
}

func TestTheLimitOnAValueHoldsForEachOfAMembersResults(t *testing.T) {
	inBubble(t, func(c *cluster) {
		first, second := c.move("a1", "b1", 0), c.move("a2", "b2", 0)
		for range 60 {
			first.to.Async().Add(1000)
		}
		c.together(first, second)
		c.ok(errors.Join(<-first.done, <-second.done))
		require.Equal(c, places(first), places(second))
	}, withTallies, func(cfg *node.Config) { cfg.Limits.ValueBytes = 64 })
}

func TestATroublesomeMemberAffectsOnlyItself(t *testing.T) {
	const long = time.Minute
	for name, trouble := range map[string]func(c *cluster, m *move) (end func()){
		"blocked": func(c *cluster, m *move) func() {
			holder := c.holdTally("b-own")
			return func() { c.ok(holder.Commit(c.ctx)); c.ok(<-m.done) }
		},
		"behind one that has voted, and is blocked elsewhere": func(c *cluster, m *move) func() {
			holder, ahead := c.holdTally("a-far"), c.connect(c.net("")).NewTx()
			tally("a-far").In(ahead).Async().Add(1)
			tally("b-own").In(ahead).Async().Add(1)
			c.commitInBackground(ahead)
			return func() { c.ok(holder.Commit(c.ctx)); c.ok(<-m.done) }
		},
		"slow": func(c *cluster, m *move) func() {
			m.to.Async().Dawdle(long)
			return func() { c.ok(<-m.done); c.tallies(map[string]int{"b-own": 1}) }
		},
		"cancelled": func(c *cluster, m *move) func() {
			holder := c.holdTally("b-own")
			var cancel context.CancelFunc
			m.ctx, cancel = context.WithTimeout(c.ctx, time.Millisecond)
			return func() {
				c.aborted(<-m.done, context.DeadlineExceeded)
				require.ErrorIs(c, c.client.Outcome(c.ctx, m.ID()), client.ErrAborted)
				c.ok(holder.Commit(c.ctx))
				cancel()
			}
		},
		"panicking": func(c *cluster, m *move) func() {
			m.to.Async().Crash()
			return func() { c.aborted(<-m.done, client.ErrPanic, "crashed"); c.tallies(map[string]int{"b-own": 0}) }
		},
		"with large arguments": func(c *cluster, m *move) func() {
			m.to.Async().Pad(strings.Repeat(" ", 2<<20), 0)
			return func() { c.aborted(<-m.done, client.ErrLimit) }
		},
		"with a large result": func(c *cluster, m *move) func() {
			padded := m.to.Async().Pad("", 100<<10)
			return func() { c.ok(<-m.done); require.Len(c, printed(c, padded)(), 100<<10) }
		},
		"of an unknown type": func(c *cluster, m *move) func() {
			h := m.Declare(client.Address{Home: "a", Type: "Nothing", Key: "k"})
			client.Issue[int](h, client.Method{Name: "Get", Pure: true}, client.Args{})
			return func() { c.aborted(<-m.done, client.ErrNotFound) }
		},
		"over its bound": func(c *cluster, m *move) func() {
			tally("a-bound").In(m.Tx, client.Reads(1)).Async().Add(1)
			return func() { c.aborted(<-m.done, client.ErrBound) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(c *cluster) {
				c.fund("a1", 2)
				before, own, after := c.move("a1", "b1", 1), c.move("a-own", "b-own", 0), c.move("a1", "b1", 1)
				end, began := trouble(c, own), time.Now()
				c.together(before, own, after)
				c.ok(<-before.done)
				c.ok(<-after.done)
				require.Less(c, time.Since(began), 100*time.Millisecond)
				c.tallies(map[string]int{"a1": 0, "b1": 2})
				end()
			}, withTallies, func(cfg *node.Config) { cfg.Limits.ValueBytes = 1 << 20 })
		})
	}
}

func TestWhoeverDeclaresAStuckObjectStaysOutOfGroups(t *testing.T) {
	inBubble(t, func(c *cluster) {
		holder, first := c.holdTally("b-held"), c.move("a1", "b-held", 0)
		c.together(first)
		time.Sleep(time.Second)
		second, stranger, began := c.move("a2", "b-held", 0), c.move("a3", "b3", 0), time.Now()
		c.together(second, stranger)
		c.ok(<-stranger.done)
		require.Zero(c, time.Since(began))
		c.ok(holder.Commit(c.ctx))
		c.ok(errors.Join(<-first.done, <-second.done))
	}, withTallies)
}

func TestAMemberHasItsOwnSpansAndItsPlaceInStatus(t *testing.T) {
	inBubble(t, func(c *cluster) {
		holder, m := c.holdTally("b1"), c.move("a1", "b1", 0)
		c.spans.name(holder, "holder")
		c.together(m)
		c.spans.name(m.Tx, "member")
		live := c.status("b").Transactions
		group := live[len(live)-1]
		require.Contains(c, group.Members, m.ID())
		require.Equal(c, shortID(holder), group.Waits[0].Blocker)
		c.ok(holder.Commit(c.ctx))
		c.ok(<-m.done)
		c.traced("member", `
transaction committed
  call a/tally/a1.Add
    execute +release
  call b/tally/b1.Add
    execute +release
      wait.access b/tally/b1 pv=2 lv=0 -> holder's transaction
  commit
    vote a
    vote b`)
		for _, s := range c.finishedSpans() {
			if attr(s, tracing.AttrTransaction) == shortID(m.Tx) && s.Name() != tracing.SpanCall && s.Name() != tracing.SpanCommit {
				require.Equal(c, group.ID, attr(s, tracing.AttrGroup), s.Name())
			}
		}
	}, withTallies)
}

func TestNoGroupIsSentToAHomeThatCannotRunIt(t *testing.T) {
	inBubble(t, func(c *cluster) {
		first, second := c.move("a1", "b1", 0), c.move("a1", "b1", 0)
		c.together(first, second)
		c.ok(errors.Join(<-first.done, <-second.done))
		require.NotEqual(c, places(first), places(second))
	}, withTallies, func(cfg *node.Config) {
		cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
			wiretest.As[wire.Report](m).Revision = wire.ChecksPurity
			return true
		}}
	})
}

func TestClosingAClientAnswersEveryMember(t *testing.T) {
	inBubble(t, func(c *cluster) {
		holder := c.connect(c.net("")).NewTx() // One of the same client's would end too, and might let the group commit.
		tally("b1").In(holder)
		c.ok(holder.Begin(c.ctx))
		moves := []*move{c.move("a1", "b1", 0), c.move("a2", "b2", 0)}
		c.together(moves...)
		for range 8 {
			m := c.move("a1", "b1", 0)
			m.done, moves = c.commitInBackground(m.Tx), append(moves, m)
		}
		c.ok(c.client.Close())
		for _, m := range moves {
			c.aborted(<-m.done, client.ErrClosed)
		}
	}, withTallies)
}

func TestRefusalsOnHotObjectsFailNobodyAndSurviveARestart(t *testing.T) {
	t.Parallel()
	for name, net := range map[string]func(*testing.T) network{"inproc": inProcess, "nats": overNATS, "tcp": overTCP} {
		t.Run(name, func(t *testing.T) {
			dir, names := t.TempDir(), []string{"a0", "b0", "a1", "b1"}
			c := newCluster(t, net(t), withTallies, storedIn(dir))
			var want [4]atomic.Int64
			for i, name := range names {
				c.fund(name, 10)
				want[i].Store(10)
			}
			other := *c
			other.client = c.connect(c.net(""))
			var callers sync.WaitGroup
			for caller := range 32 {
				callers.Go(func() {
					for i := range 10 {
						from, to, n := (caller+i)%4, (caller+i+1)%4, 1+(caller*7+i)%12
						err := []*cluster{c, &other}[caller%2].move(names[from], names[to], n).Commit(c.ctx)
						if err != nil {
							assert.ErrorIs(t, err, ErrRefused, fmt.Sprint(caller, i))
							continue
						}
						want[from].Add(int64(-n))
						want[to].Add(int64(n))
					}
				})
			}
			callers.Wait()
			c.ok(errors.Join(other.client.Close(), c.client.Close(), c.nodes["a"].Close(), c.nodes["b"].Close()))
			c = newCluster(t, inProcess(t), withTallies, storedIn(dir))
			for i, name := range names {
				c.tallies(map[string]int{name: int(want[i].Load())})
			}
		})
	}
}

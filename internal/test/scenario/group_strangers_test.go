package scenario

import (
	"context"
	"strconv"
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
)

// using returns the cluster as seen by cl, whose lone commits go as groups from here on, since it has met a refusal.
func (c *cluster) using(cl *client.Client) *cluster {
	other := *c
	other.client = cl
	c.aborted(other.move("a-empty", "b-empty", 1).Commit(c.ctx), ErrRefused)
	return &other
}

// bySelves is together, but the group has no other members.
func (c *cluster) bySelves(moves ...*move) {
	plug := c.holdTally("a-plug")
	for range 2 {
		c.commitInBackground(c.move("a-plug", "b-plug", 0).Tx)
	}
	for _, m := range moves {
		m.done = c.commitInBackground(m.Tx)
	}
	c.ok(plug.Commit(c.ctx))
	synctest.Wait()
}

// The only fault is that one transfer's Commit takes a second to reach home a.
func TestAGroupBehindAnUnloggedOneIsAtomic(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t), withTallies, storedIn(t.TempDir()))
	c.fund("a1", 10)
	var (
		losing atomic.Bool
		late   wire.TxID
	)
	f := c.using(c.filtered(func(to string, m *wire.Message) bool {
		if !losing.Load() || to != "a" || !wiretest.Is[wire.Commit](m) {
			return true
		}
		if late == (wire.TxID{}) {
			late = m.Head().Tx
		}
		return m.Head().Tx != late
	}))
	losing.Store(true)
	c.ok(f.move("a1", "b1", 1).Commit(c.ctx))
	overdraft := background(func() error { return f.move("a1", "b1", 1000).Commit(c.ctx) })
	time.Sleep(50 * time.Millisecond)
	transfer := background(func() error { return f.move("a1", "b1", 3).Commit(c.ctx) })
	time.Sleep(time.Second)
	losing.Store(false)
	c.aborted(<-overdraft, ErrRefused)
	c.ok(<-transfer)
	c.tallies(map[string]int{"a1": 6, "b1": 4})
}

// A client dies while its group is behind one that has voted, and is blocked elsewhere.
// A later group that named it as its condition could not be withdrawn.
func TestAStrangerIsNotHeldBehindADeadClientsGroup(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var dead atomic.Bool
		doomed := c.using(c.filtered(func(string, *wire.Message) bool { return !dead.Load() }))
		live := c.using(c.client)

		// ahead votes at a, and waits at b for slow.
		slow, ahead := c.holdTally("b-far"), c.connect(c.net("")).NewTx()
		tally("a1").In(ahead).Async().Add(0)
		tally("b-far").In(ahead).Async().Add(0)
		c.commitInBackground(ahead)
		c.commitInBackground(doomed.move("a1", "b1", 0).Tx)
		dead.Store(true)
		time.Sleep(10 * time.Second)

		blocked, stranger := live.move("a1", "b2", 0), live.move("a3", "b3", 0)
		live.bySelves(blocked, stranger)
		time.Sleep(time.Second)
		// These two come later, and have nothing to do with a1 or with each other.
		second, third := live.move("a3", "b4", 0), live.move("a5", "b5", 0)
		live.bySelves(second, third)
		time.Sleep(time.Minute)
		assert.Len(c, stranger.done, 1, "a member that shares no object with the blocked one has waited for a minute")
		assert.Len(c, third.done, 1, "and it has spread to the next group")
		c.ok(slow.Commit(c.ctx))
		c.ok(errors.Join(<-blocked.done, <-stranger.done, <-second.done, <-third.done))
	}, withTallies)
}

// The queue of b-hot is long, and never stands still for 20 ms.
func TestAStrangerIsNotHeldBehindALongQueue(t *testing.T) {
	inBubble(t, func(c *cluster) {
		var bodies sync.WaitGroup
		defer bodies.Wait()
		other := c.connect(c.net(""))
		for range 400 {
			bodies.Go(func() {
				tx := other.NewTx()
				hot := tally("b-hot").In(tx)
				assert.NoError(c, tx.Run(c.ctx, func(ctx context.Context) error {
					_, err := hot.Add(ctx, 1)
					time.Sleep(15 * time.Millisecond)
					return err
				}))
			})
		}
		synctest.Wait()
		queued, stranger, began := c.move("a1", "b-hot", 0), c.move("a2", "b2", 0), time.Now()
		c.together(queued, stranger)
		c.ok(<-stranger.done)
		assert.Less(c, time.Since(began), time.Second)
		c.ok(<-queued.done)
	}, withTallies)
}

// At most 64 modifications of one object may outlast their transactions, since each holds a copy of it.
func TestHungRoundsAreBounded(t *testing.T) {
	for _, grouped := range []bool{false, true} {
		t.Run("grouped="+strconv.FormatBool(grouped), func(t *testing.T) {
			inBubble(t, func(c *cluster) {
				defer time.Sleep(2 * time.Hour)
				if grouped {
					c = c.using(c.client)
				}
				var err error
				for range 200 {
					m := c.move("a1", "b1", 0)
					m.to.Async().Dawdle(time.Hour)
					ctx, cancel := context.WithTimeout(c.ctx, 10*time.Millisecond)
					err = m.Commit(ctx)
					cancel()
					time.Sleep(100 * time.Millisecond)
				}
				assert.ErrorIs(c, err, client.ErrLimit)
			}, withTallies)
		})
	}
}

func TestAGroupWaitsAgainForAnInputThatWasTakenBack(t *testing.T) {
	inBubble(t, func(c *cluster) {
		c = c.using(c.client)
		first, overwriter, other := c.holdTally("b1"), c.client.NewTx(), c.holdTally("b2")
		tally("b1").In(overwriter, client.Writes(1)).Async().Zero()
		c.ok(overwriter.Begin(c.ctx))
		m := c.move("a1", "b1", 0)
		tally("b2").In(m.Tx).Async().Add(1)
		c.bySelves(m)
		c.ok(overwriter.Abort(c.ctx))
		c.ok(other.Commit(c.ctx))
		synctest.Wait()
		require.Empty(c, m.done)
		c.ok(first.Commit(c.ctx))
		c.ok(<-m.done)
	}, withTallies)
}

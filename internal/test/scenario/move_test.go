package scenario

import (
	"context"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
)

// growing gives each home a log, and spreads the counters over a and b.
func growing(t *testing.T) func(*node.Config) {
	dirs := map[string]string{}
	return func(cfg *node.Config) {
		if dirs[cfg.Name] == "" {
			dirs[cfg.Name] = t.TempDir()
		}
		cfg.Store, cfg.Types = store.Dir(dirs[cfg.Name]), []objects.Type{builtin.CounterType()}
		if cfg.Name == "a" || cfg.Name == "b" {
			cfg.Types[0] = objects.Spread(cfg.Types[0], "a", "b")
		}
	}
}

// movable runs a test on each transport with homes a, b and c. Only c's operator knows of it.
func movable(t *testing.T, test func(c *cluster, operator *client.Client), tune ...func(*node.Config)) {
	for name, net := range map[string]func(*testing.T) network{"inproc": inProcess, "nats": overNATS, "tcp": overTCP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, net(t), append([]func(*node.Config){growing(t)}, tune...)...)
			c.start("c")
			c.introduce()
			test(c, c.connect(c.net("")))
		})
	}
}

// introduce has a and b agree on their list: over TCP they hear of each other only from clients.
func (c *cluster) introduce() {
	tx := c.client.NewTx()
	tx.Declare(client.Address{Home: "a", Type: "$turn"}).Async().Delete()
	tx.Declare(client.Address{Home: "b", Type: "$turn"}).Async().Delete()
	c.ok(tx.Commit(c.ctx))
}

func (c *cluster) spread(by *client.Client, homes ...string) client.Move {
	c.Helper()
	moved, err := by.Move(c.ctx, "counter", homes, client.MoveOptions{})
	c.ok(err)
	return moved
}

func counter(i int) builtin.CounterRef {
	return builtin.CounterOn(client.Spread("a", "b"), strconv.Itoa(i))
}

func (c *cluster) total(by *client.Client, counters int) (sum int64) {
	c.Helper()
	tx, values := by.NewTx(), make([]*client.Pending[int64], counters)
	for i := range values {
		values[i] = counter(i).In(tx).Async().Get()
	}
	c.ok(tx.Commit(c.ctx))
	for _, value := range values {
		n, err := value.Wait(c.ctx)
		c.ok(err)
		sum += n
	}
	return sum
}

func TestNoTransactionFailsWhileAFamilyMoves(t *testing.T) {
	const counters = 300
	movable(t, func(c *cluster, operator *client.Client) {
		for i := range counters {
			c.ok(c.count(counter(i)))
		}
		var (
			added   atomic.Int64
			stop    atomic.Bool
			callers sync.WaitGroup
		)
		for caller := range 6 {
			callers.Go(func() {
				for i := caller; !stop.Load(); i += 7 {
					if err := addToBoth(c.ctx, c.client, caller, counter(i%counters), counter((i+1)%counters)); err != nil {
						c.Errorf("caller %d: %v", caller, err)
						return
					}
					added.Add(2)
				}
			})
		}
		defer callers.Wait()
		defer stop.Store(true)

		grown := c.spread(operator, "a", "b", "c")
		require.Equal(c, 4096/3, grown.Slots)
		require.InDelta(c, counters/3, grown.Objects, counters/10)
		require.Zero(c, c.spread(operator, "c", "b", "a").Slots)
		c.spread(operator, "b", "c")
		stop.Store(true)
		callers.Wait()

		require.Zero(c, c.status("a").Types[0].Objects)
		require.Equal(c, counters, c.status("b").Types[0].Objects+c.status("c").Types[0].Objects)
		c.ok(c.nodes["a"].Close())
		c.ok(c.nodes["b"].Close())
		c.start("b")
		require.Equal(c, counters+added.Load(), c.total(c.connect(c.net("")), counters), "a new client finds them without a")
	})
}

// addToBoth runs in one of the three styles.
func addToBoth(ctx context.Context, by *client.Client, style int, first, second builtin.CounterRef) error {
	tx := by.NewTx()
	x, y := first.In(tx, client.Updates(1)), second.In(tx, client.Updates(1))
	add := func(context.Context) error {
		x.Async().Add(1)
		y.Async().Add(1)
		return nil
	}
	switch style % 3 {
	case 0:
		return tx.Run(ctx, add)
	case 1:
		if err := tx.Begin(ctx); err != nil {
			return err
		}
	}
	_ = add(ctx)
	return tx.Commit(ctx)
}

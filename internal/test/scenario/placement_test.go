package scenario

import (
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
)

func spreading(lists map[string][]string) func(*node.Config) {
	return func(cfg *node.Config) {
		if homes := lists[cfg.Name]; homes != nil {
			cfg.Types = []objects.Type{objects.Spread(builtin.CounterType(), homes...)}
		}
	}
}

func (c *cluster) count(ref builtin.CounterRef) error {
	tx := c.client.NewTx()
	ref.In(tx).Async().Add(1)
	return tx.Commit(c.ctx)
}

// keyAt returns a counter that p puts at home.
func keyAt(p client.Placement, home string) builtin.CounterRef {
	for i := 0; ; i++ {
		if ref := builtin.CounterOn(p, strconv.Itoa(i)); ref.Address().Home == home {
			return ref
		}
	}
}

func TestPlacementIsStable(t *testing.T) {
	var homes string
	for i := range 16 {
		homes += client.Spread("c", "a", "b", "a").Address("counter", strconv.Itoa(i)).Home
	}
	require.Equal(t, "abbbbcacaaabacbc", homes, "stored objects depend on these")
}

func TestSpreadFamily(t *testing.T) {
	both := client.Spread("b", "a")
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, inProcess(t), spreading(map[string][]string{"a": {"a", "b"}, "b": {"b", "a"}}))
		for i := range 40 {
			c.ok(c.count(builtin.CounterOn(both, strconv.Itoa(i%20))))
		}
		a, b := c.status("a").Counts.Objects, c.status("b").Counts.Objects
		require.Equal(t, 20, a+b)
		require.Positive(t, min(a, b))
		c.aborted(c.count(keyAt(client.Spread("a"), "a")), client.ErrPlacement, "[a, b]")
		c.aborted(c.count(builtin.CounterAt("b", keyAt(both, "a").Address().Key)), client.ErrPlacement, "lives at home a")
	})
}

func TestHomesThatDisagreeServeNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCluster(t, inProcess(t), spreading(map[string][]string{"a": {"a", "b"}, "c": {"a", "c"}, "d": {"d", "e"}}))
		c.start("c")
		c.start("d")
		c.aborted(c.count(keyAt(client.Spread("a", "b"), "a")), client.ErrPlacement, "home b over no list")
		c.aborted(c.count(keyAt(client.Spread("a", "b"), "b")), client.ErrPlacement)
		c.aborted(c.count(keyAt(client.Spread("a", "c"), "c")), client.ErrPlacement, "home a over [a, b]")
		c.aborted(c.count(keyAt(client.Spread("d", "e"), "d")), client.ErrPlacement, "until home e has confirmed")
	})
}

func TestDurableHomeKeepsItsList(t *testing.T) {
	dir, lists := t.TempDir(), map[string][]string{"a": {"a", "b"}, "b": {"a", "b"}}
	c := newCluster(t, inProcess(t), spreading(lists), func(cfg *node.Config) { cfg.Store = store.Dir(dir + "/" + cfg.Name) })
	ref := keyAt(client.Spread("a", "b"), "a")
	c.ok(c.count(ref))
	c.ok(c.nodes["a"].Close())
	c.ok(c.nodes["b"].Close())

	_, err := node.Start(c.ctx, node.Config{Name: "a", Transport: c.net("a"), Store: store.Dir(dir + "/a"),
		Types: []objects.Type{objects.Spread(builtin.CounterType(), "a", "b", "c")}})
	require.ErrorContains(t, err, "the list cannot change")

	c.start("a")
	c.client = c.connect(c.net(""))
	c.ok(c.count(ref)) // With b still down.
}

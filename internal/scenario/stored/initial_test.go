package stored

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
)

type done = *client.Pending[client.None]

func shopWith(items ...string) objects.Type {
	s := &Shop{}
	for _, item := range items {
		s.Stock(item)
	}
	return BindShop("s", s)
}

func TestACommitOutlastsTheInitialValueThatItBuiltOn(t *testing.T) {
	t.Parallel()
	cfg, shop := node.Config{Store: store.Dir(t.TempDir())}, ShopAt("a", "s")
	during(t, cfg, func(h home) {
		commit(h, func(tx *client.Tx) done { return StallAt("a", "s").In(tx).Async().Visit() })
	}, BindStall("s", &Stall{}))
	during(t, cfg, func(h home) {
		commit(h, func(tx *client.Tx) done { return shop.In(tx).Async().Stock("plum") })
		commit(h, func(tx *client.Tx) done { return shop.In(tx).Async().Sell("fig") })
	}, shopWith("fig", "pear"))
	for _, later := range []objects.Type{shopWith(), shopWith("fig", "kiwi")} {
		during(t, cfg, func(h home) {
			items := commit(h, func(tx *client.Tx) *client.Pending[[]string] { return shop.In(tx).Async().Items() })
			require.Equal(t, []string{"pear", "plum"}, items)
		}, later)
	}
}

package stored

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport/inproc"
)

func TestAHomeKeepsARetiredTypeForALaterVersion(t *testing.T) {
	t.Parallel()
	cfg, shop := node.Config{Store: store.Dir(t.TempDir())}, ShopAt("a", "s")
	served := objects.Spread(ShopType(), "a")
	during(t, cfg, func(h home) {
		for _, item := range []string{"fig", "pear"} {
			commit(h, func(tx *client.Tx) done { return shop.In(tx).Async().Stock(item) })
		}
	}, served)

	_, err := node.Start(t.Context(), node.Config{Name: "a", Transport: inproc.New(), Store: cfg.Store, Types: []objects.Type{objects.Retired("other")}})
	require.ErrorContains(t, err, "shop/s, which this program cannot serve, and does not name in objects.Retired")
	_, err = node.New(node.Config{Name: "a", Types: []objects.Type{ShopType(), objects.Retired("shop")}})
	require.ErrorContains(t, err, "only one of served, retired and discarded")

	during(t, cfg, func(h home) {
		tx := h.client.NewTx()
		shop.In(tx).Async().Items()
		err := tx.Commit(t.Context())
		require.ErrorIs(t, err, client.ErrNotFound)
		require.ErrorContains(t, err, "has retired the type shop")
		types, err := h.client.Methods(t.Context(), "a")
		require.NoError(t, err)
		require.Equal(t, map[string][]client.Method{"shop": {}}, types, "a backup takes the types that are listed")
	}, objects.Retired("shop"))
	during(t, cfg, func(h home) {
		items := commit(h, func(tx *client.Tx) *client.Pending[[]string] { return shop.In(tx).Async().Items() })
		require.Equal(t, []string{"fig", "pear"}, items)
	}, served)
}

func TestASnapshotKeepsRetiredObjectsAndLeavesOutDiscardedOnes(t *testing.T) {
	t.Parallel()
	type shelf struct{ M objects.Map[int, int] }
	types, err := object.Resolve([]objects.Type{objects.Retired("t")})
	require.NoError(t, err)
	typ, retired := program(t, &shelf{}), types[0]
	first, second, third := &shelf{mapOf(1)}, &shelf{mapOf(1, 2)}, &shelf{mapOf(2, 3)}
	inDoubt := log{}.vote(t, typ, 1, nil, first).commit(1).vote(t, typ, 2, first, second).commit(2).vote(t, typ, 3, second, third)
	want := inDoubt.commit(3).committed(t, typ)
	require.Equal(t, want, inDoubt.commit(3).snapshot(t, retired).committed(t, typ))
	require.Equal(t, want, inDoubt.snapshot(t, retired).commit(3).committed(t, typ))

	types, err = object.Resolve([]objects.Type{objects.Discarded("t")})
	require.NoError(t, err)
	for _, l := range []log{inDoubt.commit(3), inDoubt.snapshot(t, types[0]).commit(3)} {
		r, err := l.replay(t, types[0])
		require.NoError(t, err)
		require.True(t, r.Shrunk(), "the home asks for a snapshot")
		r.Snapshot(func() {})
		require.False(t, r.Shrunk())
		_, err = l.replay(t, &object.Type{Name: "other"})
		require.ErrorContains(t, err, "cannot serve")
		_, err = l.snapshot(t, types[0]).replay(t, &object.Type{Name: "other"})
		require.NoError(t, err)
	}
}

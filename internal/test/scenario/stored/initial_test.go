package stored

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/impl"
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

func TestAWriteIsWholeOnlyIfTheLogLacksItsBase(t *testing.T) {
	t.Parallel()
	type inner struct {
		M objects.Map[int, int]
		Q objects.Queue[int]
	}
	type early struct{ In struct{} }
	type late struct{ In inner }
	touch := impl.Method[late]{Name: "Touch", Kind: "update", Run: func(_ context.Context, o *late, _ impl.Call) ([]byte, error) {
		o.In.Q.Push(0)
		return nil, nil
	}}
	empty, mapped := program(t, &late{}, touch), program(t, &late{inner{M: mapOf(1)}}, touch)
	queued := program(t, &late{inner{Q: queueOf(1)}}, touch)
	lacking := log{}.vote(t, program(t, &early{}), 1, nil, &early{}).commit(1)
	base, next := &late{inner{M: mapOf(1)}}, &late{inner{M: mapOf(1, 2)}}
	for name, test := range map[string]struct {
		log   log
		typ   *object.Type
		whole bool
	}{
		"an added map":             {lacking, mapped, true},
		"an added queue":           {lacking, queued, true},
		"from an earlier snapshot": {lacking.snapshot(t, program(t, &early{})), mapped, true},
		"under a diff":             {lacking.vote(t, mapped, 2, base, next).commit(2), mapped, true},
		"under a diff in doubt":    {lacking.vote(t, mapped, 2, base, next), mapped, true},
		"under an aborted state":   {lacking.vote(t, mapped, 2, nil, next).with(record.Record{Abort: 2}), mapped, true},
		"empty when added":         {lacking, empty, false},
		"since stored whole":       {lacking.vote(t, mapped, 2, nil, base).commit(2).vote(t, mapped, 3, base, next).commit(3), mapped, false},
		"since in a snapshot":      {lacking.snapshot(t, mapped), mapped, false},
	} {
		t.Run(name, func(t *testing.T) {
			r, err := test.log.replay(t, test.typ)
			require.NoError(t, err)
			r.Start(r, func() {})
			r.run()
			require.Equal(t, test.whole, r.write(t, 1).Whole)
			require.False(t, r.write(t, 2).Whole)
		})
	}
}

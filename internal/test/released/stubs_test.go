package released

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/test/released/testdata/depot"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/suprematest"
)

func TestReleasedStubsServeEveryKindOfCall(t *testing.T) {
	t.Parallel()
	var rings atomic.Int64
	family := objects.Spread(depot.DepotType(), "a", "b")
	ctx, c := patient(t), suprematest.Start(t, suprematest.Homes{
		"a": {family},
		"b": {family, depot.BindTill("front", &depot.Till{Cents: 1000, Ring: func() { rings.Add(1) }})},
	})
	till, err := depot.LocateTill(ctx, c, "front")
	require.NoError(t, err)
	ref := depot.DepotOn(client.Spread("a", "b"), "north")

	tx := c.NewTx()
	d := ref.In(tx, client.Writes(6), client.Updates(1))
	till.In(tx, client.Updates(1))
	require.NoError(t, tx.Run(ctx, func(ctx context.Context) error {
		require.NoError(t, d.Open(ctx, time.Unix(0, 1).UTC(), till, map[string]int64{"fig": 7}))
		require.NoError(t, d.Stock(ctx, "fig", 10))
		require.NoError(t, d.Stock(ctx, "yam", 1))
		require.NoError(t, d.Discontinue(ctx, "yam"))
		require.NoError(t, d.Paint(ctx, "ripe figs"))
		require.NoError(t, d.Place(ctx, depot.Order{Item: "fig", Count: 2}, depot.Order{Item: "fig", Count: 3}))
		order, left, err := d.Ship(ctx)
		require.Equal(t, depot.Order{Item: "fig", Count: 2}, order)
		require.Equal(t, 8, left)
		return err
	}))

	// This one changes every field that the generated clone must detach, and aborts.
	tx = c.NewTx()
	d = ref.In(tx)
	till.In(tx)
	require.ErrorIs(t, tx.Run(ctx, func(ctx context.Context) error {
		require.ErrorIs(t, d.Paint(ctx, ""), depot.ErrBlank)
		_, _, err := d.Ship(ctx)
		require.NoError(t, err)
		_, _, err = d.Ship(ctx)
		return err
	}), depot.ErrNoOrder)

	tx = c.NewTx()
	description, total := ref.In(tx, client.Reads(1)).Async().Describe(), till.In(tx, client.Reads(1)).Async().Total()
	require.NoError(t, tx.Commit(ctx))
	require.Equal(t, `stock=[fig=8] orders=[fig*3] sign="ripe figs" tags=["ripe" "figs"] prices=map[fig:7] last=&{fig 2} `+
		`opened=1970-01-01T00:00:00.000000001Z worth=0xe0000000000000000 till=b/cash/front`, result(t, description))
	require.EqualValues(t, 1014, result(t, total))
	require.EqualValues(t, 2, rings.Load(), "an abort does not undo the use of a resource")
}

func result[R any](t *testing.T, p *client.Pending[R]) R {
	t.Helper()
	r, err := p.Wait(patient(t))
	require.NoError(t, err)
	return r
}

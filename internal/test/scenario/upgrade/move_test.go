package upgrade

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	after "github.com/suprema/suprema/internal/test/scenario/upgrade/after"
	before "github.com/suprema/suprema/internal/test/scenario/upgrade/before"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/suprematest"
)

func TestAMoveKeepsWhatOneHomeDoesNotKnow(t *testing.T) {
	t.Parallel()
	cluster := suprematest.StartDurable(t, suprematest.Homes{"a": {objects.Spread(after.WalletType(), "a")}, "b": {before.WalletType()}})
	c := &caller{T: t, client: cluster.Client(), home: "a"}
	must(c, c.new().Pay(after.Payment{Cents: 100, Memo: "rent"}))
	for _, home := range []string{"b", "a"} {
		moved, err := c.client.Move(t.Context(), "wallet", []string{home}, client.MoveOptions{})
		require.NoError(t, err)
		require.Equal(t, 1, moved.Objects)
		must(c, c.old().Refund(30))
	}
	require.Equal(t, after.Statement{Funds: 40, Memo: "rent", Open: true}, must(c, c.new().Statement()))
}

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

func TestARollbackKeepsTheMemo(t *testing.T) {
	t.Parallel()
	cluster := suprematest.StartDurable(t, suprematest.Homes{"a": {after.WalletType()}})
	c := &caller{T: t, client: cluster.Client(), home: "a"}
	must(c, c.new().Pay(after.Payment{Cents: 100, Memo: "rent"}))

	cluster.Restart("a", before.WalletType())
	must(c, c.old().Refund(30))

	cluster.Restart("a", after.WalletType())
	require.Equal(t, after.Statement{Funds: 70, Memo: "rent", Open: true}, must(c, c.new().Statement()))

	cluster.Restart("a", objects.Retired("wallet"))
	_, err := try(c, c.new().Statement())
	require.ErrorIs(t, err, client.ErrNotFound)

	// An overwrite replaces all of the state, known or not.
	cluster.Restart("a", before.WalletType())
	require.EqualValues(t, 70, must(c, c.old().Total()))
	must(c, c.old().Reset())
	cluster.Restart("a", after.WalletType())
	require.Equal(t, after.Statement{Open: true}, must(c, c.new().Statement()))
}

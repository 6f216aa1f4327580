package upgrade

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	after "github.com/suprema/suprema/internal/test/scenario/upgrade/after"
	before "github.com/suprema/suprema/internal/test/scenario/upgrade/before"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/suprematest"
	"github.com/suprema/suprema/transport/inproc"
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

func TestBackupsAndExportsKeepWhatTheProgramDoesNotKnow(t *testing.T) {
	t.Parallel()
	for _, typ := range []objects.Type{before.WalletType(), objects.Retired("wallet")} {
		cluster := suprematest.StartDurable(t, suprematest.Homes{"a": {after.WalletType()}})
		c := &caller{T: t, client: cluster.Client(), home: "a"}
		must(c, c.new().Pay(after.Payment{Cents: 100, Memo: "rent"}))
		want := must(c, c.new().Statement())
		cluster.Restart("a", typ)

		var backup, export bytes.Buffer
		_, _, err := c.client.Backup(t.Context(), &backup, nil)
		require.NoError(t, err)
		snapshot, err := c.client.Snapshot(t.Context(), "a")
		require.NoError(t, err)
		_, err = snapshot.Export(t.Context(), &export, client.Selection{}, nil)
		require.NoError(t, err)
		snapshot.Close()

		c.client = suprematest.Start(t, suprematest.Homes{"a": {after.WalletType()}})
		_, err = c.client.Import(t.Context(), &export, client.ImportOptions{})
		require.NoError(t, err)
		require.Equal(t, want, must(c, c.new().Statement()))

		cfg := node.Config{Name: "a", Transport: inproc.New(), Store: store.Dir(t.TempDir()), Types: []objects.Type{after.WalletType()}}
		_, err = store.Restore(t.Context(), bytes.NewReader(backup.Bytes()), "a", cfg.Store, nil)
		require.NoError(t, err)
		restored, err := node.Start(t.Context(), cfg)
		require.NoError(t, err)
		c.client, err = client.Connect(t.Context(), cfg.Transport)
		require.NoError(t, err)
		require.Equal(t, want, must(c, c.new().Statement()))
		require.NoError(t, c.client.Close())
		require.NoError(t, restored.Close())
	}
}

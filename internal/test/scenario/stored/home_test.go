package stored

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/transport/inproc"
)

// A home is a running node named a, and a client of it.
type home struct {
	*testing.T
	client *client.Client
}

// during runs a home for as long as use does.
func during(t *testing.T, cfg node.Config, use func(h home), types ...objects.Type) {
	t.Helper()
	cfg.Name, cfg.Transport, cfg.Types = "a", inproc.New(), types
	n, err := node.Start(t.Context(), cfg)
	require.NoError(t, err)
	defer func() { require.NoError(t, n.Close()) }()
	c, err := client.Connect(t.Context(), cfg.Transport)
	require.NoError(t, err)
	defer func() { require.NoError(t, c.Close()) }()
	use(home{t, c})
}

// commit runs a transaction of one call, and returns its result.
func commit[R any](h home, call func(tx *client.Tx) *client.Pending[R]) R {
	h.Helper()
	tx := h.client.NewTx()
	pending := call(tx)
	require.NoError(h, tx.Commit(h.Context()))
	result, err := pending.Wait(h.Context())
	require.NoError(h, err)
	return result
}

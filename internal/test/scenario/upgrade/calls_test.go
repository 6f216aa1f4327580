package upgrade

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	after "github.com/suprema/suprema/internal/test/scenario/upgrade/after"
	before "github.com/suprema/suprema/internal/test/scenario/upgrade/before"
	"github.com/suprema/suprema/suprematest"
)

// A caller has the stubs of both versions, for the wallet at one home.
type caller struct {
	*testing.T
	client *client.Client
	home   string
	tx     *client.Tx
}

func (c *caller) old() before.WalletAsync {
	c.tx = c.client.NewTx()
	return before.WalletAt(c.home, "w").In(c.tx).Async()
}

func (c *caller) new() after.WalletAsync {
	c.tx = c.client.NewTx()
	return after.WalletAt(c.home, "w").In(c.tx).Async()
}

// try commits the call that was just issued.
func try[R any](c *caller, call *client.Pending[R]) (result R, err error) {
	if err := c.tx.Commit(c.Context()); err != nil {
		return result, err
	}
	return call.Wait(c.Context())
}

func must[R any](c *caller, call *client.Pending[R]) R {
	c.Helper()
	result, err := try(c, call)
	require.NoError(c, err)
	return result
}

func refused[R any](c *caller, call *client.Pending[R], why string) {
	c.Helper()
	_, err := try(c, call)
	require.ErrorIs(c, err, client.ErrBadCall)
	require.ErrorIs(c, err, client.ErrAborted)
	require.ErrorContains(c, err, why)
}

func homes(t *testing.T) (atOld, atNew *caller) {
	t.Parallel()
	c := suprematest.Start(t, suprematest.Homes{"old": {before.WalletType()}, "new": {after.WalletType()}})
	return &caller{T: t, client: c, home: "old"}, &caller{T: t, client: c, home: "new"}
}

func TestCompatibleCallsWorkInEveryPairing(t *testing.T) {
	atOld, atNew := homes(t)
	for _, c := range []*caller{atOld, atNew} {
		require.Equal(t, "ann", must(c, c.old().Pay(before.Payment{Cents: 100, Payer: "ann"})))
		require.Equal(t, "bob", must(c, c.new().Pay(after.Payment{Cents: 200, From: "bob", Tags: []string{}})))
		must(c, c.old().Refund(1))
		must(c, c.new().Refund(2))
		must(c, c.old().Adjust(30, 10))
		must(c, c.new().Adjust(50, 10))
		require.EqualValues(t, 357, must(c, c.old().Total()))
		require.EqualValues(t, 357, must(c, c.new().Balance()))
		require.Equal(t, after.Statement{Funds: 357, Open: true}, must(c, c.new().Statement()))
	}
	must(atNew, atNew.new().Pay(after.Payment{Memo: "rent"}))
	require.Equal(t, before.Statement{Cents: 357, Open: true}, must(atNew, atNew.old().Statement()))
}

func TestAnOldHomeRefusesWhatItWouldIgnore(t *testing.T) {
	c, _ := homes(t)
	refused(c, c.new().Pay(after.Payment{Cents: 1, Memo: "rent"}), `no field "Memo"`)
	refused(c, c.new().Pay(after.Payment{Cents: 1, Tip: new(int64(0))}), `no field "Tip"`)
	refused(c, c.new().Refund(1, 2), "too many arguments")
	require.Zero(t, must(c, c.old().Total()))
}

func TestAnotherOrderIsRefused(t *testing.T) {
	atOld, atNew := homes(t)
	refused(atNew, atNew.old().Settle(100, 3), "has fee at another position")
	refused(atOld, atOld.new().Settle(3, 100), "has credit at another position")
	refused(atNew, atNew.old().Split(), "has cents at another position")
	require.Zero(t, must(atOld, atOld.old().Total()))
	require.Zero(t, must(atNew, atNew.old().Total()))
}

func TestOnlyTheMemberOfAGroupThatHasAnotherOrderIsRefused(t *testing.T) {
	_, shared := homes(t)
	const callers, rounds = 8, 10
	var running sync.WaitGroup
	for range callers {
		running.Go(func() {
			c := *shared
			for range rounds {
				_, err := try(&c, c.new().Settle(3, 100))
				assert.NoError(t, err)
				_, err = try(&c, c.old().Settle(100, 3))
				assert.ErrorIs(t, err, client.ErrBadCall)
			}
		})
	}
	running.Wait()
	require.EqualValues(t, callers*rounds*97, must(shared, shared.old().Total()))
}

package e2e

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	withdraw = "a/account/alice.Withdraw(100)"
	deposit  = "b/account/bob.Deposit(100)"
)

// A pair is two memory-only homes, where a's alice starts with 500 and b's bob with nothing.
type pair struct {
	*rig.Deployment
	t *testing.T
}

func startPair(t *testing.T, network rig.Network, flags ...string) pair {
	p := pair{rig.Deploy(t, bin, rig.Plan{Network: network, Homes: []string{"a", "b"}, Flags: flags}), t}
	p.Suprema("tx", "a/account/alice.Deposit(500)").Expect(0)
	return p
}

func (p pair) balances() (aliceAndBob [2]int) {
	p.t.Helper()
	output := p.Suprema("tx", "--json", "a/account/alice.Balance()", "b/account/bob.Balance()").Expect(0).Stdout
	require.NoError(p.t, json.Unmarshal([]byte(output), &aliceAndBob))
	return aliceAndBob
}

func (p pair) requireBalances(alice, bob int) {
	p.t.Helper()
	require.Equal(p.t, [2]int{alice, bob}, p.balances())
}

// beginTransfer moves 10 from alice to bob, and holds both until it is ended.
func (p pair) beginTransfer(c *client.Client) *client.Tx {
	ctx, tx := patient(p.t), c.NewTx()
	alice, bob := builtin.AccountAt("a", "alice").In(tx), builtin.AccountAt("b", "bob").In(tx)
	require.NoError(p.t, tx.Begin(ctx))
	require.NoError(p.t, alice.Withdraw(ctx, 10))
	require.NoError(p.t, bob.Deposit(ctx, 10))
	return tx
}

// shortID is the part of an id that `suprema status --json` shows.
func shortID(id string) string {
	short, _, _ := strings.Cut(id, "+")
	return short
}

// A homeStatus is what a script would read from `suprema status --json`.
type homeStatus struct {
	Incarnation         string
	Reachable, Draining bool
	Counts              struct{ Live, Queued int }
	Transactions        []txStatus
	Unserved            []struct{ Type string }
	Departure           struct{ Ready bool }
}

type txStatus struct {
	ID, State string
	Waits     []struct{ Condition, Object, Blocker string }
	Awaiting  []string
}

func awaitStatus(t *testing.T, d *rig.Deployment, home string, wanted func(homeStatus) bool) homeStatus {
	t.Helper()
	var reply struct{ Homes []homeStatus }
	rig.Await(t, func() error {
		reply.Homes = nil
		r := d.Suprema("status", "--json", home).Wait()
		if r.Code != 0 || json.Unmarshal([]byte(r.Stdout), &reply) != nil || !wanted(reply.Homes[0]) {
			return errors.Newf("the status of %s is %+v %s", home, reply.Homes, r.Stderr)
		}
		return nil
	})
	return reply.Homes[0]
}

func awaitIdle(t *testing.T, d *rig.Deployment) {
	t.Helper()
	for _, home := range d.Homes {
		awaitStatus(t, d, home, func(s homeStatus) bool { return s.Reachable && s.Counts.Live == 0 && s.Counts.Queued == 0 })
	}
}

// awaitState returns a transaction that is in that state at a home.
func (p pair) awaitState(home, state string) txStatus {
	p.t.Helper()
	inState := func(tx txStatus) bool { return tx.State == state }
	s := awaitStatus(p.t, p.Deployment, home, func(s homeStatus) bool { return slices.ContainsFunc(s.Transactions, inState) })
	return s.Transactions[slices.IndexFunc(s.Transactions, inState)]
}

func valueOf(t *testing.T, text string) builtin.Value {
	value, err := builtin.ValueOf(text)
	require.NoError(t, err)
	return value
}

// jsonText returns random letters that take size bytes with their quotes.
func jsonText(t *testing.T, random *rand.Rand, size int) builtin.Value {
	letters := make([]byte, size-2)
	for i := range letters {
		letters[i] = 'a' + byte(random.IntN(26))
	}
	return valueOf(t, string(letters))
}

func setCell(ctx context.Context, c *client.Client, cell builtin.CellRef, value builtin.Value) error {
	tx := c.NewTx()
	cell.In(tx, client.Writes(1)).Async().Set(value)
	return tx.Commit(ctx)
}

func getCell(t *testing.T, c *client.Client, cell builtin.CellRef) (value builtin.Value) {
	t.Helper()
	tx := c.NewTx()
	held := cell.In(tx, client.Reads(1))
	require.NoError(t, tx.Run(patient(t), func(ctx context.Context) (err error) {
		value, err = held.Get(ctx)
		return err
	}))
	return value
}

package e2e

import (
	"regexp"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/objects/builtin"
)

func TestAbortFreesAStuckTransaction(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		c := p.Client(t)
		holder := p.beginTransfer(c)
		id := shortID(holder.ID())
		p.Suprema("tx", "--timeout=500ms", withdraw, deposit).Expect(1)
		awaitStatus(t, p.Deployment, "a", func(s homeStatus) bool { return s.Counts.Live == 1 })
		queued := p.Suprema("tx", "--timeout=1h", withdraw, deposit)

		waiter := p.awaitState("a", "waiting")
		require.Len(t, waiter.Waits, 1)
		assert.EqualValues(t, struct{ Condition, Object, Blocker string }{"access", "a/account/alice", id}, waiter.Waits[0])
		assert.Contains(t, p.Suprema("status").Expect(0).Stdout, id[:12]+" on a/account/alice (access")

		assert.Contains(t, p.Suprema("abort", id[:12]).Expect(0).Stdout, "aborted "+id)
		queued.Expect(0)
		require.ErrorIs(t, holder.Commit(patient(t)), client.ErrEvicted)
		assert.Equal(t, "aborted\n", p.Suprema("outcome", holder.ID()).Expect(1).Stdout)
		p.requireBalances(400, 100)

		done := p.beginTransfer(c)
		require.NoError(t, done.Commit(patient(t)))
		p.Suprema("abort", done.ID()).Expect(1)
		assert.Equal(t, "committed\n", p.Suprema("outcome", done.ID()).Expect(0).Stdout)
		p.Suprema("outcome", "not-an-id").Expect(2)
		assert.Contains(t, p.Suprema("gone", "b").Expect(1).Stderr, "answers")
		p.requireBalances(390, 110)
	}, rig.Embedded, rig.TCP)
}

// halfVoted returns a `suprema tx` for which a has voted, while b waits for the holder.
func (p pair) halfVoted() (tx *rig.Process, holder *client.Tx) {
	holder = p.Client(p.t, client.WithPatience(rig.Patience)).NewTx()
	bob := builtin.AccountAt("b", "bob").In(holder)
	require.NoError(p.t, holder.Begin(patient(p.t)))
	require.NoError(p.t, bob.Deposit(patient(p.t), 0))
	tx = p.Suprema("tx", "--timeout=1h", withdraw, deposit)
	p.awaitState("a", "voted")
	p.awaitState("b", "waiting")
	return tx, holder
}

// leaveInDoubt pauses b while a has voted, and returns the id that tx prints as it gives up.
func (p pair) leaveInDoubt() (id string) {
	tx, _ := p.halfVoted()
	p.Nodes["b"].Pause()
	tx.Signal(syscall.SIGINT)
	advice := regexp.MustCompile(`suprema outcome (\S+)`).FindStringSubmatch(tx.Expect(3).Stderr)
	require.NotNil(p.t, advice)
	doubt := p.awaitState("a", "in_doubt")
	assert.Equal(p.t, shortID(advice[1]), doubt.ID)
	assert.Equal(p.t, []string{"b"}, doubt.Awaiting)
	return advice[1]
}

func TestInDoubtUntilTheHomeIsBack(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		id := p.leaveInDoubt()
		p.Suprema("outcome", "--timeout=1s", id).Expect(3)
		assert.Contains(t, p.Suprema("abort", "--timeout=6s", id).Expect(3).Stderr, "home b")

		// b has not voted, since bob is still held.
		p.Nodes["b"].Resume()
		assert.Equal(t, "aborted\n", p.Suprema("outcome", id).Expect(1).Stdout)
		assert.Equal(t, "[500]\n", p.Suprema("tx", "--json", "a/account/alice.Balance()").Expect(0).Stdout)
	}, rig.Embedded, rig.TCP)
}

func TestInDoubtUntilTheHomeIsDeclaredGone(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		id := p.leaveInDoubt()
		p.Nodes["b"].Kill()
		queued := p.Suprema("tx", "--timeout=1h", "--json", "--irrevocable", "a/account/alice.Balance()")
		p.awaitState("a", "waiting")

		assert.Contains(t, p.Suprema("gone", "--timeout=6s", "b").Expect(0).Stdout, "told a that b is gone: 1 transaction")
		assert.Equal(t, "[500]\n", queued.Expect(0).Stdout)
		assert.Equal(t, "aborted\n", p.Suprema("outcome", id).Expect(1).Stdout)
	}, rig.Embedded, rig.TCP)
}

// With no --peer, the homes can settle only through the addresses that the dead client gave them.
func TestHomesCommitForADeadClientOnceAllHaveVoted(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		tx, holder := p.halfVoted()
		tx.Kill()
		require.NoError(t, holder.Commit(patient(t)))
		p.requireBalances(400, 100)
	}, rig.Embedded, rig.TCPLearned)
}

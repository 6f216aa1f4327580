package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/rig"
	after "github.com/suprema/suprema/internal/test/scenario/upgrade/after"
	before "github.com/suprema/suprema/internal/test/scenario/upgrade/before"
	"github.com/suprema/suprema/objects/builtin"
)

const walletsPerHome = 4

// A fleet is two homes of a user's wallets, each with an owner and a standby, under the clients of two versions.
type fleet struct {
	t       *testing.T
	reach   rig.Reach
	program string
	homes   [2]string
	// nodes holds each home's owner, and then its standby.
	nodes map[string][]walletNode
	// moved is what has committed, for each wallet. commits counts by the client's version.
	moved    [2][walletsPerHome]atomic.Int64
	commits  [2]atomic.Int64
	failures atomic.Int64
}

type walletNode struct {
	*rig.Service
	metrics string
}

func (f *fleet) launch(home, version, until string) {
	metrics := rig.FreeAddr(f.t)
	s := rig.Launch(f.t, rig.Command{Path: f.program, Env: []string{"WALLET=" + version},
		Args: append(f.reach.Flags(), "--name="+home, "--jetstream", "--standby", "--http="+metrics)}, "msg=ready")
	s.AwaitLog(until)
	f.nodes[home] = append(f.nodes[home], walletNode{s, metrics})
}

// roll follows the steps in docs/upgrading.md.
func (f *fleet) roll(version string, end func(*rig.Process)) {
	for _, home := range f.homes {
		owner, standby := f.nodes[home][0], f.nodes[home][1]
		standby.Stop()
		f.nodes[home] = nil
		f.launch(home, version, "replayed the log")
		f.awaitProgress()
		end(owner.Process)
		f.nodes[home][0].AwaitReady()
		f.launch(home, version, "replayed the log")
		f.awaitProgress()
	}
}

func (f *fleet) awaitProgress() {
	goals := [2]int64{f.commits[0].Load() + 50, f.commits[1].Load() + 50}
	rig.Await(f.t, func() error {
		if f.commits[0].Load() < goals[0] || f.commits[1].Load() < goals[1] {
			return errors.New("the clients of some version make no progress")
		}
		return nil
	})
}

// transfer moves money between the homes, with the stubs of a version.
func (f *fleet) transfer(c *client.Client, version int, random *rand.Rand) {
	home, from, to, cents := random.IntN(2), random.IntN(walletsPerHome), random.IntN(walletsPerHome), 1+random.Int64N(100)
	ctx, cancel := context.WithTimeout(context.Background(), rig.Patience)
	defer cancel()
	tx := c.NewTx()
	if version == 0 {
		before.WalletAt(f.homes[home], fmt.Sprint(from)).In(tx, client.Updates(1)).Async().Refund(cents)
		before.WalletAt(f.homes[1-home], fmt.Sprint(to)).In(tx, client.Updates(1)).Async().Pay(before.Payment{Cents: cents, Payer: "old"})
	} else {
		after.WalletAt(f.homes[home], fmt.Sprint(from)).In(tx, client.Updates(1)).Async().Refund(cents)
		after.WalletAt(f.homes[1-home], fmt.Sprint(to)).In(tx, client.Updates(1)).Async().Pay(after.Payment{Cents: cents, From: "new"})
	}
	err := tx.Commit(ctx)
	if err != nil {
		f.failures.Add(1)
		assert.True(f.t, errors.IsAny(err, client.ErrDraining, client.ErrEvicted, client.ErrUnreachable), "a restart does not explain: %v", err)
	}
	if errors.Is(err, client.ErrOutcomeUnknown) {
		err = c.Outcome(ctx, tx.ID())
	}
	if err != nil {
		assert.ErrorIs(f.t, err, client.ErrAborted)
		return
	}
	f.moved[home][from].Add(-cents)
	f.moved[1-home][to].Add(cents)
	f.commits[version].Add(1)
}

// eachWallet commits a transaction on each, once its home serves.
func (f *fleet) eachWallet(c *client.Client, use func(ctx context.Context, w after.WalletHandle, memo string, moved int64) error) {
	for h, home := range f.homes {
		for key := range walletsPerHome {
			rig.Await(f.t, func() error {
				tx := c.NewTx(client.Irrevocable())
				w := after.WalletAt(home, fmt.Sprint(key)).In(tx)
				return tx.Run(patient(f.t), func(ctx context.Context) error { return use(ctx, w, fmt.Sprint(home, key), f.moved[h][key].Load()) })
			})
		}
	}
}

func TestATypeRollsForwardAndBackUnderLoad(t *testing.T) {
	t.Parallel()
	random, program := newRandom(t), rig.Program{Name: "wallets", Package: "./internal/wallets", Ours: true}
	require.NoError(t, bin.Build(program))
	f := &fleet{t: t, program: bin.Path(program), homes: [2]string{"a", "b"}, nodes: map[string][]walletNode{},
		reach: rig.Reach{NATS: "nats://" + rig.StartNATS(t, bin, 1, true)[0].Addr}}
	for _, home := range f.homes {
		f.launch(home, "before", "msg=ready")
		f.launch(home, "before", "replayed the log")
	}
	auditor := f.reach.Client(t)

	var clients sync.WaitGroup
	var stopped atomic.Bool
	stop := func() { stopped.Store(true); clients.Wait() }
	defer stop()
	for version := range 2 {
		c := f.reach.Client(t)
		for range 4 {
			random := rand.New(rand.NewPCG(random.Uint64(), 0))
			clients.Go(func() {
				for !stopped.Load() && !t.Failed() {
					f.transfer(c, version, random)
				}
			})
		}
	}

	f.roll("after", (*rig.Process).Stop)
	f.eachWallet(auditor, func(ctx context.Context, w after.WalletHandle, memo string, _ int64) error {
		_, err := w.Pay(ctx, after.Payment{Memo: memo})
		return err
	})
	f.roll("before", (*rig.Process).Stop)
	// After its snapshot, all that the log holds is what the earlier version wrote.
	ballast := jsonText(t, random, 1<<20)
	for range 9 {
		rig.Await(t, func() error { return setCell(patient(t), auditor, builtin.CellAt("a", "ballast"), ballast) })
	}
	awaitSnapshot(t, f.nodes["a"][0].metrics)
	f.roll("after", (*rig.Process).Kill)
	stop()

	f.eachWallet(auditor, func(ctx context.Context, w after.WalletHandle, memo string, moved int64) error {
		statement, err := w.Statement(ctx)
		if err == nil {
			assert.Equal(t, after.Statement{Funds: moved, Memo: memo, Open: true}, statement)
		}
		return err
	})
	t.Logf("old clients committed %d and new ones %d; %d failed during restarts", f.commits[0].Load(), f.commits[1].Load(), f.failures.Load())
}

package scenario

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
)

func alice() builtin.AccountRef { return builtin.AccountAt("a", "alice") }
func bob() builtin.AccountRef   { return builtin.AccountAt("b", "bob") }

// tentativeDeposit begins a transaction that has given bob 100, and released him.
func (c *cluster) tentativeDeposit(name string) *client.Tx {
	tx := c.client.NewTx()
	account := bob().In(tx, client.Updates(1))
	c.begin(name, tx)
	c.ok(account.Deposit(c.ctx, 100))
	return tx
}

func (c *cluster) commitInBackground(tx *client.Tx) <-chan error {
	done := background(func() error { return tx.Commit(c.ctx) })
	synctest.Wait()
	return done
}

func TestPureCallsAreRunAgainAfterACascade(t *testing.T) {
	everywhere(t, func(c *cluster) {
		doomed, tx := c.tentativeDeposit("doomed"), c.client.NewTx()
		alice().In(tx).Async().Deposit(1)
		bob().In(tx).Async().Deposit(2)
		balance := bob().In(tx).Async().Balance()
		done := background(func() error { return tx.Commit(c.ctx) })
		c.awaitStatus("b", func(s status.Home) bool { return s.Counts.CommitWaits > 0 })
		c.ok(doomed.Abort(c.ctx))
		c.ok(<-done)
		require.Equal(c, "2", printed(c, balance)())
		c.ok(c.client.Outcome(c.ctx, tx.ID()))
	})
}

func TestARunThatWasLookedAtIsTheLast(t *testing.T) {
	for name, look := range map[string]func(*cluster, *client.Tx, *client.Pending[int64]){
		"its id":   func(c *cluster, tx *client.Tx, _ *client.Pending[int64]) { require.NotEmpty(c, tx.ID()) },
		"a result": func(c *cluster, _ *client.Tx, p *client.Pending[int64]) { require.Equal(c, "100", printed(c, p)()) },
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(c *cluster) {
				doomed, tx := c.tentativeDeposit("doomed"), c.client.NewTx()
				balance := bob().In(tx).Async().Balance()
				done := c.commitInBackground(tx)
				look(c, tx, balance)
				c.ok(doomed.Abort(c.ctx))
				c.aborted(<-done, client.ErrCascade)
				require.ErrorIs(c, c.client.Outcome(c.ctx, tx.ID()), client.ErrAborted)
			})
		})
	}
}

func TestRefusalOfPureCallsFailsNobodyElse(t *testing.T) {
	inBubble(t, func(c *cluster) {
		// The holder delays the refusal, while the deposit has long been made.
		holder, refused, follower, body := c.client.NewTx(), c.client.NewTx(), c.connect(c.net("")).NewTx(), c.client.NewTx()
		alice().In(holder)
		c.ok(holder.Begin(c.ctx))
		alice().In(refused).Async().Withdraw(5)
		bob().In(refused).Async().Deposit(5)
		refusal := c.commitInBackground(refused)
		bob().In(follower).Async().Deposit(1)
		followed := c.commitInBackground(follower)
		account, balance := bob().In(body), int64(-1)
		ran := background(func() error {
			return body.Run(c.ctx, func(ctx context.Context) (err error) {
				balance, err = account.Balance(ctx)
				return err
			})
		})
		synctest.Wait()
		c.ok(holder.Commit(c.ctx))
		c.aborted(<-refusal, builtin.ErrInsufficientFunds)
		c.ok(<-followed)
		c.ok(<-ran)
		require.Zero(c, balance)
	})
}

func TestCancellingBetweenRunsLeavesAnIDThatCanBeAsked(t *testing.T) {
	inBubble(t, func(c *cluster) {
		doomed, tx := c.tentativeDeposit("doomed"), c.client.NewTx()
		bob().In(tx).Async().Deposit(1)
		ctx, cancel := context.WithCancel(c.ctx)
		done := background(func() error { return tx.Commit(ctx) })
		synctest.Wait()
		c.ok(doomed.Abort(c.ctx))
		synctest.Wait()
		cancel()
		c.aborted(<-done, context.Canceled)
		require.ErrorIs(c, c.client.Outcome(c.ctx, tx.ID()), client.ErrAborted)
	})
}

func TestAMethodThatOnlyItsStubCallsPureRunsOnce(t *testing.T) {
	for name, tune := range map[string]func(*node.Config){
		"the home says otherwise": func(*node.Config) {},
		"the home cannot tell": func(cfg *node.Config) {
			cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
				wiretest.As[wire.Report](m).Revision = wire.ReadsPieces
				return true
			}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(c *cluster) {
				doomed, tx := c.tentative("doomed", c.x, 1), c.client.NewTx()
				client.Issue[int](tx.Declare(client.Address{Home: "a", Type: "probe", Key: "x"}),
					client.Method{Name: "Add", Kind: client.Update, Pure: true}, client.Arg(client.Args{}, 1))
				done := c.commitInBackground(tx)
				time.Sleep(time.Second)
				c.ok(doomed.Abort(c.ctx))
				c.aborted(<-done, client.ErrCascade)
				require.EqualValues(c, 2, c.rig.Adds.Load(), "once for each transaction")
			}, tune)
		})
	}
}

func TestTheLastRerunOfABodyIsIrrevocable(t *testing.T) {
	inBubble(t, func(c *cluster) {
		first, tx := c.tentative("first", c.x, 1), c.client.NewTx(client.RerunOnCascade(1))
		x, proceed := c.x.In(tx, client.Reads(1)), make(chan struct{})
		var seen []int
		done := background(func() error {
			return tx.Run(c.ctx, func(ctx context.Context) error {
				n, err := x.Read(ctx)
				seen = append(seen, n)
				<-proceed
				return err
			})
		})
		synctest.Wait()
		c.ok(first.Abort(c.ctx))
		second := c.tentative("second", c.x, 2)
		close(proceed)
		synctest.Wait()
		c.ok(second.Abort(c.ctx))
		c.ok(<-done)
		require.Equal(c, []int{1, 0}, seen)
	})
}

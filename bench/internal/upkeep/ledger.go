package upkeep

import (
	"context"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	opening = 1_000_000
	// batch is how many accounts one transaction fills, reads or deletes, and batchers how many do so at once.
	batch, batchers = 1000, 4
)

// A ledger is the numbered accounts of a deployment.
type ledger struct {
	*deploy.Deployment
	env      measure.Env
	accounts int
	account  func(int) builtin.AccountRef
	// tellers is how many clients send transfers.
	tellers int
	// loads counts the calls of underLoad, so that none repeats the transfers of another.
	loads int
}

func (l *ledger) eachBatch(ctx context.Context, do func(ctx context.Context, tx *client.Tx, accounts []builtin.AccountRef) error) error {
	return l.env.Clients(ctx, batchers, func(ctx context.Context, batcher int, committed func()) error {
		for first := batcher * batch; first < l.accounts; first += batchers * batch {
			accounts := make([]builtin.AccountRef, min(batch, l.accounts-first))
			for i := range accounts {
				accounts[i] = l.account(first + i)
			}
			if err := do(ctx, l.Client.NewTx(), accounts); err != nil {
				return err
			}
			committed()
		}
		return nil
	})
}

func (l *ledger) eachAccount(ctx context.Context, issue func(*client.Tx, builtin.AccountRef)) error {
	return l.eachBatch(ctx, func(ctx context.Context, tx *client.Tx, accounts []builtin.AccountRef) error {
		for _, a := range accounts {
			issue(tx, a)
		}
		return tx.Commit(ctx)
	})
}

func (l *ledger) fill(ctx context.Context) error {
	return l.eachAccount(ctx, func(tx *client.Tx, a builtin.AccountRef) { a.In(tx).Async().Deposit(opening) })
}

func (l *ledger) checkTotal(ctx context.Context) error {
	var total atomic.Int64
	err := l.eachBatch(ctx, func(ctx context.Context, tx *client.Tx, accounts []builtin.AccountRef) error {
		balances := make([]*client.Pending[int64], len(accounts))
		for i, a := range accounts {
			balances[i] = a.In(tx).Async().Balance()
		}
		err := tx.Commit(ctx)
		for i := 0; err == nil && i < len(balances); i++ {
			var balance int64
			balance, err = balances[i].Wait(ctx)
			total.Add(balance)
		}
		return err
	})
	if want := int64(l.accounts) * opening; err == nil && total.Load() != want {
		return errors.Newf("the accounts hold %d, not %d", total.Load(), want)
	}
	return err
}

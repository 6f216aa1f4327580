package snippets

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

func _(ctx context.Context, c *client.Client) error {
	tx := c.NewTx()
	return tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		owner, err := builtin.CellAt("a", "order-17").In(look).Get(ctx)
		if err != nil {
			return nil, err
		}
		name, err := builtin.As[string](owner)
		if err != nil {
			return nil, err
		}
		builtin.AccountAt("b", name).In(tx).Async().Deposit(100)
		return nil, nil // Or return a body.
	})
}

func _(ctx context.Context, c *client.Client) error {
	tx := c.NewTx(client.Key("payment-4711"))
	builtin.AccountAt("a", "alice").In(tx).Async().Withdraw(100)
	builtin.AccountAt("b", "bob").In(tx).Async().Deposit(100)
	return tx.Commit(ctx) // After ErrOutcomeUnknown, or a crash, do all this again.
}

func _(ctx context.Context, c *client.Client) (job builtin.Value, err error) {
	tx := c.NewTx()
	jobs := builtin.QueueAt("a", "jobs").In(tx, client.Updates(1))
	err = tx.Run(ctx, func(ctx context.Context) (err error) {
		if job, err = jobs.Pop(ctx); errors.Is(err, builtin.ErrEmptyQueue) {
			return client.ErrRetry
		}
		return err
	})
	return job, err
}

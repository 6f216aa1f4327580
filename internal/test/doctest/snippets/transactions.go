package snippets

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/nats"
)

func _(ctx context.Context) error {
	conn, err := nats.Connect("nats://127.0.0.1:4222") // or the application's own *nats.Conn
	if err != nil {
		return err
	}
	defer conn.Close()
	c, err := client.Connect(ctx, nats.New(conn))
	if err != nil {
		return err
	}
	defer c.Close()
	return nil
}

//nolint:errcheck // The page says why.
func _(ctx context.Context, c *client.Client) error {
	tx := c.NewTx()
	hits := builtin.CounterAt("a", "hits").In(tx)
	if err := tx.Begin(ctx); err != nil {
		return err
	}
	defer tx.Abort(ctx) // does nothing after a Commit
	if err := hits.Add(ctx, 1); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

func _(ctx context.Context, c *client.Client, result *int64) error {
	tx := c.NewTx()
	alice := builtin.AccountAt("a", "alice").In(tx).Async()
	alice.Withdraw(100)
	builtin.AccountAt("b", "bob").In(tx).Async().Deposit(100)
	left := alice.Balance()
	if err := tx.Commit(ctx); err != nil {
		return err
	}
	balance, err := left.Wait(ctx)
	*result = balance
	return err
}

func _(ctx context.Context, c *client.Client, tx *client.Tx, err error) error {
	if errors.Is(err, client.ErrOutcomeUnknown) {
		err = c.Outcome(ctx, tx.ID()) // nil if it committed
	}
	return err
}

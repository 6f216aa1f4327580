// Package real uses the real client and the built-in types.
package real

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

func transfer(ctx context.Context, c *client.Client) error {
	tx := c.NewTx(client.Irrevocable())
	from := builtin.AccountAt("a", "alice").In(tx)
	to := builtin.AccountAt("b", "bob").In(tx, client.Updates(1))
	return tx.Run(ctx, func(ctx context.Context) error {
		if _, err := from.Balance(ctx); err != nil {
			return err
		}
		from.Async().Reset()
		from.Async().Withdraw(1)
		return to.Deposit(ctx, 1)
	})
}

type Inbox struct{ letters objects.Queue[string] }

//suprema:read
func (i *Inbox) Next() (string, bool) { return i.letters.Pop() }

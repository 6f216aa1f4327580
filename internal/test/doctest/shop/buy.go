package shop

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

// Buy takes one unit and 30 cents, or neither.
func Buy(ctx context.Context, c *client.Client, customer, product string) error {
	tx := c.NewTx()
	stock := StockAt("warehouse", product).In(tx)
	account := builtin.AccountAt("bank", customer).In(tx)
	return tx.Run(ctx, func(ctx context.Context) error {
		if err := stock.Take(ctx, 1); err != nil {
			return err
		}
		return account.Withdraw(ctx, 30)
	})
}

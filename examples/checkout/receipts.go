package main

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

// unsent holds the ids of the orders that have yet to get a receipt.
func unsent() builtin.QueueRef { return builtin.QueueAt("orders", "receipts") }

// sendReceipts sends one for each order that has committed, until an error or the end of ctx.
// It sleeps while there is none. A crash between the commit and send loses that receipt:
// to send it twice instead, Peek, send, and then Pop.
func sendReceipts(ctx context.Context, c *client.Client, send func(order string)) error {
	for {
		tx := c.NewTx(client.Irrevocable())
		receipts := unsent().In(tx, client.Updates(1))
		var receipt builtin.Value
		err := tx.Run(ctx, func(ctx context.Context) (err error) {
			if receipt, err = receipts.Pop(ctx); errors.Is(err, builtin.ErrEmptyQueue) {
				return client.ErrRetry
			}
			return err
		})
		if err != nil {
			return err
		}
		order, err := builtin.As[string](receipt)
		if err != nil {
			return err
		}
		send(order)
	}
}

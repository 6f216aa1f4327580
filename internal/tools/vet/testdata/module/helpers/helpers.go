// Package helpers is known to its importers by its facts.
package helpers

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/shop"
)

func Move(ctx context.Context, from, to shop.AccountHandle) {
	from.Balance(ctx)
	from.Deposit(ctx)
	to.Async().Deposit()
}

func Recurse(ctx context.Context, h shop.AccountHandle, n int) {
	if h.Deposit(ctx); n > 0 {
		Recurse(ctx, h, n-1)
	}
}

func Same(h shop.AccountHandle) shop.AccountHandle { return h }

func Generic[T any](ctx context.Context, h shop.AccountHandle, _ T) { h.Reset(ctx) }

func Run(ctx context.Context, tx *client.Tx, body func(context.Context) error) error {
	return tx.Run(ctx, body)
}

func RunDeposit(ctx context.Context, tx *client.Tx, h shop.AccountHandle) error {
	return Run(ctx, tx, h.Deposit)
}

func PayFromTill(tx *client.Tx, to shop.AccountRef) {
	shop.TillAt("home", "helper").In(tx, client.Updates(1)).Async().Pay(to)
}

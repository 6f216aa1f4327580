package fixes

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/shop"
)

var (
	ctx context.Context
	c   *client.Client
)

func edits(a, b, d, e, f shop.AccountRef, n int) {
	tx := c.NewTx()
	missing := a.In(tx) // want `missing`

	loose := b.In(tx, client.Reads(1), client.Updates(9), client.Updates(1)) // want `loose`

	exceeded := d.In(tx, client.Updates(n)) // want `exceeded`

	replaced := e.In(tx, client.Reads(1)) // want `exceeded`

	commented := f.In(tx, // want `loose`
		client.Writes(1), // for a refund
		client.Reads(3),
	)
	tx.Begin(ctx)
	missing.Balance(ctx)
	missing.Deposit(ctx)
	loose.Deposit(ctx)
	for range n {
		exceeded.Balance(ctx)
		exceeded.Deposit(ctx)
	}
	replaced.Reset(ctx)
	commented.Balance(ctx)
}

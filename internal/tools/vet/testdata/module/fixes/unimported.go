package fixes

import (
	"context"

	"github.com/suprema/suprema/shop"
)

func unimported(ctx context.Context, a, b shop.AccountRef) {
	tx := c.NewTx()
	a.In(tx).Async().Deposit() // want `missing`

	b.In(tx).Async().Reset() // want `missing`
	tx.Begin(ctx)
}

package bounds

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/helpers"
	"github.com/suprema/suprema/shop"
)

func explicit(ref shop.AccountRef) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.2.$`
	tx.Begin(ctx)
	defer tx.Abort(ctx)
	twice(ctx, h)
	tx.Commit(ctx)
}

func declaredInLoop(refs []shop.AccountRef) {
	tx := c.NewTx()
	for _, ref := range refs {
		ref.In(tx).Async().Deposit() // want `ref needs only Updates.1.$`
	}
	tx.Begin(ctx)
	tx.Commit(ctx)
}

func transactionInLoop(ref shop.AccountRef) {
	for {
		tx := c.NewTx()
		h := ref.In(tx) // want `needs only Updates.1.$`
		tx.Run(ctx, func(ctx context.Context) error { return h.Deposit(ctx) })
	}
}

func keptFromEarlierRound(refs []shop.AccountRef) {
	tx := c.NewTx()
	var first shop.AccountHandle
	for i, ref := range refs {
		h := ref.In(tx)
		if i == 0 {
			first = h
		}
		first.Async().Deposit()
	}
	tx.Commit(ctx)
}

func constantFromOutside(ref shop.AccountRef) {
	tx, items := c.NewTx(), []string{"a", "b"}
	h := ref.In(tx) // want `needs only Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for range items {
			h.Deposit(ctx)
		}
		return nil
	})
}

func runByHelper(ref shop.AccountRef) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.1.$`
	helpers.RunDeposit(ctx, tx, h)
}

func swapped(a, b shop.AccountRef, swap bool) {
	tx := c.NewTx()
	from := a.In(tx, client.Updates(1))
	to := b.In(tx) // want `needs only Updates.2.$`
	if swap {
		from, to = to, from
	}
	tx.Run(ctx, func(ctx context.Context) error {
		from.Deposit(ctx)
		return to.Deposit(ctx)
	})
}

func boundsAdd() {
	tx := c.NewTx()
	h := shop.AccountAt("home", "alice").In(tx, client.Updates(1))
	shop.AccountAt("home", "alice").In(tx, client.Updates(1))
	tx.Begin(ctx)
	twice(ctx, h)
}

func boundsAddToTooLittle(ref shop.AccountRef) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(1)) // want `h allows 1 update but can get 2$`
	again := ref.In(tx, client.Updates(1))
	tx.Begin(ctx)
	twice(ctx, h)
	again.Deposit(ctx)
}

func boundsFromElsewhere(a, b shop.AccountRef, one client.Bound, many []client.Bound) {
	tx := c.NewTx()
	a.In(tx, one).Async().Deposit()
	b.In(tx, many...).Async().Deposit()
}

func callersTransaction(tx *client.Tx, a, b shop.AccountRef) {
	a.In(tx).Async().Deposit()
	b.In(tx, client.Reads(1)).Async().Deposit() // want `b allows no updates but can get 1 or more$`
}

func silenced(a, b, d, e shop.AccountRef) {
	tx := c.NewTx()
	//supremavet:ignore it is held as a lock
	a.In(tx)
	b.In(tx) // supremavet:ignore
	d.In(tx) // want `d is declared but never called`
	//supremavet:ignore too far away

	e.In(tx) // want `e is declared but never called`
}

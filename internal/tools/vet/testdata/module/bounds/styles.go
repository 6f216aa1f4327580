package bounds

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/shop"
)

func inOneGo(refs []shop.AccountRef, a, b, d shop.AccountRef) {
	tx := c.NewTx()
	for _, ref := range refs {
		ref.In(tx).Async().Deposit()
	}
	h := a.In(tx)
	h.Async().Deposit()
	h.Async().Balance()
	b.In(tx, client.Updates(5)).Async().Deposit()
	d.In(tx, client.Reads(1)).Async().Deposit() // want `allows no updates but can get 1$`
	tx.Commit(ctx)
}

func issuedForACaller(tx *client.Tx, ref shop.AccountRef) { ref.In(tx).Async().Deposit() }

func onASnapshot(s *client.Snapshot, ref shop.AccountRef) {
	ref.In(s.Tx()).Balance(ctx)
	ref.In(s.Tx()).Deposit(ctx) // want `ref is in a snapshot, which can only be read`
}

func declaredLate(ref shop.AccountRef) {
	tx, other := c.NewTx(), c.NewTx()
	tx.Run(ctx, func(ctx context.Context) error {
		return ref.In(tx, client.Updates(1)).Deposit(ctx) // want `ref is declared after its transaction has begun`
	})
	other.Begin(ctx)
	ref.In(other, client.Updates(1)).Deposit(ctx) // want `declared after`
}

func appended(refs []shop.AccountRef) {
	tx := c.NewTx()
	var handles []shop.AccountHandle
	for _, ref := range refs {
		handles = append(handles, ref.In(tx)) // want `ref needs only Reads.1., Updates.1.$`
	}
	tx.Run(ctx, func(ctx context.Context) error {
		for _, h := range handles {
			h.Balance(ctx)
		}
		for i := 0; i < len(handles); i++ {
			handles[i].Deposit(ctx)
		}
		return nil
	})
}

func indexed(refs []shop.AccountRef) {
	tx := c.NewTx()
	handles := make([]shop.AccountHandle, len(refs))
	for i, ref := range refs {
		handles[i] = ref.In(tx, client.Updates(1)) // want `allows 1 update but can get 2$`
	}
	tx.Run(ctx, func(ctx context.Context) error {
		for i := range refs {
			twice(ctx, handles[i])
		}
		return nil
	})
}

func differentElements(refs []shop.AccountRef, n int) {
	tx := c.NewTx()
	handles := make([]shop.AccountHandle, len(refs))
	for i, ref := range refs {
		handles[i] = ref.In(tx, client.Updates(1)) // want `allows no reads but can get 1$`
	}
	tx.Begin(ctx)
	handles[0].Deposit(ctx)
	handles[1].Deposit(ctx)
	handles[n].Balance(ctx)
}

func differentDeclarations(a, b shop.AccountRef) {
	tx := c.NewTx()
	handles := []shop.AccountHandle{a.In(tx, client.Reads(1)), b.In(tx, client.Updates(1))}
	tx.Begin(ctx)
	handles[0].Balance(ctx)
	handles[1].Deposit(ctx)
}

func eachElementOften(refs []shop.AccountRef, n int) {
	tx := c.NewTx()
	var handles []shop.AccountHandle
	for _, ref := range refs {
		handles = append(handles, ref.In(tx))
	}
	tx.Begin(ctx)
	for range n {
		for _, h := range handles {
			h.Deposit(ctx)
		}
	}
}

package nested

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/helpers"
	"github.com/suprema/suprema/shop"
)

var (
	c   *client.Client
	ctx context.Context
)

func declaredOnlyForNestedCall(till shop.TillRef, to shop.AccountRef) {
	tx := c.NewTx()
	t := till.In(tx) // want `t needs only Updates.1.$`
	to.In(tx)        // want `to needs only Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error { return t.Pay(ctx, to) })
}

func exceededByNestedCall(till shop.TillRef, to shop.AccountRef) {
	tx := c.NewTx()
	to.In(tx, client.Updates(1)) // want `to allows 1 update but can get 2$`
	till.In(tx, client.Updates(1)).Async().Pay(to)
}

func eitherMayBeTheTarget(till shop.TillRef, to, other shop.AccountRef) {
	tx := c.NewTx()
	to.In(tx, client.Updates(2))
	other.In(tx, client.Reads(1)).Async().Balance()
	till.In(tx, client.Updates(1)).Async().Pay(to)
}

func twoDeep(till, via shop.TillRef, to shop.AccountRef) {
	tx := c.NewTx()
	to.In(tx)                            // want `to needs only Updates.2.$`
	via.In(tx)                           // want `via needs only Updates.1.$`
	till.In(tx).Async().Forward(via, to) // want `till needs only Updates.1.$`
}

func openLoopInMethod(till shop.TillRef, accounts []shop.AccountRef) {
	tx := c.NewTx()
	for _, account := range accounts {
		account.In(tx) // want `account needs only Reads.Unbounded.$`
	}
	till.In(tx, client.Reads(1)).Async().Audit(accounts)
}

func contextThatCallsNothing(till shop.TillRef, to shop.AccountRef) {
	tx := c.NewTx()
	to.In(tx) // want `to is declared but never called`
	t := till.In(tx, client.Reads(1), client.Writes(1)).Async()
	t.Sales()
	t.Close()
}

func unseenCode(till shop.TillRef, to shop.AccountRef) {
	tx := c.NewTx()
	to.In(tx, client.Updates(9))
	till.In(tx, client.Updates(1)).Async().Notify()
}

func recursiveMethod(till, via shop.TillRef) {
	tx := c.NewTx()
	via.In(tx, client.Updates(9))
	till.In(tx, client.Updates(1)).Async().Relay(via)
}

func escapedCaller(till shop.TillRef, to shop.AccountRef, use func(shop.TillHandle)) {
	tx := c.NewTx()
	to.In(tx)
	use(till.In(tx))
}

func escapedTransaction(to shop.AccountRef, use func(*client.Tx)) {
	tx := c.NewTx()
	to.In(tx)
	use(tx)
}

func callerDeclaredByHelper(to shop.AccountRef) {
	tx := c.NewTx()
	to.In(tx) // want `to needs only Updates.2.$`
	helpers.PayFromTill(tx, to)
}

func callersInLoop(tills []shop.TillRef, to shop.AccountRef) {
	tx := c.NewTx()
	to.In(tx)
	for _, till := range tills {
		till.In(tx, client.Updates(1)).Async().Pay(to)
	}
}

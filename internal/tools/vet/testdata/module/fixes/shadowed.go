package fixes

import "github.com/suprema/suprema/shop" // for the stubs

func shadowed(a shop.AccountRef) {
	client := c
	a.In(client.NewTx()).Async().Deposit() // want `missing`
}

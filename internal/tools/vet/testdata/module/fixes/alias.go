package fixes

import (
	stm "github.com/suprema/suprema/client"
	"github.com/suprema/suprema/shop"
)

func alias(c *stm.Client, a shop.AccountRef) {
	a.In(c.NewTx()).Async().Deposit() // want `missing`
}

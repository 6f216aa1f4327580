package fixes

import (
	. "github.com/suprema/suprema/client"
	"github.com/suprema/suprema/shop"
)

func dot(c *Client, a shop.AccountRef) {
	a.In(c.NewTx()).Async().Deposit() // want `missing`
}

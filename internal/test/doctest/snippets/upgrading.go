package snippets

import (
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
)

// ServeFewer is a node that has given up two types.
func ServeFewer() {
	node.Main(AccountType(), objects.Retired("wallet"), objects.Discarded("coupon"))
}

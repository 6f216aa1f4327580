package snippets

import (
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
)

// shop stands for the reader's own package.
var shop struct{ StockType, OrderType func() objects.Type }

func main() { node.Main(shop.StockType(), shop.OrderType()) }

var _ = main

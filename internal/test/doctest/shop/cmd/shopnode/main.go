// Shopnode runs one home of the shop.
package main

import (
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"

	"github.com/suprema/suprema/internal/test/doctest/shop"
)

func main() { node.Main(shop.StockType(), builtin.AccountType()) }

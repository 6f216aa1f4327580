package shop_test

import (
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/suprematest"

	"github.com/suprema/suprema/internal/test/doctest/shop"
)

func TestAFailedPurchaseLeavesTheStock(t *testing.T) {
	c := suprematest.Start(t, suprematest.Homes{
		"warehouse": {shop.StockType()},
		"bank":      {builtin.AccountType()},
	})
	tx := c.NewTx()
	shop.StockAt("warehouse", "pear").In(tx).Async().Set(1)
	builtin.AccountAt("bank", "alice").In(tx).Async().Deposit(100)
	if err := tx.Commit(t.Context()); err != nil {
		t.Fatal(err)
	}

	buy := func(customer string, want error) {
		if err := shop.Buy(t.Context(), c, customer, "pear"); !errors.Is(err, want) {
			t.Errorf("%s got %v, want %v", customer, err, want)
		}
	}
	buy("bob", builtin.ErrInsufficientFunds)
	buy("alice", nil)
	buy("alice", shop.ErrSoldOut)
}

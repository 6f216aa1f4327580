package builtin

import (
	"math"

	"github.com/cockroachdb/errors"
)

// A Counter is a number that starts at zero.
//
//suprema:pure
type Counter struct{ count int64 }

// Get returns the count.
//
//suprema:read
func (c *Counter) Get() int64 { return c.count }

// Add adds an amount, which may be negative. It fails with [ErrOverflow].
//
//suprema:update
func (c *Counter) Add(amount int64) error { return add(&c.count, amount) }

// An Account is a balance that starts at zero and is never negative.
//
//suprema:pure
type Account struct{ balance int64 }

// Balance returns the balance.
//
//suprema:read
func (a *Account) Balance() int64 { return a.balance }

// Deposit adds to the balance. It fails with [ErrNegativeAmount] or [ErrOverflow].
//
//suprema:update
func (a *Account) Deposit(amount int64) error {
	if amount < 0 {
		return errors.Wrapf(ErrNegativeAmount, "depositing %d", amount)
	}
	return add(&a.balance, amount)
}

// Withdraw takes from the balance. It fails with [ErrNegativeAmount] or [ErrInsufficientFunds].
//
//suprema:update
func (a *Account) Withdraw(amount int64) error {
	switch {
	case amount < 0:
		return errors.Wrapf(ErrNegativeAmount, "withdrawing %d", amount)
	case amount > a.balance:
		return errors.Wrapf(ErrInsufficientFunds, "withdrawing %d from a balance of %d", amount, a.balance)
	}
	a.balance -= amount
	return nil
}

// Reset sets the balance to zero.
//
//suprema:write
func (a *Account) Reset() { a.balance = 0 }

func add(total *int64, amount int64) error {
	if amount > 0 && *total > math.MaxInt64-amount || amount < 0 && *total < math.MinInt64-amount {
		return errors.Wrapf(ErrOverflow, "adding %d to %d", amount, *total)
	}
	*total += amount
	return nil
}

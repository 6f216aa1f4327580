package main

import "github.com/cockroachdb/errors"

//go:generate go tool supremagen -type Stock,Customer,Wallet,Order

var (
	errSoldOut  = errors.New("sold out")
	errStranger = errors.New("no such customer")
	errPlaced   = errors.New("the order is already placed")
)

// Stock counts the units of one product.
type Stock struct{ units int }

// Set replaces the count.
//
//suprema:overwrite
func (s *Stock) Set(units int) { s.units = units }

// Take removes one unit.
//
//suprema:update
func (s *Stock) Take() error {
	if s.units == 0 {
		return errSoldOut
	}
	s.units--
	return nil
}

// Units returns the count.
//
//suprema:read
func (s *Stock) Units() int { return s.units }

// A Customer belongs to a household, whose members share a wallet.
type Customer struct{ household string }

// Join replaces the household.
//
//suprema:overwrite
func (c *Customer) Join(household string) { c.household = household }

// Household returns the key of the wallet.
//
//suprema:read
func (c *Customer) Household() (string, error) {
	if c.household == "" {
		return "", errStranger
	}
	return c.household, nil
}

// A Wallet holds one household's store credit.
type Wallet struct{ cents int }

// Set replaces the credit.
//
//suprema:overwrite
func (w *Wallet) Set(cents int) { w.cents = cents }

// Spend takes as much as there is, up to a limit, and returns what it took.
//
//suprema:update
func (w *Wallet) Spend(limit int) int {
	spent := min(limit, w.cents)
	w.cents -= spent
	return spent
}

// Cents returns the credit.
//
//suprema:read
func (w *Wallet) Cents() int { return w.cents }

// An Order is keyed by an id that the shopper chooses, so even a repeat that outlives its key finds it placed.
type Order struct{ payment string }

// Place records the reference of the payment, once.
//
//suprema:update
func (o *Order) Place(payment string) error {
	if o.payment != "" {
		return errPlaced
	}
	o.payment = payment
	return nil
}

// Payment returns the reference of the payment, or "" if the order is not placed.
//
//suprema:read
func (o *Order) Payment() string { return o.payment }

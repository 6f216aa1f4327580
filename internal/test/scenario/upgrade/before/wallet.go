// Package wallet is a program's first version.
package wallet

//go:generate go tool supremagen -type Wallet

// A Wallet holds money.
//
//suprema:pure
type Wallet struct{ Cents int64 }

// A Payment is an argument.
type Payment struct {
	Cents int64
	Payer string
}

// A Statement is a result.
type Statement struct {
	Cents int64
	Open  bool
}

// Pay adds a payment, and returns its payer.
//
//suprema:update
func (w *Wallet) Pay(p Payment) string {
	w.Cents += p.Cents
	return p.Payer
}

// Statement describes the wallet.
//
//suprema:read
func (w *Wallet) Statement() Statement { return Statement{w.Cents, true} }

// Refund takes money out.
//
//suprema:update
func (w *Wallet) Refund(cents int64) { w.Cents -= cents }

// Settle adds the credit, less the fee.
//
//suprema:update
func (w *Wallet) Settle(credit, fee int64) { w.Cents += credit - fee }

// Adjust adds one amount, and takes another.
//
//suprema:update
func (w *Wallet) Adjust(up, down int64) { w.Cents += up - down }

// Split returns the dollars and cents.
//
//suprema:read
func (w *Wallet) Split() (dollars, cents int64) { return w.Cents / 100, w.Cents % 100 }

// Total returns the balance.
//
//suprema:read
func (w *Wallet) Total() int64 { return w.Cents }

// Reset starts again.
//
//suprema:overwrite
func (w *Wallet) Reset() {}

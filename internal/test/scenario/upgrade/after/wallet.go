// Package wallet is a program's second version. Only its Settle and Split are incompatible.
package wallet

//go:generate go tool supremagen -type Wallet

// A Wallet has renamed one field, and gained another.
//
//suprema:pure
type Wallet struct {
	Funds int64 `suprema:"was=Cents"`
	Memo  string
}

// A Payment has renamed one field, and gained others.
type Payment struct {
	Cents int64
	From  string `suprema:"was=Payer"`
	Memo  string
	Tip   *int64
	Tags  []string
}

// A Statement has renamed one field, and gained another.
type Statement struct {
	Funds int64 `suprema:"was=Cents"`
	Memo  string
	Open  bool
}

// Pay adds a payment, and returns its payer.
//
//suprema:update
func (w *Wallet) Pay(p Payment) string {
	if w.Funds += p.Cents; p.Memo != "" {
		w.Memo = p.Memo
	}
	return p.From
}

// Statement describes the wallet.
//
//suprema:read
func (w *Wallet) Statement() Statement { return Statement{w.Funds, w.Memo, true} }

// Refund has gained a variadic parameter.
//
//suprema:update
func (w *Wallet) Refund(cents int64, fees ...int64) {
	w.Funds -= cents
	for _, fee := range fees {
		w.Funds -= fee
	}
}

// Settle has swapped its parameters.
//
//suprema:update
func (w *Wallet) Settle(fee, credit int64) { w.Funds += credit - fee }

// Adjust has renamed its parameters.
//
//suprema:update
func (w *Wallet) Adjust(plus, minus int64) { w.Funds += plus - minus }

// Split has swapped its results.
//
//suprema:read
func (w *Wallet) Split() (cents, dollars int64) { return w.Funds % 100, w.Funds / 100 }

// Balance has been renamed.
//
//suprema:read
//suprema:name Total
func (w *Wallet) Balance() int64 { return w.Funds }

// Reset starts again.
//
//suprema:overwrite
func (w *Wallet) Reset() {}

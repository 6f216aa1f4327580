// Package teller is a user's type, for the command line's tests.
package teller

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/objects/builtin"
)

//go:generate go tool supremagen -type Teller

// A Teller has methods that do what no built-in one does.
type Teller struct {
	Served int
	// Stalled hears each time that Stall is entered.
	Stalled chan<- struct{} `suprema:"shared"`
}

// Pay deposits in another object.
//
//suprema:update
func (t *Teller) Pay(ctx context.Context, home, key string, amount int64) error {
	t.Served++
	return builtin.AccountAt(home, key).Within(ctx).Deposit(ctx, amount)
}

// Refuse fails with the text given.
//
//suprema:update
func (t *Teller) Refuse(text string) error { return errors.Newf("%s", text) }

// Stall returns when its transaction or its home ends. It is a write so that a
// client sends the rest of the transaction without waiting for it.
//
//suprema:write
func (t *Teller) Stall(ctx context.Context) {
	t.Stalled <- struct{}{}
	<-ctx.Done()
}

// A Slip is an argument with fields.
type Slip struct {
	Payee
	Cents int64 `json:"cents,omitempty"`
	Lines []*Line
	Draft bool `json:"-"`
}

// A Payee is embedded.
type Payee struct{ To builtin.AccountRef }

// A Line holds more of its kind.
type Line struct{ Parts map[string]Line }

// File counts slips.
//
//suprema:write
func (t *Teller) File(slips ...Slip) { t.Served += len(slips) }

// Package shop has the object types that the fixtures call.
package shop

import "context"

type Account struct{ cents int }

//suprema:read
func (a *Account) Balance() int { return a.cents }

//suprema:update
func (a *Account) Deposit() { a.cents++ }

//suprema:overwrite
func (a *Account) Reset() { a.cents = 0 }

//suprema:name cash-till
type Till struct{ sales int }

//suprema:read
func (t *Till) Sales(ctx context.Context) (int, error) { return t.sales, ctx.Err() }

//suprema:update
func (t *Till) Pay(ctx context.Context, to AccountRef) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	return payTwice(ctx, to)
}

func payTwice(ctx context.Context, to AccountRef) error {
	for range 2 {
		if err := to.Within(ctx).Deposit(ctx); err != nil {
			return err
		}
	}
	return nil
}

//suprema:read
func (t *Till) Audit(ctx context.Context, accounts []AccountRef) {
	for _, account := range accounts {
		account.Within(ctx).Balance(ctx)
	}
}

//suprema:update
func (t *Till) Forward(ctx context.Context, via TillRef, to AccountRef) error {
	return via.Within(ctx).Pay(ctx, to)
}

//suprema:update
func (t *Till) Relay(ctx context.Context, via TillRef) error { return via.Within(ctx).Relay(ctx, via) }

// Hook is code that cannot be seen.
var Hook func(context.Context)

//suprema:update
func (t *Till) Notify(ctx context.Context) { Hook(ctx) }

//suprema:write
func (t *Till) Close(ctx context.Context) { Hook(ctx) }

package sample

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
)

// ErrClosed is the till's own error.
var ErrClosed = errors.New("closed")

// Generated code must keep clear of these names.
type (
	client int
	call   struct{ N client }
)

// An Order is a struct that is sent.
type Order struct {
	Item  string `json:"item"`
	Count uint8  `json:"count,omitempty"`
	Size  [2]int
	When  time.Time
	Price *big.Int
	Tags  map[string]int
}

// Total has a value receiver.
//
// suprema:read
func (t Till) Total() int64 { return t.Cents }

// Add is variadic.
//
//suprema:update
func (t *Till) Add(note string, amounts ...int64) int64 {
	t.Notes = append(t.Notes, note)
	for _, amount := range amounts {
		t.Cents += amount
	}
	return t.Cents
}

// Split has several results.
//
//suprema:read
func (t *Till) Split(ways int64) (each, left int64, err error) {
	if ways == 0 {
		return 0, 0, ErrClosed
	}
	return t.Cents / ways, t.Cents % ways, nil
}

// Echo returns its argument.
//
//suprema:read
func (*Till) Echo(order Order) Order { return order }

// Ratio has no JSON form.
//
//suprema:read
func (*Till) Ratio() float64 { return math.NaN() }

// Awkward has parameters named like the stub's own variables.
//
//suprema:read
func (*Till) Awkward(_ context.Context, h client, err, _ int, call call) int {
	return int(call.N+h) + err
}

// Pay calls another object, through names that are generated.
//
//suprema:update
func (t *Till) Pay(ctx context.Context, to TillRef, cents int64) error {
	t.Cents -= cents
	_, err := to.Within(ctx).Add(ctx, "paid", cents)
	return err
}

// Set is a plain write.
//
//suprema:write
func (t *Till) Set(ctx context.Context, cents int64) error {
	t.Cents = cents
	return ctx.Err()
}

// Print is a two-stage write.
//
//suprema:write
func (t *Till) Print(note string) (func(*Till), error) {
	if note == "" {
		return nil, ErrClosed
	}
	_, err := fmt.Fprint(t.Printer, note)
	return func(t *Till) { t.Notes = []string{note} }, err
}

// Close is a two-stage write whose effect fails, or is absent.
//
//suprema:write
func (*Till) Close(really bool) func(*Till) error {
	if !really {
		return nil
	}
	return func(*Till) error { return ErrClosed }
}

// Refill is an overwrite.
//
//suprema:overwrite
func (t *Till) Refill(notes ...string) { t.Cents, t.Notes = 0, slices.Clone(notes) }

// String is no operation.
//
//suprema:ignore
func (t *Till) String() string { return fmt.Sprint(t.Cents) }

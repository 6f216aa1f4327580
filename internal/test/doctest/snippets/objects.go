// Package snippets holds the docs' Go blocks, with what they need to compile.
// Each file has those of one page. Nothing runs them.
package snippets

import (
	"database/sql"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

// ErrRefused is Withdraw's error.
var ErrRefused = errors.New("refused")

// An Account shows the kinds of method.
//
//go:generate go tool supremagen -type Account
type Account struct{ Cents int64 }

// Balance is a read.
//
//suprema:read
func (a *Account) Balance() int64 { return a.Cents }

// Withdraw is an update.
//
//suprema:update
func (a *Account) Withdraw(cents int64) error {
	if cents < 0 || cents > a.Cents {
		return ErrRefused
	}
	a.Cents -= cents
	return nil
}

// Reset is a write.
//
//suprema:write
func (a *Account) Reset() { a.Cents = 0 }

//go:generate go tool supremagen -type Profile,Mailer,Seats

// Seats shows a pure method.
type Seats struct{ Free int }

// Book is safe to run again.
//
//suprema:update
//suprema:pure
func (s *Seats) Book(n int) error {
	if n < 0 || n > s.Free {
		return ErrRefused
	}
	s.Free -= n
	return nil
}

// A Profile shows a two-stage write.
type Profile struct{ Thumbnail []byte }

var shrink func([]byte) ([]byte, error)

// SetPhoto does its slow work first.
//
//suprema:write
func (p *Profile) SetPhoto(raw []byte) (func(*Profile), error) {
	thumbnail, err := shrink(raw)
	if err != nil {
		return nil, err
	}
	return func(p *Profile) { p.Thumbnail = thumbnail }, nil
}

// A Mailer shows a resource.
type Mailer struct {
	Sent int
	DB   *sql.DB `suprema:"shared"`
}

// Count makes Mailer an object type.
//
//suprema:read
func (m *Mailer) Count() int { return m.Sent }

func _(db *sql.DB) objects.Type {
	mailer := BindMailer("outbox", &Mailer{DB: db})
	return mailer
}

// An Order is a plain value.
type Order struct{ Item string }

// A Shop shows collections.
type Shop struct {
	stock  objects.Map[string, int]
	orders objects.Queue[Order]
}

func _(s Shop) int { return s.stock.Len() + s.orders.Len() }

//nolint:ineffassign,staticcheck // The page leaves the first error out.
func _() (Order, error) {
	value, err := builtin.ValueOf(Order{Item: "pear"})
	order, err := builtin.As[Order](value)
	return order, err
}

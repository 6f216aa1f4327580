// Package shop sells things.
package shop

import "github.com/cockroachdb/errors"

//go:generate go tool supremagen -type Stock

// ErrSoldOut means that too few units are left.
var ErrSoldOut = errors.New("sold out")

// Stock counts the units of one product.
type Stock struct{ units uint }

// Units returns the count.
//
//suprema:read
func (s *Stock) Units() uint { return s.units }

// Set replaces the count.
//
//suprema:write
func (s *Stock) Set(units uint) { s.units = units }

// Take removes some units.
//
//suprema:update
func (s *Stock) Take(units uint) error {
	if units > s.units {
		return ErrSoldOut
	}
	s.units -= units
	return nil
}

// Package wiretest helps tests that look at messages of any kind.
package wiretest

import "github.com/suprema/suprema/internal/protocol/wire"

// Is reports whether m is a T.
func Is[T any](m *wire.Message) bool {
	_, ok := any(m.Body).(*T)
	return ok
}

// As returns m's Body if it is a T, and otherwise a blank T.
func As[T any](m *wire.Message) *T {
	if body, ok := any(m.Body).(*T); ok {
		return body
	}
	return new(T)
}

// Copy returns m as its receiver would get it, to keep.
func Copy(m *wire.Message) (kept *wire.Message) {
	_ = wire.Parse(wire.Append(nil, m), func(m *wire.Message) { kept = m }) // If it fails, the test sees nil.
	return kept
}

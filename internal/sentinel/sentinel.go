// Package sentinel makes the errors that the library exports for errors.Is.
//
// cockroachdb/errors matches by type and text, so that an error still matches
// after it has crossed the wire. A type of their own keeps these from matching
// a program's errors that happen to read the same. Its name crosses the wire
// too, so it must never be renamed or moved.
package sentinel

import "github.com/cockroachdb/errors"

type sentinel struct{ text string }

func (s *sentinel) Error() string { return s.text }

// New returns an error that matches only itself, in any process. No two may share a text.
func New(text string) error { return &sentinel{text} }

// Because returns an error that matches cause and reads "cause: detail".
func Because(cause error, format string, args ...any) error {
	return errors.Errorf("%w: "+format, append([]any{cause}, args...)...)
}

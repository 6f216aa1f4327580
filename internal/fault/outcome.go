package fault

import (
	"fmt"

	"github.com/cockroachdb/errors"
)

// UnreachableError says that a home did not answer. It matches ErrUnreachable.
type UnreachableError struct {
	// Home is the home's name.
	Home string
	// Err is the transport's reason or the context's error, if there is one.
	Err error
}

func (e *UnreachableError) Error() string {
	if e.Err == nil {
		return fmt.Sprintf("home %q is unreachable: it does not answer", e.Home)
	}
	return fmt.Sprintf("home %q is unreachable: %v", e.Home, e.Err)
}

func (e *UnreachableError) Unwrap() error { return e.Err }

// Is matches ErrUnreachable.
func (e *UnreachableError) Is(target error) bool { return target == ErrUnreachable }

// Aborted returns an error that matches both ErrAborted and cause.
func Aborted(cause error) error {
	if errors.Is(cause, ErrOutcomeUnknown) {
		cause = foreignOutcome{cause}
	}
	return &outcomeError{ErrAborted, cause}
}

// foreignOutcome is a cause that tells of another transaction. It matches all that it did but ErrOutcomeUnknown.
type foreignOutcome struct{ cause error }

func (e foreignOutcome) Error() string      { return e.cause.Error() }
func (e foreignOutcome) As(target any) bool { return errors.As(e.cause, target) }

func (e foreignOutcome) Is(target error) bool {
	return target != ErrOutcomeUnknown && errors.Is(e.cause, target)
}

// Unknown returns an error that matches both ErrOutcomeUnknown and cause.
func Unknown(cause error) error { return &outcomeError{ErrOutcomeUnknown, cause} }

type outcomeError struct{ outcome, cause error }

func (e *outcomeError) Error() string        { return e.outcome.Error() + ": " + e.cause.Error() }
func (e *outcomeError) Unwrap() error        { return e.cause }
func (e *outcomeError) Is(target error) bool { return target == e.outcome }

// Usage returns an error that matches ErrUsage.
func Usage(format string, args ...any) error {
	return &outcomeError{ErrUsage, errors.Newf(format, args...)}
}

// AbortedFor reports whether err is Aborted for a cause with that code, which a home reported.
func AbortedFor(code string, err error) bool {
	outcome, ok := err.(*outcomeError)        //nolint:errorlint // A wrapped one would be another transaction's.
	if !ok || outcome.outcome != ErrAborted { //nolint:errorlint // As above.
		return false
	}
	remote, ok := outcome.cause.(*remoteError) //nolint:errorlint // As above.
	return ok && remote.code == code
}

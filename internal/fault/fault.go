// Package fault holds the causes for which a call or a transaction fails, and
// carries them, and users' own errors, across the wire. The names of its error
// types travel inside those errors, so the package must not move.
package fault

import (
	"context"
	"fmt"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/sentinel"
)

// Package client exports these, and documents them.
var (
	ErrAborted        = sentinel.New("transaction aborted")
	ErrOutcomeUnknown = sentinel.New("transaction outcome unknown")
	ErrResultLost     = sentinel.New("the call ran, but its result was lost")
	ErrUsage          = sentinel.New("misuse of a transaction")
	ErrClosed         = sentinel.New("client is closed")

	ErrCascade     = sentinel.New("cascade")
	ErrBound       = sentinel.New("bound exceeded")
	ErrPanic       = sentinel.New("method panicked")
	ErrBadCall     = sentinel.New("bad call")
	ErrNotFound    = sentinel.New("no such type or object")
	ErrEvicted     = sentinel.New("evicted")
	ErrHomeLost    = sentinel.New("home lost its state")
	ErrUnreachable = sentinel.New("home unreachable")
	ErrDraining    = sentinel.New("home is shutting down")
	ErrLimit       = sentinel.New("limit exceeded")
	ErrPlacement   = sentinel.New("placement disagreement")
	ErrNested      = sentinel.New("nested call or transaction refused")
	ErrDenied      = sentinel.New("access denied")
	ErrOverloaded  = sentinel.Because(ErrLimit, "overloaded")

	// A home's own methods fail with these.
	ErrKeyTaken  = sentinel.New("the key is taken")
	ErrStalePlan = sentinel.New("what the plan read has changed")
)

// The codes by which causes travel. They are also the values of the cause
// attribute in spans and metrics.
const (
	Client      = "client" // the client asked
	Method      = "method" // a method's own error
	Cascade     = "cascade"
	Bound       = "bound"
	Panic       = "panic"
	BadCall     = "bad_call"
	NotFound    = "not_found"
	Evicted     = "evicted"
	HomeLost    = "home_lost"
	Unreachable = "unreachable"
	Draining    = "draining"
	Limit       = "limit"
	Placement   = "placement"
	Nested      = "nested"
	Denied      = "denied"
	Overloaded  = "overloaded"
	Moved       = "moved"   // an object is at another home, or on its way
	Impure      = "impure"  // a method is pure in the stub, but not at its home
	Regroup     = "regroup" // a group's members are to run in other company
)

type cause struct {
	code     string
	sentinel error
}

func causes() [15]cause {
	return [...]cause{
		{Cascade, ErrCascade}, {Bound, ErrBound}, {Panic, ErrPanic}, {BadCall, ErrBadCall},
		{NotFound, ErrNotFound}, {Evicted, ErrEvicted}, {HomeLost, ErrHomeLost},
		{Unreachable, ErrUnreachable}, {Draining, ErrDraining}, {Limit, ErrLimit},
		{Placement, ErrPlacement}, {Nested, ErrNested}, {Denied, ErrDenied}, {Overloaded, ErrOverloaded}, {Moved, ErrPlacement},
	}
}

// New describes a cause.
func New(code, format string, args ...any) *Fault {
	return &Fault{Code: code, Text: fmt.Sprintf(format, args...)}
}

// Errorf describes a cause as an error that matches the code's sentinel.
func Errorf(code, format string, args ...any) error {
	return Decode(New(code, format, args...))
}

// FromProgram reports whether a cause may have been computed from tentative
// state, and so has to wait until that state is committed.
func FromProgram(code string) bool {
	switch code {
	case Client, Method, Bound, Panic, BadCall, Nested:
		return true
	}
	return false
}

// Code returns the code of the cause in err, or Client if it holds none.
func Code(err error) string {
	if unreachable := (*UnreachableError)(nil); errors.As(err, &unreachable) {
		return Unreachable
	}
	if remote := (*remoteError)(nil); errors.As(err, &remote) {
		return remote.code
	}
	return Client
}

// Encode packs a method's own error.
func Encode(err error) *Fault {
	f := &Fault{Code: Method, Text: err.Error(), Values: encodeValues(err)}
	encoded := errors.EncodeError(context.Background(), err)
	if data, err := encoded.Marshal(); err == nil {
		f.Encoded = data
	}
	return f
}

// Decode returns the error that f describes, or nil.
func Decode(f *Fault) error {
	if f == nil {
		return nil
	}
	e := &remoteError{code: f.Code, text: f.Text, cause: unpack(f.Encoded), values: f.Values}
	for _, c := range causes() {
		if c.code == f.Code {
			e.cause = c.sentinel
		}
	}
	return e
}

func unpack(data []byte) (err error) {
	var encoded errors.EncodedError
	if len(data) == 0 || encoded.Unmarshal(data) != nil {
		return nil
	}
	// The decoder trusts its input; the text alone is left if it is malformed.
	defer func() { _ = recover() }()
	return errors.DecodeError(context.Background(), encoded)
}

type remoteError struct {
	code, text string
	cause      error
	values     []byte
}

func (e *remoteError) Error() string { return e.text }
func (e *remoteError) Unwrap() error { return e.cause }

// Is lets the standard errors.Is recognise a sentinel that crossed the wire.
func (e *remoteError) Is(target error) bool { return e.cause != nil && errors.Is(e.cause, target) }

package object

import (
	"context"
	"time"
)

// A Call is a method's call to another object of its transaction.
type Call struct {
	Home, Type, Key string
	Method          string
	Kind            Kind
	Order           Order
	// Context is set if the called method takes a context.
	Context bool
	// Release asks for a manual release instead of a method.
	Release bool
	Args    Args
	// Deadline and Baggage are for the called method's context.
	Deadline time.Time
	Baggage  string
	// Mistake, if set, is why the call cannot be made. It aborts the transaction.
	Mistake error
}

// A Caller is a running method's way into its transaction.
type Caller interface {
	// Call starts c. It runs done exactly once, and done must not block.
	// Unless the method runs collect before it returns, the transaction aborts.
	Call(c Call, done func(result []byte, err error)) (collect func())
	// Running reports whether the method has yet to return.
	Running() bool
}

type callerKey struct{}

// WithCaller marks ctx as the context of a running method.
func WithCaller(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerFrom returns the method that ctx belongs to, or nil.
func CallerFrom(ctx context.Context) Caller {
	c, _ := ctx.Value(callerKey{}).(Caller)
	return c
}

package impl

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/object"
)

// confine keeps a pure method from calling other objects, whose methods may not be safe to run again.
func (m Method[T]) confine(ctx context.Context) context.Context {
	if m.Pure && m.Context {
		if caller := object.CallerFrom(ctx); caller != nil {
			return object.WithCaller(ctx, pureCaller{caller, m.Name})
		}
	}
	return ctx
}

// A pureCaller turns each call into a mistake, which aborts the transaction.
type pureCaller struct {
	object.Caller
	method string
}

func (p pureCaller) Call(c object.Call, done func([]byte, error)) (collect func()) {
	c.Mistake = errors.Newf("%s is pure, so it may not call %s/%s/%s: remove //suprema:pure", p.method, c.Home, c.Type, c.Key)
	return p.Caller.Call(c, done)
}

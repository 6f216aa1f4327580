package engine

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/baggage"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A scope is what a method's context takes from its caller's. It is nil if there is nothing.
type scope struct {
	deadline time.Time
	baggage  baggage.Baggage
	size     int
}

func (c *call) takeScope(m *wire.Scope, now func() time.Time) *fault.Fault {
	if m == nil {
		return nil
	}
	bag, err := baggage.Parse(m.Baggage)
	if err != nil {
		return fault.New(fault.BadCall, "the baggage of a call to %s cannot be read: %.200v", c.entry.obj, err)
	}
	m.Arrive(now)
	c.scope = &scope{m.Deadline, bag, len(m.Baggage)}
	return nil
}

func (s *scope) bytes() int {
	if s == nil {
		return 0
	}
	return s.size
}

// narrow is given a context that will be cancelled, which frees the timer.
func (s *scope) narrow(ctx context.Context) context.Context {
	if s == nil {
		return ctx
	}
	if !s.deadline.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, s.deadline)
		_ = cancel
	}
	return baggage.ContextWithBaggage(ctx, s.baggage)
}

package engine

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/otel/baggage"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A scope is a context with what a method takes from its caller's. It is nil if there is nothing.
type scope struct {
	deadline time.Time
	baggage  baggage.Baggage
	size     int

	parent, made context.Context
	once         sync.Once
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
	c.scope = &scope{deadline: m.Deadline, baggage: bag, size: len(m.Baggage)}
	return nil
}

func (s *scope) bytes() int {
	if s == nil {
		return 0
	}
	return s.size
}

// narrow returns the context. Its parent is always the same one, and will be cancelled, which frees the timer.
func (s *scope) narrow(parent context.Context) context.Context {
	if s == nil {
		return parent
	}
	if s.parent == nil {
		s.parent = parent
	}
	return s
}

func (s *scope) Deadline() (time.Time, bool) { return s.deadline, !s.deadline.IsZero() }
func (s *scope) Done() <-chan struct{}       { return s.context().Done() }
func (s *scope) Err() error                  { return s.context().Err() }
func (s *scope) Value(key any) any           { return s.context().Value(key) }

// context waits until a method asks, since a timer costs a tenth of a call.
func (s *scope) context() context.Context {
	s.once.Do(func() {
		s.made = baggage.ContextWithBaggage(s.parent, s.baggage)
		if !s.deadline.IsZero() {
			var cancel context.CancelFunc
			s.made, cancel = context.WithDeadline(s.made, s.deadline)
			_ = cancel
		}
	})
	return s.made
}

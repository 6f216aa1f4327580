package client

import (
	"context"
	"log/slog"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/tracing"
	"github.com/suprema/suprema/transport"
)

// A Client runs any number of transactions at once over one transport. It is
// safe for concurrent use.
type Client struct {
	session    *session.Session
	tracer     trace.Tracer
	rooms      *rooms
	contention *contention
}

// An Option configures a Client.
type Option struct{ apply func(*settings) }

type settings struct {
	patience time.Duration
	logger   *slog.Logger
	tracer   trace.Tracer
}

// WithPatience sets how long a home may be silent before it counts as
// unreachable: 10 s by default. Waiting in a live home's queue is not silence.
func WithPatience(d time.Duration) Option { return Option{func(s *settings) { s.patience = d }} }

// WithLogger sets the logger. By default nothing is logged.
func WithLogger(l *slog.Logger) Option { return Option{func(s *settings) { s.logger = l }} }

// WithTracerProvider traces every transaction that the provider samples.
func WithTracerProvider(p trace.TracerProvider) Option {
	return Option{func(s *settings) {
		if p != nil {
			s.tracer = p.Tracer(tracing.Scope)
		}
	}}
}

// Connect returns a Client on t. It does not contact any home.
func Connect(ctx context.Context, t transport.Transport, opts ...Option) (*Client, error) {
	var s settings
	for _, opt := range opts {
		opt.apply(&s)
	}
	if s.patience < 0 {
		return nil, fault.Usage("patience %v is negative", s.patience)
	}
	running, err := session.Open(ctx, t, s.patience, s.logger)
	if err != nil {
		return nil, err
	}
	return &Client{session: running, tracer: s.tracer, rooms: &rooms{}, contention: &contention{}}, nil
}

// Close aborts the running transactions, and waits up to 2 s for the homes to
// hear the outcome of the rest. Without it, their objects can stay held for a
// lease after the program exits.
func (c *Client) Close() error { return c.session.Close() }

package client

import (
	"context"
	"slices"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/tracing"
)

// A Snapshot is the committed state of some homes at one moment, during the call that
// opened it. Reading it holds up no writer. It is safe for concurrent use.
//
// Its reads fail with [ErrLimit] once it is too old or keeps too much, and with
// [ErrEvicted] if a home has restarted. Take another then.
type Snapshot struct {
	client *Client
	homes  []string
	// whole says that they were found as all that there are.
	whole bool
	cut   *coord.Cut
	view  Tx
	span  trace.Span
}

// Snapshot opens one of the homes named. With none it finds all of them, which takes
// longer, and fails if one is down. ctx bounds only the opening, so defer a Close.
func (c *Client) Snapshot(ctx context.Context, homes ...string) (*Snapshot, error) {
	s := &Snapshot{client: c, span: noop.Span{}}
	s.view.client, s.view.view = c, s
	if c.tracer != nil {
		_, s.span = c.tracer.Start(ctx, tracing.SpanSnapshot)
	}
	start := s.startSpan(tracing.SpanStart)
	err := s.open(ctx, homes)
	if endSpan(start, err); err != nil {
		endSpan(s.span, err)
		return nil, errors.Wrap(err, "cannot take a snapshot")
	}
	return s, nil
}

func (s *Snapshot) open(ctx context.Context, homes []string) (err error) {
	// Its reads could wait for the transaction that ctx belongs to.
	if err := s.view.refusal(ctx); err != nil {
		return err
	}
	for _, home := range homes {
		if err := object.CheckName("home", home); err != nil {
			return fault.Usage("%v", err)
		}
	}
	if s.homes = slices.Compact(slices.Sorted(slices.Values(homes))); len(homes) == 0 {
		s.whole = true
		if s.homes, err = admin.AllHomes(ctx, s.client.session); err != nil {
			return err
		}
	}
	s.cut = s.client.session.OpenCut(s.homes)
	select {
	case <-s.cut.Opened():
	case <-ctx.Done():
		s.cut.Close(ctx.Err())
	}
	return s.cut.Err()
}

// Tx returns what a stub's In method takes, to read any object of the snapshot's homes. Nothing is
// declared, and it is neither run nor committed. Calls other than reads fail with [ErrUsage].
func (s *Snapshot) Tx() *Tx { return &s.view }

// Close frees what the homes keep for the snapshot. It may be called again.
func (s *Snapshot) Close() {
	s.cut.Close(fault.Usage("the snapshot is closed"))
	s.span.End()
}

func (s *Snapshot) startSpan(name string, attrs ...attribute.KeyValue) trace.Span {
	if !s.span.IsRecording() {
		return nil
	}
	_, span := s.client.tracer.Start(trace.ContextWithSpan(context.Background(), s.span), name,
		trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(attrs...))
	return span
}

func (s *Snapshot) read(a Address, w wire.Call) flight {
	call := coord.NewCall(0, w)
	if span := s.startSpan(tracing.SpanCall, attribute.String(tracing.AttrObject, a.String()),
		attribute.String(tracing.AttrMethod, w.Method), attribute.String(tracing.AttrKind, Read.String())); span != nil {
		call.OnDone = func(err error) { endSpan(span, err) }
	}
	s.cut.Read(coord.Object{Home: a.Home, Declared: wire.Declared{Type: a.Type, Key: a.Key, Placement: a.placement}}, call)
	return flight{call: call}
}

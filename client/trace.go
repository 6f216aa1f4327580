package client

import (
	"context"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/tracing"
)

func (a *attempt) beginTrace(tracer trace.Tracer) {
	var span trace.Span
	if a.ctx, span = tracer.Start(a.ctx, tracing.SpanTransaction); span.IsRecording() {
		a.tracer, a.span = tracer, span
	}
}

func (a *attempt) id() attribute.KeyValue {
	return attribute.String(tracing.AttrTransaction, a.txn.ID().String())
}

func (a *attempt) describeTrace(irrevocable bool) {
	if a.span != nil {
		a.span.SetAttributes(a.id(), attribute.Bool(tracing.AttrIrrevocable, irrevocable))
	}
}

func (a *attempt) endTrace(err error) {
	if a.span == nil {
		return
	}
	outcome := "committed"
	if err != nil {
		if outcome = "aborted"; errors.Is(err, ErrOutcomeUnknown) {
			outcome = "unknown"
		}
		a.span.SetAttributes(attribute.String(tracing.AttrCause, fault.Code(err)))
	}
	if group, ok := a.txn.Group(); ok {
		a.span.SetAttributes(attribute.String(tracing.AttrGroup, group.String()))
	}
	a.span.SetAttributes(attribute.String(tracing.AttrOutcome, outcome))
	endSpan(a.span, err)
}

// startSpan returns a child of the transaction's span, or nil.
func (a *attempt) startSpan(name string) (trace.Span, *wire.Trace) {
	if a.span == nil {
		return nil, nil
	}
	_, span := a.tracer.Start(a.ctx, name, trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(a.id()))
	return span, wire.NewTrace(span.SpanContext())
}

// endSpan records only the kind of error, since its text could quote arguments.
func endSpan(span trace.Span, err error) {
	if span == nil {
		return
	}
	if err != nil {
		span.SetStatus(codes.Error, fault.Code(err))
	}
	span.End()
}

// traceCall gives a call its span. That goes under a span that the body has
// started, if ctx has one, and otherwise under the transaction's.
func (a *attempt) traceCall(ctx context.Context, call *coord.Call) {
	if a.span == nil {
		// Spans started in the method still follow the caller's choice not to sample.
		if call.Wire.Context {
			call.Wire.Trace = wire.NewTrace(trace.SpanContextFromContext(a.ctx))
		}
		return
	}
	if ctx.Value(bodyKey{}) != a {
		ctx = a.ctx
	}
	attrs := []attribute.KeyValue{a.id(), attribute.String(tracing.AttrObject, address(a.txn.Objects()[call.Object]).String())}
	if call.Wire.Release {
		attrs = append(attrs, attribute.String(tracing.AttrMethod, "Release"))
	} else {
		attrs = append(attrs, attribute.String(tracing.AttrMethod, call.Wire.Method), attribute.String(tracing.AttrKind, Kind(call.Wire.Kind).String()))
	}
	_, span := a.tracer.Start(ctx, tracing.SpanCall, trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(attrs...))
	call.Wire.Trace = wire.NewTrace(span.SpanContext())
	call.OnDone = func(err error) { endSpan(span, err) }
}

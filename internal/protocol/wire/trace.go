package wire

import "go.opentelemetry.io/otel/trace"

// NewTrace returns sc for the wire, or nil if it is not valid.
func NewTrace(sc trace.SpanContext) *Trace {
	if !sc.IsValid() {
		return nil
	}
	return &Trace{TraceID: sc.TraceID(), SpanID: sc.SpanID(), Flags: uint8(sc.TraceFlags()), State: sc.TraceState().String()}
}

// Sampled reports whether t is present and its trace is being recorded.
func (t *Trace) Sampled() bool { return t != nil && trace.TraceFlags(t.Flags).IsSampled() }

// SpanContext reverses NewTrace.
func (t *Trace) SpanContext() trace.SpanContext {
	if t == nil {
		return trace.SpanContext{}
	}
	state, _ := trace.ParseTraceState(t.State) // W3C: a bad tracestate is dropped, the parent kept.
	return trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: t.TraceID, SpanID: t.SpanID, TraceFlags: trace.TraceFlags(t.Flags), TraceState: state, Remote: true,
	})
}

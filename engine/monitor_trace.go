package engine

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/tracing"
)

// A home records spans only under a sampled parent from the client. A nil span
// means that there is none, and costs nothing.

type txnTrace struct {
	// root is the client's span for the whole transaction, and abortParent for its abort.
	root, abortParent *wire.Trace
	// span is the open vote, or the open rollback.
	span       trace.Span
	rollback   trace.SpanContext
	commitWait *wait
}

type callTrace struct {
	remote *wire.Trace
	span   trace.Span
	wait   *wait
}

// parent is the span under which whatever the call causes belongs.
func (c *callTrace) parent() trace.SpanContext {
	if c.span != nil {
		return c.span.SpanContext()
	}
	return c.remote.SpanContext()
}

func (m *monitor) startSpan(name string, parent trace.SpanContext, t *txn, e *entry, opts ...trace.SpanStartOption) trace.Span {
	if m.cfg.Tracer == nil || !parent.IsSampled() {
		return nil
	}
	attrs := append(make([]attribute.KeyValue, 0, 5),
		attribute.String(tracing.AttrTransaction, t.id.String()), attribute.String(tracing.AttrHome, m.cfg.Name))
	if e != nil {
		attrs = append(attrs, attribute.String(tracing.AttrObject, e.obj.String()),
			attribute.Int64(tracing.AttrLocalVersion, int64(e.obj.local)),
			attribute.Int64(tracing.AttrTerminalVersion, int64(e.obj.terminal)))
	}
	ctx := trace.ContextWithSpanContext(context.Background(), parent)
	_, span := m.cfg.Tracer.Start(ctx, name, append(opts, trace.WithAttributes(attrs...))...)
	return span
}

// endSpan adds the private version last, since an entry can wait before it has one.
func endSpan(span trace.Span, e *entry) {
	if span != nil {
		span.SetAttributes(attribute.Int64(tracing.AttrPrivateVersion, int64(e.private)))
		span.End()
	}
}

func (m *monitor) endWaitSpan(w *wait) {
	for _, span := range w.spans {
		if span == nil {
			continue
		}
		span.SetAttributes(attribute.String(tracing.AttrBlocker, w.blocker.String()))
		if w.blockerTrace != nil {
			span.AddLink(trace.Link{SpanContext: w.blockerTrace.SpanContext()})
		}
		endSpan(span, w.entry)
	}
}

func (m *monitor) beginCall(c *call, remote *wire.Trace) {
	if c.trace.remote = remote; m.cfg.Tracer == nil || !remote.Sampled() {
		return
	}
	span := m.startSpan(tracing.SpanExecute, remote.SpanContext(), c.entry.txn, c.entry, trace.WithSpanKind(trace.SpanKindServer))
	if c.trace.span = span; c.method == nil {
		span.SetAttributes(attribute.String(tracing.AttrMethod, "Release"))
		c.noteRelease()
	} else {
		span.SetAttributes(attribute.String(tracing.AttrMethod, c.method.Name), attribute.String(tracing.AttrKind, c.method.Kind.String()))
	}
}

// noteRelease marks the call after which its object is handed on at once.
func (c *call) noteRelease() {
	e := c.entry
	if c.trace.span != nil && e.out == nil && e.background == nil && !e.mayModify() && len(e.log) == 0 {
		c.trace.span.AddEvent(tracing.EventRelease)
	}
}

func (m *monitor) endCall(c *call, err *fault.Fault) {
	m.watch(&c.trace.wait, c.entry, false, "", nil)
	if span := c.trace.span; span != nil {
		if err != nil {
			span.SetStatus(codes.Error, err.Code)
		}
		endSpan(span, c.entry)
	}
}

func (m *monitor) beginVote(t *txn, remote *wire.Trace) {
	if m.cfg.Tracer != nil && remote.Sampled() {
		t.trace.span = m.startSpan(tracing.SpanVote, remote.SpanContext(), t, nil, trace.WithSpanKind(trace.SpanKindServer))
	}
	for _, own := range t.sampledMembers() {
		own.trace.vote = own.adopt(m.startSpan(tracing.SpanVote, own.trace.prepare.SpanContext(), t, nil, trace.WithSpanKind(trace.SpanKindServer)), t)
	}
}

// closeSpan ends the vote or the rollback, and any wait under it.
func (m *monitor) closeSpan(t *txn) {
	m.watchCommit(t, nil)
	if t.trace.span != nil {
		t.trace.span.End()
		t.trace.span = nil
	}
	for _, own := range t.sampledMembers() {
		if own.trace.vote != nil {
			own.trace.vote.End()
			own.trace.vote = nil
		}
	}
}

// rollBack counts an abort, and ends all the spans that it cuts short.
func (m *monitor) rollBack(t, source *txn) {
	m.counts.Aborted++
	m.aborted(t.failure.cause)
	if t.work.group != nil {
		m.endMembers(t, t.failure.cause)
	}
	for _, c := range t.work.calls {
		if !c.finished {
			m.endCall(c, t.failure.cause)
		}
	}
	for i := range t.entries {
		e := &t.entries[i]
		if b := e.background; b != nil && b.span != nil {
			b.span.SetStatus(codes.Error, t.failure.cause.Code)
		}
		m.endBackground(e)
	}
	m.traceRollback(t, source)
}

// traceRollback opens the span of an abort, which source caused if it is a cascade.
func (m *monitor) traceRollback(t, source *txn) {
	m.closeSpan(t)
	parent := t.trace.abortParent
	if parent == nil {
		parent = t.trace.root
	}
	if m.cfg.Tracer == nil || !parent.Sampled() {
		return
	}
	span := m.startSpan(tracing.SpanRollback, parent.SpanContext(), t, nil)
	span.SetAttributes(attribute.String(tracing.AttrCause, t.failure.cause.Code))
	if source != nil {
		span.SetAttributes(attribute.String(tracing.AttrBlocker, source.id.String()))
		if source.trace.rollback.IsValid() {
			span.AddLink(trace.Link{SpanContext: source.trace.rollback})
		}
	}
	t.trace.span, t.trace.rollback = span, span.SpanContext()
}

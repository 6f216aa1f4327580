package demo

import (
	"context"
	"sync"

	"github.com/cockroachdb/errors"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/suprema/suprema/tracing/otlp"
)

const scope = "github.com/suprema/suprema/internal/demo"

// tracers are the providers of the client and the homes, and what they recorded
// for the timeline. With neither a collector nor a timeline there are none.
type tracers struct {
	providers map[string]trace.TracerProvider
	// own starts the demo's own spans.
	own       trace.Tracer
	exporting bool
	shutdowns []func() error
	recorder  *recorder
}

func newTracers(ctx context.Context, cfg Config) (*tracers, error) {
	t := &tracers{providers: map[string]trace.TracerProvider{}, own: noop.Tracer{}, recorder: newRecorder()}
	for _, name := range append(homes(), clientName) {
		provider, shutdown, err := otlp.Setup(ctx, name, otlp.WithLogger(cfg.Logger))
		if err != nil {
			return nil, errors.CombineErrors(err, t.shutdown())
		}
		if provider == nil {
			if cfg.Timeline != "" {
				return recordingTracers(), nil
			}
			return t, nil
		}
		if sdk, ok := provider.(*sdktrace.TracerProvider); ok && cfg.Timeline != "" {
			sdk.RegisterSpanProcessor(t.recorder)
		}
		t.providers[name], t.shutdowns = provider, append(t.shutdowns, shutdown)
	}
	t.own, t.exporting = t.providers[clientName].Tracer(scope), true
	return t, nil
}

// recordingTracers export nothing, and sample only under the demo's own spans, so
// that nearly all of the load runs untraced.
func recordingTracers() *tracers {
	t := &tracers{providers: map[string]trace.TracerProvider{}, recorder: newRecorder()}
	sampling := func(sampler sdktrace.Sampler) trace.TracerProvider {
		return sdktrace.NewTracerProvider(sdktrace.WithSampler(sampler), sdktrace.WithSpanProcessor(t.recorder))
	}
	t.own = sampling(sdktrace.AlwaysSample()).Tracer(scope)
	for _, name := range append(homes(), clientName) {
		t.providers[name] = sampling(sdktrace.ParentBased(sdktrace.NeverSample()))
	}
	return t
}

// begin starts a trace whose transaction is to be drawn in a figure under name.
func (t *tracers) begin(ctx context.Context, f figure, name string) (_ context.Context, end func()) {
	ctx, span := t.own.Start(ctx, name, trace.WithNewRoot())
	t.recorder.watch(span.SpanContext(), f)
	return ctx, func() { span.End() }
}

func (t *tracers) work(ctx context.Context, name string) (end func()) {
	_, span := t.own.Start(ctx, name)
	return func() { span.End() }
}

// shutdown flushes the providers together, so that a hung collector is waited for once.
func (t *tracers) shutdown() error {
	errs := make([]error, len(t.shutdowns))
	var flushing sync.WaitGroup
	for i, shutdown := range t.shutdowns {
		flushing.Go(func() { errs[i] = shutdown() })
	}
	flushing.Wait()
	// The client is last, and has the most to lose.
	var lost error
	for i, name := range append(homes(), clientName)[:len(errs)] {
		if errs[i] != nil {
			lost = errors.Wrapf(errs[i], "service %s", name)
		}
	}
	return lost
}

// A recorder is a span processor that keeps the spans of the traces it watches.
type recorder struct {
	mu      sync.Mutex
	figures map[trace.TraceID]figure
	spans   map[figure][]sdktrace.ReadOnlySpan
	// missed is set if a sampler dropped a trace that was to be drawn.
	missed bool
}

func newRecorder() *recorder {
	return &recorder{figures: map[trace.TraceID]figure{}, spans: map[figure][]sdktrace.ReadOnlySpan{}}
}

func (r *recorder) watch(root trace.SpanContext, f figure) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.figures[root.TraceID()] = f
	r.missed = r.missed || !root.IsSampled()
}

func (r *recorder) OnEnd(span sdktrace.ReadOnlySpan) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if f, ok := r.figures[span.SpanContext().TraceID()]; ok {
		r.spans[f] = append(r.spans[f], span)
	}
}

func (*recorder) OnStart(context.Context, sdktrace.ReadWriteSpan) {}
func (*recorder) Shutdown(context.Context) error                  { return nil }
func (*recorder) ForceFlush(context.Context) error                { return nil }

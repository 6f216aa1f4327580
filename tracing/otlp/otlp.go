// Package otlp exports traces to an OpenTelemetry collector, as the standard
// OTEL_* environment variables direct. It sets no OpenTelemetry global.
package otlp

import (
	"cmp"
	"context"
	"log/slog"
	"sync"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

type settings struct{ logger *slog.Logger }

// An Option configures Setup.
type Option struct{ apply func(*settings) }

// WithLogger sets the logger that hears of ignored variables, and at most once a
// minute of lost spans. By default nothing is logged.
func WithLogger(l *slog.Logger) Option { return Option{func(s *settings) { s.logger = l }} }

// Setup returns a provider for a client or a node. It does not contact the
// collector, and no span ever waits for it. OTEL_SERVICE_NAME overrides serviceName.
//
// The provider is nil, which turns tracing off, unless an OTLP endpoint is set or
// OTEL_TRACES_EXPORTER is otlp. OTEL_SDK_DISABLED=true and OTEL_TRACES_EXPORTER=none
// make it nil too. A value that cannot be used is logged and ignored, except for an
// endpoint or a TLS file. The error then names the variable.
//
// Call shutdown last, to send the remaining spans. It gives up when the collector
// fails or is silent for a second, and after five in any case. Its error counts
// the spans that were lost, and deserves no more than a warning. It is never nil
// unless err is set, and may be called again.
func Setup(ctx context.Context, serviceName string, opts ...Option) (provider trace.TracerProvider, shutdown func() error, err error) {
	var s settings
	for _, opt := range opts {
		opt.apply(&s)
	}
	env := reader{cmp.Or(s.logger, slog.New(slog.DiscardHandler))}
	if !env.enabled() {
		return nil, func() error { return nil }, nil
	}
	service, err := env.resource(ctx, serviceName)
	if err != nil {
		return nil, nil, err
	}
	exporter, err := env.exporter(ctx)
	if err != nil {
		return nil, nil, err
	}
	out := newOutlet(exporter, s.logger)
	sdk := sdktrace.NewTracerProvider(sdktrace.WithResource(service), sdktrace.WithSampler(env.sampler()), sdktrace.WithRawSpanLimits(env.limits()),
		sdktrace.WithSpanProcessor(counting{sdktrace.NewBatchSpanProcessor(out, env.batching()...), out}))
	return sdk, sync.OnceValue(func() error { return out.drain(sdk.Shutdown) }), nil
}

// Package otlp exports traces to an OpenTelemetry collector, as the standard
// OTEL_* environment variables direct. It sets no OpenTelemetry global.
package otlp

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

// An Option configures Setup.
type Option struct{ apply func(*settings) }

// WithLogger sets the logger that hears of lost spans, at most once a minute.
// By default nothing is logged.
func WithLogger(l *slog.Logger) Option { return Option{func(s *settings) { s.logger = l }} }

// Setup returns a provider for a client or a node. It does not contact the
// collector, and no span ever waits for it. OTEL_SERVICE_NAME overrides serviceName.
//
// The provider is nil, which turns tracing off, unless an OTLP endpoint is set or
// OTEL_TRACES_EXPORTER is otlp. OTEL_SDK_DISABLED=true and OTEL_TRACES_EXPORTER=none
// make it nil too. An error names the variable at fault.
//
// Call shutdown last, to send the remaining spans. It gives up when the collector
// fails or is silent for a second, and after five in any case. Its error counts
// the spans that were lost, and deserves no more than a warning. It is never nil
// unless err is set, and may be called again.
func Setup(ctx context.Context, serviceName string, opts ...Option) (provider trace.TracerProvider, shutdown func() error, err error) {
	s, err := readEnvironment()
	if err != nil {
		return nil, nil, err
	}
	if !s.enabled {
		return nil, func() error { return nil }, nil
	}
	for _, opt := range opts {
		opt.apply(&s)
	}
	service, err := resource.New(ctx, resource.WithTelemetrySDK(),
		resource.WithAttributes(attribute.String("service.name", serviceName)), resource.WithFromEnv())
	if err != nil {
		return nil, nil, errors.Wrap(err, "OTEL_RESOURCE_ATTRIBUTES")
	}
	exporter, err := newExporter(ctx, s)
	if err != nil {
		return nil, nil, errors.Wrap(err, "the OTEL_EXPORTER_OTLP_* variables do not fit together")
	}
	out := newOutlet(exporter, s.logger)
	sdk := sdktrace.NewTracerProvider(sdktrace.WithResource(service),
		sdktrace.WithSpanProcessor(counting{sdktrace.NewBatchSpanProcessor(out, batching()...), out}))
	return sdk, sync.OnceValue(func() error { return out.drain(sdk.Shutdown) }), nil
}

func newExporter(ctx context.Context, s settings) (sdktrace.SpanExporter, error) {
	// The exporters' own policy retries for a minute, which a command would feel at every exit.
	retry := otlptracehttp.RetryConfig{
		Enabled: true, InitialInterval: 25 * time.Millisecond, MaxInterval: 100 * time.Millisecond, MaxElapsedTime: 200 * time.Millisecond,
	}
	if s.protocol == protocolGRPC {
		opts := []otlptracegrpc.Option{otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig(retry))}
		if s.plainByDefault {
			opts = append(opts, otlptracegrpc.WithInsecure())
		}
		return otlptracegrpc.New(ctx, opts...)
	}
	encoding := otlptracehttp.EncodingProtobuf
	if s.protocol == protocolJSON {
		encoding = otlptracehttp.EncodingJSON
	}
	opts := []otlptracehttp.Option{otlptracehttp.WithRetry(retry), otlptracehttp.WithEncoding(encoding)}
	if s.plainByDefault {
		opts = append(opts, otlptracehttp.WithInsecure())
	}
	return otlptracehttp.New(ctx, opts...)
}

// batching replaces two of the SDK's defaults: a busy home fills its queue of
// 2,048 in a fraction of a second, and 5 s is long to wait for a trace.
func batching() (opts []sdktrace.BatchSpanProcessorOption) {
	if !lookup("OTEL_BSP_MAX_QUEUE_SIZE").isSet() {
		opts = append(opts, sdktrace.WithMaxQueueSize(32768))
	}
	if !lookup("OTEL_BSP_SCHEDULE_DELAY").isSet() {
		opts = append(opts, sdktrace.WithBatchTimeout(time.Second))
	}
	return opts
}

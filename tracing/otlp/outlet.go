package otlp

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

const (
	longestSilence = time.Second
	longestDrain   = 5 * time.Second
	warningPeriod  = time.Minute
)

var (
	errSilent    = errors.New("the collector does not answer")
	errSlow      = errors.New("the collector is too slow")
	errQueueFull = errors.New("the queue was full: sample less, or raise OTEL_BSP_MAX_QUEUE_SIZE")
)

// An outlet stands between the SDK's queue and the exporter. It keeps failures
// from the SDK, whose global handler would print every one, and can cut an export
// short, which the SDK's shutdown cannot.
type outlet struct {
	exporter sdktrace.SpanExporter
	logger   *slog.Logger

	// open ends when the spans that remain are given up.
	open      context.Context
	giveUp    context.CancelCauseFunc
	draining  atomic.Bool
	delivered chan struct{}

	ended, exported atomic.Int64

	mu      sync.Mutex
	failure error
	warned  time.Time
}

func newOutlet(exporter sdktrace.SpanExporter, logger *slog.Logger) *outlet {
	o := &outlet{exporter: exporter, logger: logger, delivered: make(chan struct{}, 1)}
	o.open, o.giveUp = context.WithCancelCause(context.Background())
	return o
}

func (o *outlet) ExportSpans(ctx context.Context, spans []sdktrace.ReadOnlySpan) error {
	if o.open.Err() != nil {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(o.open, cancel)()
	switch err := o.exporter.ExportSpans(ctx, spans); {
	case err == nil:
		o.exported.Add(int64(len(spans)))
		select {
		case o.delivered <- struct{}{}:
		default:
		}
	case o.draining.Load():
		o.giveUp(err)
	default:
		o.note(err)
	}
	return nil
}

func (o *outlet) note(failure error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.failure = failure
	if o.logger != nil && (o.warned.IsZero() || time.Since(o.warned) >= warningPeriod) {
		o.warned = time.Now()
		o.logger.Warn("cannot export spans, so they are dropped", "error", failure.Error())
	}
}

func (o *outlet) Shutdown(ctx context.Context) error { return o.exporter.Shutdown(ctx) }

// drain runs the provider's shutdown for as long as the collector takes spans.
func (o *outlet) drain(shutdown func(context.Context) error) error {
	o.draining.Store(true)
	defer o.giveUp(nil)
	silence := time.AfterFunc(longestSilence, func() { o.giveUp(errSilent) })
	defer silence.Stop()
	defer time.AfterFunc(longestDrain, func() { o.giveUp(errSlow) }).Stop()

	done := make(chan error, 1)
	go func() { done <- shutdown(context.Background()) }()
	for {
		select {
		case <-o.delivered:
			silence.Reset(longestSilence)
		case err := <-done:
			return errors.CombineErrors(o.losses(), err)
		}
	}
}

func (o *outlet) losses() error {
	ended, exported := o.ended.Load(), o.exported.Load()
	if exported >= ended {
		return nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	cause := errQueueFull
	if o.open.Err() != nil {
		cause = context.Cause(o.open)
	} else if o.failure != nil {
		cause = o.failure
	}
	return errors.Wrapf(cause, "%d of %d spans were not exported", ended-exported, ended)
}

// counting counts the spans offered to a queue, which drops its overflow silently.
type counting struct {
	sdktrace.SpanProcessor
	outlet *outlet
}

func (c counting) OnEnd(span sdktrace.ReadOnlySpan) {
	if span.SpanContext().IsSampled() {
		c.outlet.ended.Add(1)
	}
	c.SpanProcessor.OnEnd(span)
}

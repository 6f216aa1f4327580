package otlp

import (
	"context"
	"log/slog"
	"regexp"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/suprema/suprema/internal/base/chans"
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
	// warned holds when each warning was last given.
	warned map[string]time.Time
}

func newOutlet(exporter sdktrace.SpanExporter, logger *slog.Logger) *outlet {
	o := &outlet{exporter: exporter, logger: logger, warned: map[string]time.Time{}, delivered: make(chan struct{}, 1)}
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
	err := o.exporter.ExportSpans(ctx, spans)
	rejected, answered := rejections(err, len(spans))
	switch {
	case !answered && o.draining.Load():
		o.giveUp(err)
	case !answered:
		o.lose("cannot export spans, so they are dropped", err)
	case rejected > 0:
		o.lose("the collector rejected some spans", err)
	case err != nil:
		o.warn("the collector took the spans, with a warning", err)
	}
	if answered {
		o.exported.Add(int64(len(spans) - rejected))
		chans.Wake(o.delivered)
	}
	return nil
}

// The exporters report a partial success as an error of an internal type, so only its text tells.
var partialSuccess = regexp.MustCompile(`(?s)^traces export: OTLP partial success: .* \((-?\d+) spans rejected\)$`)

// rejections returns how many of the spans sent were rejected, if the collector took the batch.
func rejections(err error, sent int) (rejected int, answered bool) {
	if err == nil {
		return 0, true
	}
	match := partialSuccess.FindStringSubmatch(err.Error())
	if match == nil {
		return 0, false
	}
	rejected, _ = strconv.Atoi(match[1]) // It saturates.
	return min(max(rejected, 0), sent), true
}

func (o *outlet) lose(warning string, failure error) {
	o.mu.Lock()
	o.failure = failure
	o.mu.Unlock()
	o.warn(warning, failure)
}

func (o *outlet) warn(warning string, cause error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if last, ok := o.warned[warning]; o.logger != nil && (!ok || time.Since(last) >= warningPeriod) {
		o.warned[warning] = time.Now()
		o.logger.Warn(warning, "error", cause.Error())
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

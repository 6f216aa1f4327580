package otlp

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// A slowExporter takes so long over each batch.
type slowExporter time.Duration

func (e slowExporter) ExportSpans(ctx context.Context, _ []sdktrace.ReadOnlySpan) error {
	select {
	case <-time.After(time.Duration(e)):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (slowExporter) Shutdown(context.Context) error { return nil }

func TestDrainLastsWhileTheCollectorTakesSpans(t *testing.T) {
	for _, c := range []struct {
		batches    int
		each, took time.Duration
		want       error
	}{
		{4, 600 * time.Millisecond, 2400 * time.Millisecond, nil},
		{50, 600 * time.Millisecond, 5 * time.Second, errSlow},
		{50, time.Hour, time.Second, errSilent},
		{500, time.Millisecond, 100 * time.Millisecond, errQueueFull},
	} {
		synctest.Test(t, func(t *testing.T) {
			out := newOutlet(slowExporter(c.each), nil)
			queue := sdktrace.NewBatchSpanProcessor(out, sdktrace.WithMaxExportBatchSize(1), sdktrace.WithMaxQueueSize(99))
			provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(counting{queue, out}), sdktrace.WithSampler(sdktrace.AlwaysSample()))
			emit(t, provider, 1)
			synctest.Wait()
			emit(t, provider, c.batches-1)
			began := time.Now()
			assert.ErrorIs(t, out.drain(provider.Shutdown), c.want)
			assert.Equal(t, c.took, time.Since(began))
		})
	}
}

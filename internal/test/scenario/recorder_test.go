package scenario

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/stretchr/testify/require"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/tracing"
)

// A recorder keeps every span. The start of a wait's span is the signal by which
// a test knows that a transaction is waiting.
type recorder struct {
	provider *sdk.TracerProvider
	mu       sync.Mutex
	spans    []sdk.ReadOnlySpan
	names    map[string]string
	open     int
	changed  chan struct{}
}

func newRecorder() *recorder {
	r := &recorder{names: map[string]string{}, changed: make(chan struct{})}
	r.provider = sdk.NewTracerProvider(sdk.WithSpanProcessor(r))
	return r
}

func (r *recorder) update(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
	close(r.changed)
	r.changed = make(chan struct{})
}

func (r *recorder) OnStart(_ context.Context, s sdk.ReadWriteSpan) {
	r.update(func() { r.spans, r.open = append(r.spans, s), r.open+1 })
}
func (r *recorder) OnEnd(sdk.ReadOnlySpan)           { r.update(func() { r.open-- }) }
func (r *recorder) Shutdown(context.Context) error   { return nil }
func (r *recorder) ForceFlush(context.Context) error { return nil }

func shortID(tx *client.Tx) string { return tx.ID()[:32] }

func (r *recorder) name(tx *client.Tx, name string) {
	id := shortID(tx)
	r.update(func() { r.names[id] = name })
}

func attr(s sdk.ReadOnlySpan, key string) string {
	for _, kv := range s.Attributes() {
		if string(kv.Key) == key {
			return kv.Value.String()
		}
	}
	return ""
}

// until returns the spans once they satisfy holds.
func (c *cluster) until(what string, holds func(spans []sdk.ReadOnlySpan, open int) bool) []sdk.ReadOnlySpan {
	c.Helper()
	for r := c.spans; ; {
		r.mu.Lock()
		spans, open, changed := slices.Clip(r.spans), r.open, r.changed
		r.mu.Unlock()
		if holds(spans, open) {
			return spans
		}
		select {
		case <-changed:
		case <-c.ctx.Done():
			c.Fatalf("never saw %s", what)
		}
	}
}

// waits returns once tx has n spans of that name open.
func (c *cluster) waits(tx *client.Tx, name string, n int) {
	c.Helper()
	c.until(name, func(spans []sdk.ReadOnlySpan, _ int) bool {
		count := 0
		for _, s := range spans {
			if s.Name() == name && s.EndTime().IsZero() && strings.HasPrefix(tx.ID(), attr(s, tracing.AttrTransaction)) {
				count++
			}
		}
		return count == n
	})
}

func (c *cluster) finishedSpans() []sdk.ReadOnlySpan {
	c.Helper()
	return c.until("every span end", func(_ []sdk.ReadOnlySpan, open int) bool { return open == 0 })
}

// traced checks the whole span tree of a named transaction. Siblings come in the
// order of their start, but those of different homes in the order of the homes.
func (c *cluster) traced(name, want string) {
	c.Helper()
	spans := c.finishedSpans()
	byID := map[trace.SpanID]sdk.ReadOnlySpan{}
	for _, s := range spans {
		byID[s.SpanContext().SpanID()] = s
	}
	owner := func(s sdk.ReadOnlySpan) string { return c.spans.names[attr(s, tracing.AttrTransaction)] }
	var got strings.Builder
	var draw func(s sdk.ReadOnlySpan, depth int)
	draw = func(s sdk.ReadOnlySpan, depth int) {
		fmt.Fprintf(&got, "\n%s%s", strings.Repeat("  ", depth), c.label(s))
		for _, link := range s.Links() {
			target := byID[link.SpanContext.SpanID()]
			require.Equal(c, attr(target, tracing.AttrTransaction), attr(s, tracing.AttrBlocker), "it names the one that it links to")
			fmt.Fprintf(&got, " -> %s's %s", owner(target), strings.TrimPrefix(target.Name(), "suprema."))
		}
		children := slices.DeleteFunc(slices.Clone(spans), func(child sdk.ReadOnlySpan) bool {
			return child.Parent().SpanID() != s.SpanContext().SpanID()
		})
		slices.SortStableFunc(children, func(a, b sdk.ReadOnlySpan) int {
			return strings.Compare(attr(a, tracing.AttrHome), attr(b, tracing.AttrHome))
		})
		for _, child := range children {
			require.Equal(c, s.SpanContext().TraceID(), child.SpanContext().TraceID())
			draw(child, depth+1)
		}
	}
	for _, s := range spans {
		if s.Name() == tracing.SpanTransaction && owner(s) == name {
			draw(s, 0)
		}
	}
	require.Equal(c, want, got.String())
}

func (c *cluster) label(s sdk.ReadOnlySpan) string {
	words := []string{strings.TrimPrefix(s.Name(), "suprema.")}
	switch s.Name() {
	case tracing.SpanCall:
		words = append(words, attr(s, tracing.AttrObject)+"."+attr(s, tracing.AttrMethod))
	case tracing.SpanWaitAccess, tracing.SpanReleaseReadOnly, tracing.SpanReleaseLastWrite:
		words = append(words, attr(s, tracing.AttrObject), "pv="+attr(s, tracing.AttrPrivateVersion), "lv="+attr(s, tracing.AttrLocalVersion))
	case tracing.SpanWaitCommit:
		words = append(words, attr(s, tracing.AttrObject), "pv="+attr(s, tracing.AttrPrivateVersion), "ltv="+attr(s, tracing.AttrTerminalVersion))
	case tracing.SpanVote:
		words = append(words, attr(s, tracing.AttrHome))
	default:
		words = append(words, attr(s, tracing.AttrOutcome), attr(s, tracing.AttrCause))
	}
	for _, event := range s.Events() {
		words = append(words, "+"+strings.TrimPrefix(event.Name, "suprema."))
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

package scenario

import (
	"context"
	"flag"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
)

var soak = flag.Bool("soak", false, "run 1,000,000 transactions")

func untraced(t *testing.T, net network) *cluster {
	c := newCluster(t, net, func(cfg *node.Config) { cfg.TracerProvider = nil })
	cl, err := client.Connect(c.ctx, net(""))
	c.ok(err)
	c.Cleanup(func() { _ = cl.Close() })
	c.client = cl
	return c
}

// load runs the transactions numbered from first up to end, and aborts one in twenty.
func (c *cluster) load(first, end int64) {
	var next atomic.Int64
	next.Store(first)
	var running sync.WaitGroup
	for range 32 {
		running.Go(func() {
			for n := next.Add(1); n <= end; n = next.Add(1) {
				tx := c.client.NewTx()
				from := builtin.CounterAt("a", strconv.FormatInt(n%1000, 10)).In(tx, client.Updates(1))
				to := builtin.CounterAt("b", strconv.FormatInt(n%997, 10)).In(tx, client.Updates(1))
				// A key that is never seen again, and only read.
				builtin.CounterAt("a", "fresh"+strconv.FormatInt(n, 10)).In(tx, client.Reads(1))
				err := tx.Run(context.Background(), func(ctx context.Context) error {
					if err := errors.CombineErrors(from.Add(ctx, 1), to.Add(ctx, 1)); err != nil || n%20 != 0 {
						return err
					}
					return errQuit
				})
				assert.True(c, err == nil || errors.IsAny(err, errQuit, client.ErrCascade), "%v", err)
			}
		})
	}
	running.Wait()
}

func TestMemoryIsFlat(t *testing.T) {
	if !*soak {
		t.Skip("run by make soak")
	}
	for name, net := range map[string]func(*testing.T) network{"nats": overNATS, "tcp": overTCP} {
		t.Run(name, func(t *testing.T) {
			c := untraced(t, net(t))
			measure := func() (heap, goroutines float64) {
				// The second collection empties the pools.
				runtime.GC()
				runtime.GC()
				var stats runtime.MemStats
				runtime.ReadMemStats(&stats)
				return float64(stats.HeapAlloc), float64(runtime.NumGoroutine())
			}
			c.load(0, 100_000)
			heap, goroutines := measure()
			c.load(100_000, 1_000_000)
			laterHeap, laterGoroutines := measure()
			t.Logf("heap %.2f MB, then %.2f MB; goroutines %v, then %v", heap/1e6, laterHeap/1e6, goroutines, laterGoroutines)
			require.LessOrEqual(t, laterHeap, 1.2*heap)
			require.LessOrEqual(t, laterGoroutines, 1.2*goroutines)
		})
	}
}

func TestTracingOffAllocatesNothing(t *testing.T) {
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	off, on := untraced(t, inProcess(t)), newCluster(t, inProcess(t))
	runtime.MemProfileRate = 1
	work := func(c *cluster) int64 {
		before := tracingAllocations()
		c.load(0, 200)
		c.ok(c.client.Close())
		return tracingAllocations() - before
	}
	require.Zero(t, work(off))
	require.Positive(t, work(on))
}

// tracingAllocations counts all allocations so far under OpenTelemetry or a trace.go.
func tracingAllocations() (total int64) {
	runtime.GC()
	runtime.GC()
	n, _ := runtime.MemProfile(nil, true)
	records := make([]runtime.MemProfileRecord, n+1000)
	n, _ = runtime.MemProfile(records, true)
	for _, r := range records[:n] {
		for frames, more := runtime.CallersFrames(r.Stack()), true; more; {
			var frame runtime.Frame
			frame, more = frames.Next()
			if strings.Contains(frame.Function, "opentelemetry") || strings.HasSuffix(frame.File, "/trace.go") {
				total += r.AllocObjects
				break
			}
		}
	}
	return total
}

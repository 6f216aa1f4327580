// Package measure has what all the benchmarks share: settings, statistics and profiles.
package measure

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"
)

// Env is the surroundings of one run.
type Env struct {
	Seed uint64
	// Name tells the run from all others, in progress lines and in the names of profiles.
	Name string
	// Progress, if not nil, is told how long runs are going.
	Progress io.Writer
	// ProfileDir, if set, gets a CPU profile of each process.
	ProfileDir string
	// DataDir is where durable state goes, in directories that are removed afterwards.
	DataDir string
}

// Nth returns the Env of a named run's nth repeat, from 0. Repeats differ in their seed.
func (e Env) Nth(n int, name string) Env {
	e.Seed += uint64(n)
	e.Name = fmt.Sprintf("%s-run%d", name, n+1)
	return e
}

// Say writes a line of progress.
func (e Env) Say(format string, args ...any) {
	if e.Progress != nil {
		fmt.Fprintf(e.Progress, "%s: %s\n", e.Name, fmt.Sprintf(format, args...))
	}
}

// ProfilePath returns the file for one process's profile, or "" for none.
func (e Env) ProfilePath(process string) string {
	if e.ProfileDir == "" {
		return ""
	}
	return filepath.Join(e.ProfileDir, e.Name+"-"+process+".pprof")
}

// Profile writes this process's CPU profile to path, if that is not empty, until stop is called.
func Profile(path string) (stop func() error, err error) {
	if path == "" {
		return func() error { return nil }, nil
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, errors.Wrap(err, "CPU profile")
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.CombineErrors(err, file.Close())
	}
	return sync.OnceValue(func() error {
		pprof.StopCPUProfile()
		return file.Close()
	}), nil
}

// Figures is what every run of a scheme reports.
type Figures struct {
	Scheme  string  `json:"scheme"`
	OpsPerS float64 `json:"ops_per_s"`
	TxnPerS float64 `json:"txn_per_s"`
	P50     float64 `json:"p50_ms"`
	P99     float64 `json:"p99_ms"`
	// Aborts counts the attempts that aborted, and were run again.
	Aborts int `json:"aborts"`
}

// SetLatency sets the percentiles, and sorts its argument.
func (f *Figures) SetLatency(all []time.Duration) {
	slices.Sort(all)
	at := func(share float64) float64 { return Millis(all[int(math.Ceil(share*float64(len(all))))-1]) }
	if len(all) > 0 {
		f.P50, f.P99 = at(0.5), at(0.99)
	}
}

// Millis returns d in milliseconds.
func Millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// MedianBy returns the run whose key is the median, or the lower of the middle two.
func MedianBy[T any](runs []T, key func(T) float64) T {
	sorted := slices.SortedFunc(slices.Values(runs), func(a, b T) int { return cmp.Compare(key(a), key(b)) })
	return sorted[(len(sorted)-1)/2]
}

const (
	progressPeriod = 5 * time.Second
	stallTimeout   = 12 * progressPeriod
)

// Clients runs n clients to their end, or to the first error. Each calls committed
// after every transaction. A minute without any is an error.
func (e Env) Clients(ctx context.Context, n int, client func(ctx context.Context, i int, committed func()) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var count atomic.Int64
	var group errgroup.Group
	for i := range n {
		group.Go(func() error {
			// With a context of its own, a client does not contend with the rest for one channel.
			ctx, stop := context.WithCancel(ctx)
			defer stop()
			err := client(ctx, i, func() { count.Add(1) })
			if err != nil {
				cancel(err)
			}
			return err
		})
	}
	ended := make(chan error, 1)
	go func() { ended <- group.Wait() }()
	ticker := time.NewTicker(progressPeriod)
	defer ticker.Stop()
	for seen, moved := int64(0), time.Now(); ; {
		select {
		case err := <-ended:
			return cmp.Or(context.Cause(ctx), err)
		case <-ticker.C:
			if now := count.Load(); now != seen {
				seen, moved = now, time.Now()
			} else if time.Since(moved) >= stallTimeout {
				cancel(errors.Newf("stalled: no transaction committed for %v", stallTimeout))
			}
			e.Say("%d transactions so far", seen)
		}
	}
}

// Cleanup is a list of things to undo.
type Cleanup []func() error

// Add puts f on the list.
func (c *Cleanup) Add(f func() error) { *c = append(*c, f) }

// Into undoes them all, the latest first, and adds their errors to *err.
func (c *Cleanup) Into(err *error) {
	for _, f := range slices.Backward(*c) {
		*err = errors.CombineErrors(*err, f())
	}
	*c = nil
}

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/peer"
	"github.com/suprema/suprema/bench/internal/proc"
	"github.com/suprema/suprema/bench/internal/report"
)

// errFailed ends a command that has already said what went wrong.
var errFailed = errors.New("some runs failed")

// common holds what every command has.
type common struct {
	args           []string
	stdout, stderr io.Writer
	env            measure.Env
	json           bool
	// started tells a failure from bad usage.
	started bool
	failed  bool
}

func (c *common) flags(f *pflag.FlagSet, runs *int, defaultRuns int) {
	f.SortFlags = false
	f.IntVar(runs, "runs", defaultRuns, "repeats of each run, whose median is reported")
	f.Uint64Var(&c.env.Seed, "seed", 1, "seed of the first repeat's transactions; each later one adds 1")
	f.BoolVar(&c.json, "json", false, "print one JSON object a line")
	f.StringVar(&c.env.ProfileDir, "profile", "", "write a CPU profile of each process in each run to `DIR`")
}

func (c *common) dataFlag(f *pflag.FlagSet) {
	f.StringVar(&c.env.DataDir, "dir", os.TempDir(), "keep durable state under `DIR` while a run lasts")
}

// start is called once the flags are known to be good.
func (c *common) start(durable bool) error {
	if dir := c.env.ProfileDir; dir != "" {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return errors.Wrap(err, "--profile")
		}
	}
	if durable {
		if info, err := os.Stat(c.env.DataDir); err != nil || !info.IsDir() {
			return errors.Newf("--dir %q is not a directory", c.env.DataDir)
		}
		if proc.InMemory(c.env.DataDir) {
			fmt.Fprintf(c.stderr, "bench: %s is in memory, where fsync costs nothing: give --dir on a disk\n", c.env.DataDir)
		}
	}
	c.env.Progress, c.started = &lockedWriter{w: c.stderr}, true
	return nil
}

// fail reports a failure that need not stop the other schemes.
func (c *common) fail(what string, err error) {
	fmt.Fprintf(c.stderr, "bench: %s: %v\n", what, err)
	c.failed = true
}

// show reports a run, or why there was none. named says that its scheme was asked for.
func (c *common) show(table *report.Table, run string, named bool, r interface{ Row() []string }, err error) error {
	switch {
	case errors.Is(err, peer.ErrMissing) && !named:
		fmt.Fprintf(c.stderr, "bench: skipping %s: %v\n", run, err)
	case err != nil:
		c.fail(run, err)
	case c.json:
		return printJSON(c.stdout, r)
	default:
		table.Add(r.Row()...)
	}
	return nil
}

func (c *common) finish() error {
	if c.failed {
		return errFailed
	}
	return nil
}

// medianRun repeats a run, and returns the repeat with the median rate.
func medianRun[R any](ctx context.Context, c *common, runs int, name string, rate func(R) float64, run func(measure.Env) (R, error)) (median R, err error) {
	results := make([]R, runs)
	for n := range results {
		env := c.env.Nth(n, name)
		env.Say("starting")
		if results[n], err = run(env); err != nil || ctx.Err() != nil {
			return median, cmp.Or(ctx.Err(), err)
		}
	}
	return measure.MedianBy(results, rate), nil
}

func printJSON[T any](w io.Writer, line T) error {
	return errors.WithStack(json.NewEncoder(w).Encode(line))
}

func names[T fmt.Stringer](all []T) []string {
	list := make([]string, len(all))
	for i, one := range all {
		list[i] = one.String()
	}
	return list
}

// choose returns the named ones among all, in the order given.
func choose[T fmt.Stringer](flag string, all []T, wanted []string) (chosen []T, err error) {
	known := names(all)
	for _, name := range wanted {
		name = strings.ToLower(strings.TrimSpace(name))
		switch i := slices.Index(known, name); {
		case name == "":
		case i < 0:
			return nil, errors.Newf("%s has %q: use any of %s", flag, name, strings.Join(known, ", "))
		case !slices.ContainsFunc(chosen, func(one T) bool { return one.String() == name }):
			chosen = append(chosen, all[i])
		}
	}
	if len(chosen) == 0 {
		return nil, errors.Newf("%s is empty: use any of %s", flag, strings.Join(known, ", "))
	}
	return chosen, nil
}

func within[T cmp.Ordered](flag string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return errors.Newf("%s is %v, and must be from %v to %v", flag, value, least, most)
}

type lockedWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (l *lockedWriter) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(b)
}

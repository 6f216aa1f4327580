// Package demo runs a small bank on three homes in one process, checks it, and
// reports what it measured.
package demo

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

// Config describes a run. Every field has a default.
type Config struct {
	// Transport is "nats", the default, or "tcp".
	Transport string
	// Timeline, if set, is the HTML file to draw the transactions in. A run that
	// fails leaves it as it was.
	Timeline string
	// Out gets the report.
	Out io.Writer
	// Logger hears from the homes, the client and the trace exporter.
	Logger *slog.Logger
	// Transfers is how many to run: 5,000 by default.
	Transfers int
	// Seed chooses the transfers. Zero picks one at random.
	Seed uint64
}

const defaultTransfers = 5000

// Run runs the demo, and fails if any of its checks does. It traces as the OTEL_*
// variables direct, and flushes before it returns.
func Run(ctx context.Context, cfg Config) error {
	cfg.Transport = cmp.Or(strings.ToLower(strings.TrimSpace(cfg.Transport)), overNATS)
	if cfg.Transport != overNATS && cfg.Transport != overTCP {
		return errors.Newf("unknown transport %q: use nats or tcp", cfg.Transport)
	}
	if cfg.Transfers < 0 {
		return errors.Newf("the number of transfers, %d, is negative", cfg.Transfers)
	}
	cfg.Transfers, cfg.Seed = cmp.Or(cfg.Transfers, defaultTransfers), cmp.Or(cfg.Seed, rand.Uint64())
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	if cfg.Out == nil {
		cfg.Out = io.Discard
	}
	if cfg.Timeline != "" {
		if err := checkWritable(cfg.Timeline); err != nil {
			return err
		}
	}

	out := &report{w: cfg.Out}
	t, err := newTracers(ctx, cfg)
	if err != nil {
		return err
	}
	err = perform(ctx, cfg, t, out)
	if lost := t.shutdown(); lost != nil {
		out.line("traces", "incomplete: %v", lost)
	} else if t.exporting {
		out.line("traces", "exported over OTLP")
	}
	if err != nil {
		return err
	}
	if cfg.Timeline != "" {
		if err := drawTimeline(ctx, cfg, t); err != nil {
			return err
		}
		out.line("timeline", "%s", cfg.Timeline)
	}
	return errors.Wrap(out.err, "cannot write the report")
}

func perform(ctx context.Context, cfg Config, t *tracers, out *report) (err error) {
	c, err := startCluster(ctx, cfg, t)
	if err != nil {
		return err
	}
	defer func() { err = errors.CombineErrors(err, c.close()) }()
	out.printf("Three memory-only homes and a client in this process, %s.\n\n", c.description)

	b := newBank(c.client, t, cfg)
	if err := b.open(ctx); err != nil {
		return err
	}
	m, err := b.load(ctx)
	if err != nil {
		return errors.Wrapf(err, "with seed %d", cfg.Seed)
	}
	out.line("transfers", "%s committed in %.2f s, %d at a time among %d accounts: %s a second",
		grouped(int64(len(m.latencies))), m.elapsed.Seconds(), tellers, accounts, grouped(int64(float64(len(m.latencies))/m.elapsed.Seconds())))
	out.line("latency", "median %s, 99th percentile %s, longest %s", milliseconds(m.percentile(50)), milliseconds(m.percentile(99)), milliseconds(m.percentile(100)))
	out.line("audits", "%s ran among them, and each found the total of %s", grouped(m.audits), grouped(b.total()))
	out.line("aborts", "%d", m.aborts)
	if m.aborts > 0 {
		return errors.Wrapf(m.firstAbort, "with seed %d, %d transactions aborted where none should, the first with", cfg.Seed, m.aborts)
	}
	total, err := b.reconcile(ctx)
	if err != nil {
		return errors.Wrapf(err, "with seed %d", cfg.Seed)
	}
	out.line("final total", "%s, and every balance matches the transfers", grouped(total))
	out.printf("\n")
	return playScenes(ctx, c.client, t, out)
}

// A report keeps the first error in writing.
type report struct {
	w   io.Writer
	err error
}

func (r *report) printf(format string, args ...any) {
	if r.err == nil {
		_, r.err = fmt.Fprintf(r.w, format, args...)
	}
}

func (r *report) line(topic, format string, args ...any) {
	r.printf("  %-14s %s\n", topic, fmt.Sprintf(format, args...))
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

// grouped puts commas between the thousands of a count.
func grouped(n int64) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}

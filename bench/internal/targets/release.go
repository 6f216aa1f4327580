package targets

import (
	"context"
	"fmt"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/release"
	"github.com/suprema/suprema/bench/internal/report"
)

// firstRelease is the commit whose latency may not be exceeded.
const firstRelease = "cc956b7"

func againstRelease(ctx context.Context, s *Session, out *Section) (err error) {
	var cleanup measure.Cleanup
	defer cleanup.Into(&err)
	s.Env.Nth(0, "release-"+firstRelease).Say("building")
	old, err := release.Build(ctx, firstRelease, &cleanup)
	if errors.Is(err, release.ErrUnavailable) {
		out.Gaps = append(out.Gaps, fmt.Sprintf("one client's latency over that of %s: %v", firstRelease, err))
		return nil
	} else if err != nil {
		return err
	}
	cfg := s.durableConfig()
	cfg.Clients, cfg.Duration = 1, pick(s, 300*time.Millisecond, cfg.Duration)
	// The release's benchmark cannot be told to take turns, so there are more runs, and shorter ones.
	often := *s
	often.Runs *= pick(s, 3, 1)
	out.Details.Header, out.Chart.YLabel = []string{"scheme", "build", "txn/s", "p50 ms", "p99 ms", "CPU µs/txn"}, "p50 ms"
	for _, style := range styles() {
		ours := bankTrials(ctx, cfg, style)[0]
		runs, err := takeTurns(&often, ours, trial[bank.Result]{ours.name + "-" + firstRelease, func(env measure.Env) (bank.Result, error) {
			return old.Bank(ctx, env, cfg, style)
		}})
		if err != nil {
			return err
		}
		for i, build := range []string{"this one", firstRelease} {
			r := measure.MedianBy(runs[i], p50)
			out.Details.Add(style, build, report.Number(r.TxnPerS), report.Number(r.P50), report.Number(r.P99), report.Number(r.CPUMicros))
			out.Chart.Add(build, style, r.P50)
		}
		out.find(each(runs[0], p50).over(each(runs[1], p50)), atMost(1), "p50 of %s / at %s", style, firstRelease)
	}
	return nil
}

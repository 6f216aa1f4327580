package targets

import (
	"context"
	"fmt"
	"time"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/report"
	"github.com/suprema/suprema/bench/internal/scale"
)

func micros(d time.Duration) float64 { return 1000 * measure.Millis(d) }

func growth(ctx context.Context, s *Session, out *Section) error {
	// With fewer accounts than these, contention would raise the cost at the small size.
	small, large := s.bankConfig(), s.bankConfig()
	small.Accounts, large.Accounts = pick(s, 10_000, 100), pick(s, 100_000, 1000)
	runs, err := takeTurns(s, append(bankTrials(ctx, small, blocking), bankTrials(ctx, large, blocking)...)...)
	if err != nil {
		return err
	}
	out.showBank(byAccounts, runs)
	out.find(each(runs[0], txnPerS).over(each(runs[1], txnPerS)), atMost(1.2),
		"time per transfer with %s / with %s", byAccounts(runs[1][0]), report.Number(small.Accounts))

	// Both lengths drain as many waiters in all.
	short, long := pick(s, 1000, 10), pick(s, 10_000, 100)
	drain := func(waiters int) trial[time.Duration] {
		return trial[time.Duration]{fmt.Sprint("drain-", waiters), func(env measure.Env) (time.Duration, error) {
			return scale.Drain(ctx, env, waiters, 2*long/waiters)
		}}
	}
	times, err := takeTurns(s, drain(short), drain(long))
	if err != nil {
		return err
	}
	out.find(each(times[0], micros), goal{}, "µs per waiter to drain a queue of %s", report.Number(short))
	out.find(each(times[1], micros).over(each(times[0], micros)), atMost(1.2),
		"time per waiter in a queue of %s / of %s", report.Number(long), report.Number(short))
	return nil
}

func restart(ctx context.Context, s *Session, out *Section) error {
	objects := pick(s, 1_000_000, 1500)
	recoveries, err := once(s, 0, trial[[]scale.Recovery]{"restart", func(env measure.Env) ([]scale.Recovery, error) {
		return scale.Restart(ctx, env, objects, s.Runs)
	}})
	if err != nil {
		return err
	}
	out.find(each(recoveries, func(r scale.Recovery) float64 { return r.Time.Seconds() }), below(10),
		"seconds until a home with %s objects is ready", report.Number(objects))
	if recoveries[0].PeakMemory == 0 {
		out.Gaps = append(out.Gaps, "peak memory, which is known only on Linux")
		return nil
	}
	out.find(each(recoveries, func(r scale.Recovery) float64 { return float64(r.PeakMemory) / (1 << 20) }), below(1024), "its peak memory by then, in MiB")
	return nil
}

func collections(ctx context.Context, s *Session, out *Section) error {
	sizes := []int{pick(s, 1000, 10), pick(s, 100_000, 1000)}
	cost, bytes := func(c scale.Cost) float64 { return micros(c.Time) }, func(c scale.Cost) float64 { return c.LogBytes }
	out.Details.Header, out.Chart.YLabel = []string{"type", "kept", "entries", "µs a change", "log bytes a change"}, "µs a change"
	for _, c := range scale.Collections() {
		for _, kept := range []string{"memory", "disk"} {
			durable, changes := kept == "disk", pick(s, 2000, 8)
			if durable {
				changes /= 4
			}
			var trials []trial[scale.Cost]
			for _, size := range sizes {
				trials = append(trials, trial[scale.Cost]{fmt.Sprintf("%s-%s-%d", c.Name, kept, size), func(env measure.Env) (scale.Cost, error) {
					return c.Change(ctx, env, durable, size, changes)
				}})
			}
			runs, err := takeTurns(s, trials...)
			if err != nil {
				return err
			}
			for i, size := range sizes {
				median := measure.MedianBy(runs[i], cost)
				out.Details.Add(c.Name, kept, report.Number(size), report.Number(cost(median)), report.Number(median.LogBytes))
				out.Chart.Add(report.Number(size)+" entries", c.Name+", "+kept, cost(median))
			}
			ratio := fmt.Sprintf("at %s entries / at %s", report.Number(sizes[1]), report.Number(sizes[0]))
			out.find(each(runs[1], cost).over(each(runs[0], cost)), atMost(2), "%s, %s: time %s", c.Name, kept, ratio)
			if durable {
				out.find(each(runs[1], bytes).over(each(runs[0], bytes)), atMost(2), "%s, %s: log bytes %s", c.Name, kept, ratio)
			}
		}
	}
	return nil
}

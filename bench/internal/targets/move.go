package targets

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/report"
	"github.com/suprema/suprema/bench/internal/upkeep"
)

func addHome(ctx context.Context, s *Session, out *Section) error {
	accounts := pick(s, 1_000_000, 300)
	results, err := takeTurns(s, trial[upkeep.Growth]{fmt.Sprint("move-", accounts), func(env measure.Env) (upkeep.Growth, error) {
		return upkeep.AddHome(ctx, env, accounts, pick(s, 64, 2), pick(s, 8*time.Second, 20*time.Millisecond))
	}})
	if err != nil {
		return err
	}
	runs, failed := results[0], 0
	for _, g := range runs {
		failed += g.Failed()
	}
	kept := func(g upkeep.Growth) float64 { return g.During.PerSecond() / g.Before.PerSecond() }
	moved := func(g upkeep.Growth) float64 { return float64(g.Moved) / float64(accounts) }
	out.find(series{float64(failed)}, atMost(0), "transactions that failed in all runs")
	out.find(each(runs, kept), atLeast(0.6), "transfers a second while %s accounts go from 2 homes to 3 / before", report.Number(accounts))
	out.find(each(runs, func(g upkeep.Growth) float64 { return g.After.PerSecond() / g.Before.PerSecond() }), goal{},
		"transfers a second after the move / before it")
	out.find(each(runs, func(g upkeep.Growth) float64 { return measure.Millis(g.During.Slowest) }), below(250), "the slowest transfer during the move, in ms")
	out.find(each(runs, func(g upkeep.Growth) float64 { return measure.Millis(g.Before.Slowest) }), goal{}, "the slowest before it")
	out.find(each(runs, func(g upkeep.Growth) float64 { return g.During.Took.Seconds() }), goal{}, "seconds that the move took")
	out.find(each(runs, moved), goal{}, "the share of the objects that moved")
	out.find(each(runs, func(g upkeep.Growth) float64 { return math.Abs(moved(g) - 1.0/3) }), atMost(0.02), "its distance from a third")
	before := each(runs, func(g upkeep.Growth) float64 { return mebibytes(g.HeapBefore - g.HeapEmpty) })
	after := each(runs, func(g upkeep.Growth) float64 { return mebibytes(g.HeapAfter - g.HeapEmpty) })
	out.find(before, goal{}, "MiB of heap in the two old homes before the move, above empty ones")
	out.find(after.over(before), atMost(0.75), "that heap after the move / before it")
	out.showPeriods(measure.MedianBy(runs, kept))
	return nil
}

func (s *Section) showPeriods(g upkeep.Growth) {
	s.Details.Header = []string{"period", "seconds", "txn/s", "refused", "failed", "slowest ms"}
	add := func(period string, l upkeep.Load) {
		s.Details.Add(period, report.Number(l.Took.Seconds()), report.Number(l.PerSecond()),
			report.Number(l.Refused), report.Number(l.Failed), report.Number(measure.Millis(l.Slowest)))
	}
	add("before", g.Before)
	add("during", g.During)
	add("after", g.After)
}

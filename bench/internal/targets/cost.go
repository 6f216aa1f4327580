package targets

import (
	"context"
	"fmt"
	"time"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/report"
)

func cpuMicros(r bank.Result) float64 { return r.CPUMicros }

func againstFloor(ctx context.Context, s *Session, out *Section) error {
	few := s.durableConfig()
	few.Duration = s.inTurns()
	many, spread := few, few
	many.Clients, spread.Homes = 16*few.Clients, pick(s, 8, 3)
	runs, err := s.alternate(ctx, append(bankSides(few, oneGo, floor), bankSides(spread, oneGo)...)...)
	if err != nil {
		return err
	}
	crowded, err := s.alternate(ctx, bankSides(many, oneGo, floor)...)
	if err != nil {
		return err
	}
	out.showBank(func(r bank.Result) string {
		return fmt.Sprintf("%s clients, %d homes", report.Number(r.Clients), r.Homes)
	}, append(runs, crowded...))
	overFloor := func(runs [][]bank.Result, least float64) {
		out.find(each(runs[0], txnPerS).over(each(runs[1], txnPerS)), atLeast(least), "%s clients: %s / %s", report.Number(runs[0][0].Clients), oneGo, floor)
	}
	overFloor(runs, 0.7)
	overFloor(crowded, 0.4)
	for _, ours := range [][]bank.Result{runs[0], runs[2], crowded[0]} {
		out.find(each(ours, cpuMicros), goal{}, "%s clients, %d homes: µs of processor time per transfer", report.Number(ours[0].Clients), ours[0].Homes)
	}
	return nil
}

// longerRun has some refusals, so that what a home keeps of them counts too.
func longerRun(ctx context.Context, s *Session, out *Section) error {
	lasting := func(length time.Duration) trial[bank.Result] {
		cfg := s.durableConfig()
		cfg.Overdrafts, cfg.Duration = 1, length
		t := bankTrials(ctx, cfg, oneGo)[0]
		t.name += "-" + length.String()
		return t.slow()
	}
	// The short run is long enough for the heap to have been collected many times.
	short := pick(s, 4*time.Second, s.bankConfig().Duration)
	runs, err := takeTurns(s, lasting(short), lasting(4*short))
	if err != nil {
		return err
	}
	if runs[0][0].NodePeakMiB == 0 {
		out.Gaps = append(out.Gaps, "peak memory, which is known only on Linux")
		return nil
	}
	peak := func(r bank.Result) float64 { return r.NodePeakMiB }
	for _, ofLength := range runs {
		r := measure.MedianBy(ofLength, peak)
		out.find(each(ofLength, peak), goal{}, "peak MiB in a run of %v, with %s transfers", r.Duration, report.Number(int(answersPerS(r)*r.Duration.Seconds())))
	}
	// A peak depends on when the collector runs, so the bound leaves a tenth for chance.
	out.find(each(runs[1], peak).over(each(runs[0], peak)), atMost(1.1), "peak in the long run / in the short")
	return nil
}

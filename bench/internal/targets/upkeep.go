package targets

import (
	"context"
	"fmt"
	"time"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/report"
	"github.com/suprema/suprema/bench/internal/upkeep"
)

func mebibytes(bytes int64) float64 { return float64(bytes) / (1 << 20) }

// data runs each size once, since the larger takes a minute.
func data(ctx context.Context, s *Session, out *Section) error {
	var runs [2]upkeep.Result
	for i, accounts := range []int{pick(s, 100_000, 100), pick(s, 1_000_000, 1000)} {
		var err error
		if runs[i], err = once(s, 0, trial[upkeep.Result]{fmt.Sprint("upkeep-", accounts), func(env measure.Env) (upkeep.Result, error) {
			return upkeep.Run(ctx, env, accounts, pick(s, 4*time.Second, 50*time.Millisecond))
		}}); err != nil {
			return err
		}
	}
	small, large := runs[0], runs[1]
	many, few := report.Number(large.Accounts), report.Number(small.Accounts)
	before, during := large.Before, large.DuringBackup
	out.find(series{during.PerSecond() / before.PerSecond()}, atLeast(0.7), "transfers a second during a backup of %s accounts / before it", many)
	out.find(series{measure.Millis(during.Slowest)}, below(100), "the slowest transfer meanwhile, in ms")
	out.find(series{measure.Millis(before.Slowest)}, goal{}, "the slowest before it")
	out.find(series{float64(during.PeakMemory) / float64(before.PeakMemory)}, atMost(1.25), "a home's peak memory after the backup / before it")

	out.Details.Header = []string{"command", "accounts", "seconds", "its peak MiB"}
	for _, command := range []string{upkeep.Backup, upkeep.List, upkeep.Export, upkeep.Import, upkeep.Restore} {
		for _, r := range runs {
			cost := r.Costs[command]
			out.Details.Add(command, report.Number(r.Accounts), report.Number(cost.Time.Seconds()), report.Number(mebibytes(cost.PeakMemory)))
		}
		if a, b := small.Costs[command], large.Costs[command]; command != upkeep.Backup {
			growth := float64(large.Accounts) / float64(small.Accounts)
			out.find(series{b.Time.Seconds() / a.Time.Seconds() / growth}, atMost(1.2), "%s: time per object at %s / at %s", command, many, few)
			out.find(series{float64(b.PeakMemory) / float64(a.PeakMemory)}, atMost(1.5), "%s: its own peak memory at %s / at %s", command, many, few)
		}
	}
	for i, size := range []func(upkeep.Size) int64{func(s upkeep.Size) int64 { return s.Heap }, func(s upkeep.Size) int64 { return s.Disk }} {
		name, empty := []string{"heap", "disk"}[i], size(large.Empty)
		out.find(series{mebibytes(size(large.Full) - empty)}, goal{}, "MiB of %s above an empty home's, with half of %s accounts", name, many)
		out.find(series{mebibytes(size(large.Deleted) - empty)}, below(10), "MiB of %s above it, once they are deleted", name)
	}
	return nil
}

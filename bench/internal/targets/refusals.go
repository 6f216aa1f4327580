package targets

import (
	"context"
	"fmt"

	"github.com/suprema/suprema/bench/internal/bank"
)

func refusals(ctx context.Context, s *Session, out *Section) error {
	for _, processes := range []int{1, pick(s, 16, 2)} {
		side := func(overdrafts float64) bank.Side {
			cfg := s.durableConfig()
			cfg.Accounts, cfg.Overdrafts, cfg.Processes, cfg.Duration = hotAccounts, overdrafts, processes, s.inTurns()
			return bankSides(cfg, oneGo)[0]
		}
		runs, err := s.alternate(ctx, side(0), side(1), side(10))
		if err != nil {
			return err
		}
		out.showBank(func(r bank.Result) string {
			return fmt.Sprintf("%g%% overdrafts\n%s", r.Overdrafts, clientsIn(processes))
		}, runs)
		clean, cascades := each(runs[0], txnPerS), 0
		for i, kept := range []float64{0.8, 0.5} {
			refusing := runs[i+1]
			out.find(each(refusing, txnPerS).over(clean), atLeast(kept),
				"%s: commits with %g%% overdrafts / with none", clientsIn(processes), refusing[0].Overdrafts)
			for _, r := range refusing {
				cascades += r.Cascades
			}
		}
		out.find(series{float64(cascades)}, atMost(0), "%s: cascades that reached a caller in all runs", clientsIn(processes))
	}
	return nil
}

func clientsIn(processes int) string {
	if processes == 1 {
		return "1 process"
	}
	return fmt.Sprint(processes, " processes")
}

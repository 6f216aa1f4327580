package targets

import (
	"context"
	"fmt"
	"time"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/peer"
	"github.com/suprema/suprema/bench/internal/tpcc"
)

// orders runs each side once, since loading takes long.
func orders(ctx context.Context, s *Session, out *Section) error {
	schemes := tpcc.Schemes()
	if _, err := peer.FindPostgres(); err != nil {
		schemes, out.Gaps = schemes[:1], append(out.Gaps, err.Error())
	}
	out.Details.Header = tpcc.Header()
	for i, warehouses := range []int{1, pick(s, 4, 2)} {
		cfg := tpcc.Config{Warehouses: warehouses, Homes: warehouses, Clients: pick(s, 64, 2), Durable: true, Kills: i * pick(s, 2, 0),
			Items: pick(s, tpcc.Items, 100), Customers: pick(s, tpcc.Customers, 30), Duration: pick(s, 8*time.Second, 20*time.Millisecond)}
		var results []tpcc.Result
		for _, scheme := range schemes {
			r, err := once(s, 0, trial[tpcc.Result]{cfg.Name(scheme), func(env measure.Env) (tpcc.Result, error) { return tpcc.Run(ctx, env, cfg, scheme) }})
			if err != nil {
				return err
			}
			out.Details.Add(r.Row()...)
			results = append(results, r)
		}
		ours, size := results[0], fmt.Sprint("warehouses: ", warehouses)
		if len(results) > 1 {
			out.find(series{ours.TxnPerS / results[1].TxnPerS}, atLeast([]float64{3, 1.5}[i]), "%s; optsva / postgres", size)
			out.find(series{ours.P99 / results[1].P99}, below(1), "%s; p99 of optsva / of postgres", size)
		}
		out.find(series{ours.MiBPerWarehouse}, goal{}, "%s; MiB of heap for each, as loaded", size)
	}
	return nil
}

func keys(ctx context.Context, s *Session, out *Section) error {
	const keyed = "optsva-keyed"
	cfg := s.durableConfig()
	cfg.Duration = s.inTurns()
	runs, err := s.alternate(ctx, bankSides(cfg, oneGo, keyed)...)
	if err != nil {
		return err
	}
	out.showBank(byAccounts, runs)
	out.find(each(runs[1], txnPerS).over(each(runs[0], txnPerS)), atLeast(0.6), "%s / %s", keyed, oneGo)
	return nil
}

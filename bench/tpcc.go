package main

import (
	"cmp"
	"context"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/report"
	"github.com/suprema/suprema/bench/internal/tpcc"
)

type tpccOptions struct {
	*common
	cfg     tpcc.Config
	runs    int
	schemes []string
}

func tpccCommand(c *common) *cobra.Command {
	o := &tpccOptions{common: c, cfg: tpcc.Config{Items: tpcc.Items, Customers: tpcc.Customers}}
	cmd := &cobra.Command{
		Use: "tpcc", Short: "A workload derived from TPC-C, on Suprema and on PostgreSQL", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return o.run(cmd.Context(), cmd.Flags().Changed("schemes"))
		},
	}
	f := cmd.Flags()
	f.IntVar(&o.cfg.Warehouses, "warehouses", 1, "warehouses")
	f.IntVar(&o.cfg.Clients, "clients", 64, "concurrent terminals, divided evenly over the warehouses")
	f.IntVar(&o.cfg.Homes, "homes", 16, "most homes for Suprema, which uses one for each warehouse")
	f.BoolVar(&o.cfg.Durable, "durable", false, "give the homes a log on disk, as PostgreSQL always has")
	f.IntVar(&o.cfg.Kills, "kills", 0, "after measuring, kill and restart a home `N` times under load; needs --durable")
	f.StringSliceVar(&o.schemes, "schemes", names(tpcc.Schemes()), "schemes to run; PostgreSQL runs by default only with --durable")
	f.DurationVar(&o.cfg.Duration, "duration", 8*time.Second, "time to measure each run")
	c.dataFlag(f)
	c.flags(f, &o.runs, 1)
	return cmd
}

func (o *tpccOptions) run(ctx context.Context, named bool) error {
	cfg := o.cfg
	schemes, err := choose("--schemes", tpcc.Schemes(), o.schemes)
	if err := cmp.Or(err,
		within("--warehouses", cfg.Warehouses, 1, 100), within("--clients", cfg.Clients, 1, 1000), within("--homes", cfg.Homes, 1, 26),
		within("--kills", cfg.Kills, 0, 100), within("--duration", cfg.Duration, time.Millisecond, time.Hour), within("--runs", o.runs, 1, 1000),
	); err != nil {
		return err
	}
	if cfg.Kills > 0 && !cfg.Durable {
		return errors.New("--kills needs --durable: a memory-only home comes back empty")
	}
	if !named && !cfg.Durable {
		schemes = schemes[:1]
	}
	if err := o.start(cfg.Durable || len(schemes) > 1); err != nil {
		return err
	}
	table := report.Table{Header: tpcc.Header()}
	for _, scheme := range schemes {
		r, err := medianRun(ctx, o.common, o.runs, cfg.Name(scheme), func(r tpcc.Result) float64 { return r.TxnPerS },
			func(env measure.Env) (tpcc.Result, error) { return tpcc.Run(ctx, env, cfg, scheme) })
		if ctx.Err() != nil {
			return err
		}
		if err := o.show(&table, cfg.Name(scheme), named, r, err); err != nil {
			return err
		}
	}
	table.Print(o.stdout)
	return o.finish()
}

package main

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/report"
)

type bankOptions struct {
	*common
	cfg     bank.Config
	runs    int
	schemes []string
	trace   float64
}

func bankCommand(c *common) *cobra.Command {
	o := &bankOptions{common: c, cfg: bank.Config{Transport: network.NATS}}
	cmd := &cobra.Command{
		Use: "bank", Short: "Transfer between accounts at different homes, and on PostgreSQL and etcd", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return o.run(cmd.Context(), cmd.Flags().Changed("schemes"))
		},
	}
	f := cmd.Flags()
	f.IntVar(&o.cfg.Clients, "clients", 64, "concurrent clients")
	f.IntVar(&o.cfg.Accounts, "accounts", 1000, "accounts in all, divided evenly over the homes")
	f.Float64Var(&o.cfg.Overdrafts, "overdrafts", 0, "`PERCENT` of the transfers ask for more than any account holds")
	f.Int64Var(&o.cfg.Opening, "opening", bank.AmpleOpening, "each account opens with `CENTS`; a transfer moves 1 to 100")
	f.IntVar(&o.cfg.Processes, "processes", 1, "divide Suprema's clients over `N` processes; other schemes keep theirs in one")
	f.IntVar(&o.cfg.Homes, "homes", bank.DefaultHomes, "give Suprema and the floor `N` homes")
	f.Var(&o.cfg.Transport, "transport", "Suprema's transport")
	f.BoolVar(&o.cfg.Durable, "durable", false, "give the homes a log on disk, as the peers always have")
	f.StringSliceVar(&o.schemes, "schemes", names(bank.Schemes()), "schemes to run; the peers run by default only with --durable")
	f.DurationVar(&o.cfg.Duration, "duration", 2*time.Second, "time to measure each run")
	f.Float64Var(&o.trace, "trace", 0, "percentage of Suprema's transactions to trace to a live receiver")
	f.IntVar(&o.cfg.Pool, "pool", 0, "most transfers that a peer is given at once; 0 for as many as there are accounts")
	c.dataFlag(f)
	c.flags(f, &o.runs, 1)
	return cmd
}

func (o *bankOptions) run(ctx context.Context, named bool) error {
	cfg := o.cfg
	schemes, err := choose("--schemes", bank.Schemes(), o.schemes)
	if err := cmp.Or(err,
		within("--clients", cfg.Clients, 1, 100_000), within("--accounts", cfg.Accounts, 2, 10_000_000),
		within("--duration", cfg.Duration, time.Millisecond, time.Hour), within("--trace", o.trace, 0, 100),
		within("--pool", cfg.Pool, 0, 10_000), within("--runs", o.runs, 1, 1000),
		within("--overdrafts", cfg.Overdrafts, 0, 100), within("--opening", cfg.Opening, 1, bank.AmpleOpening),
		within("--processes", cfg.Processes, 1, 256), within("--homes", cfg.Homes, 1, bank.MaxHomes),
	); err != nil {
		return err
	}
	if cfg.Processes > cfg.Clients {
		return errors.Newf("--processes is %d, and --clients only %d: each process needs a client", cfg.Processes, cfg.Clients)
	}
	if cfg.Homes > cfg.Accounts {
		return errors.Newf("--homes is %d, and --accounts only %d: each home needs an account", cfg.Homes, cfg.Accounts)
	}
	if cfg.Sample = o.trace / 100; !named && !cfg.Durable {
		schemes = slices.DeleteFunc(schemes, bank.Scheme.Peer)
	}
	if err := o.start(cfg.Durable || slices.ContainsFunc(schemes, bank.Scheme.Peer)); err != nil {
		return err
	}
	table := report.Table{Header: bank.Header()}
	for _, scheme := range schemes {
		r, err := medianRun(ctx, o.common, o.runs, cfg.Name(scheme), func(r bank.Result) float64 { return r.TxnPerS },
			func(env measure.Env) (bank.Result, error) { return bank.Run(ctx, env, cfg, scheme) })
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

package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/suprema/suprema/bench/internal/eigen"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/report"
	"github.com/suprema/suprema/bench/internal/workload"
)

// maxOperations bounds a run's history, which is kept in memory.
const maxOperations = 20_000_000

type eigenOptions struct {
	*common
	cfg           eigen.Config
	runs          int
	schemes       []string
	preset, plots string
}

func eigenCommand(c *common) *cobra.Command {
	o := &eigenOptions{common: c, cfg: eigen.Config{Shape: workload.Paper(), Transport: network.NATS}}
	cmd := &cobra.Command{
		Use: "eigen", Short: "Run distributed Eigenbench under the paper's schemes", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd.Context(), cmd.Flags()) },
	}
	f, s := cmd.Flags(), &o.cfg.Shape
	f.IntVar(&s.Clients, "clients", 64, "concurrent clients")
	f.IntVar(&s.Homes, "homes", s.Homes, "homes")
	f.IntVar(&s.Objects, "objects", s.Objects, "hot objects at each home, and mild objects of each client")
	f.IntVar(&s.Reads, "reads", s.Reads, "percentage of operations that read")
	f.Var(&o.cfg.Transport, "transport", "transport of every scheme")
	f.StringSliceVar(&o.schemes, "schemes", names(eigen.Schemes()), "schemes to run")
	f.StringVar(&o.preset, "preset", "", "run one of the paper's experiments: clients, homes or mild; a flag that it varies pins that value")
	f.StringVar(&o.plots, "plots", "", "draw a preset's SVG plots in `DIR`")
	f.IntVar(&s.Txns, "txns", s.Txns, "transactions of each client")
	f.IntVar(&s.HotOps, "hot-ops", s.HotOps, "operations of a transaction on the hot array")
	f.IntVar(&s.MildOps, "mild-ops", s.MildOps, "operations of a transaction on the client's mild array")
	f.IntVar(&s.ColdOps, "cold-ops", s.ColdOps, "operations of a transaction on the client's cold array")
	f.Float64Var(&s.Locality, "locality", s.Locality, "chance that an operation picks a recent object")
	f.IntVar(&s.History, "history", s.History, "how many operations count as recent")
	f.DurationVar(&s.OpTime, "op-time", s.OpTime, "time of one operation")
	f.DurationVar(&o.cfg.Limit, "duration", 3*time.Second, "cut a run short after this long; 0 for never")
	c.flags(f, &o.runs, 1)
	return cmd
}

func checkEigen(c eigen.Config) error {
	if err := cmp.Or(
		within("--clients", c.Clients, 1, 100_000), within("--homes", c.Homes, 1, 256), within("--objects", c.Objects, 1, 1_000_000),
		within("--reads", c.Reads, 0, 100), within("--txns", c.Txns, 1, 1_000_000),
		within("--hot-ops", c.HotOps, 0, 1000), within("--mild-ops", c.MildOps, 0, 1000), within("--cold-ops", c.ColdOps, 0, 1000),
		within("--locality", c.Locality, 0, 1), within("--history", c.History, 0, 1000),
		within("--op-time", c.OpTime, 0, time.Second), within("--duration", c.Limit, 0, time.Hour),
		within("--clients times --txns times the operations of a transaction", c.Clients*c.Txns*(c.HotOps+c.MildOps+c.ColdOps), 0, maxOperations),
	); err != nil {
		return err
	}
	if c.HotOps+c.MildOps == 0 {
		return errors.New("--hot-ops and --mild-ops are both 0, which leaves nothing to measure")
	}
	return nil
}

func (o *eigenOptions) run(ctx context.Context, flags *pflag.FlagSet) error {
	schemes, err := choose("--schemes", eigen.Schemes(), o.schemes)
	if err != nil {
		return err
	}
	panels, err := expandPreset(o.preset, o.cfg, flags.Changed)
	if err != nil {
		return err
	}
	for _, p := range panels {
		for _, cfg := range p.points {
			err = cmp.Or(err, checkEigen(cfg))
		}
	}
	if o.plots != "" && o.preset == "" {
		err = errors.New("--plots needs a --preset")
	}
	if err := cmp.Or(err, within("--runs", o.runs, 1, 1000)); err != nil {
		return err
	}
	if err := o.start(false); err != nil {
		return err
	}
	table := report.Table{Header: eigen.Header()}
	for _, p := range panels {
		chart := report.Chart{Title: p.title, XLabel: p.axis, YLabel: "operations a second"}
		for _, cfg := range p.points {
			for _, scheme := range schemes {
				r, err := medianRun(ctx, o.common, o.runs, cfg.Name(scheme), func(r eigen.Result) float64 { return r.OpsPerS },
					func(env measure.Env) (eigen.Result, error) { return eigen.Run(ctx, env, cfg, scheme) })
				if ctx.Err() != nil {
					return err
				}
				if err != nil {
					o.fail(cfg.Name(scheme), err)
					continue
				}
				if o.json {
					if err := printJSON(o.stdout, r); err != nil {
						return err
					}
				}
				table.Add(r.Row()...)
				chart.Add(scheme.Name, fmt.Sprint(p.x(cfg)), r.OpsPerS)
			}
		}
		if o.plots != "" && len(chart.Series) > 0 {
			if err := chart.SaveLines(filepath.Join(o.plots, p.name+".svg")); err != nil {
				o.fail("--plots", err)
			}
		}
	}
	if !o.json {
		table.Print(o.stdout)
	}
	return o.finish()
}

// Package tpcc is a workload derived from TPC-C, revision 5.11, on Suprema and on PostgreSQL. It is not audited.
package tpcc

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/report"
	"github.com/suprema/suprema/bench/internal/tpcc/model"
)

// The standard sizes.
const (
	Items     = 100_000
	Customers = 3000
)

// Config describes a run.
type Config struct {
	Warehouses int `json:"warehouses"`
	Clients    int `json:"clients"`
	// Homes, Durable and Kills bear only on Suprema. The kills come after the measuring.
	Homes   int  `json:"homes"`
	Durable bool `json:"durable"`
	Kills   int  `json:"kills"`
	// Items is in all, and Customers in each district.
	Items     int `json:"items"`
	Customers int `json:"customers"`
	// Duration is measured, after a fifth as long to warm up.
	Duration time.Duration `json:"-"`
}

// A Result counts all five transactions in TxnPerS, with the New-Orders that roll back.
type Result struct {
	measure.Figures
	Config
	NewOrdersPerS float64 `json:"new_orders_per_s"`
	// Consistent is always true: a run that is not has no Result.
	Consistent      bool    `json:"consistent"`
	MiBPerWarehouse float64 `json:"mib_per_warehouse,omitempty"`
	// Tuning is what suited PostgreSQL best.
	Tuning string `json:"tuning,omitempty"`
}

// Header names the columns of Row.
func Header() []string {
	return []string{"scheme", "warehouses", "clients", "txn/s", "New-Orders/s", "p50 ms", "p99 ms", "MiB a warehouse", "tuning"}
}

// Row is r in a table.
func (r Result) Row() []string {
	return []string{r.Scheme, report.Number(r.Warehouses), report.Number(r.Clients), report.Number(r.TxnPerS), report.Number(r.NewOrdersPerS),
		report.Number(r.P50), report.Number(r.P99), report.Number(r.MiBPerWarehouse), r.Tuning}
}

// A Scheme is a database.
type Scheme struct {
	name string
	open func(context.Context, *run) (database, error)
}

func (s Scheme) String() string { return s.name }

// Schemes returns Suprema, then PostgreSQL.
func Schemes() []Scheme { return []Scheme{{"optsva", openSuprema}, {"postgres", openPostgres}} }

// Name tells a run of a scheme from the others of an experiment.
func (c Config) Name(s Scheme) string {
	return fmt.Sprintf("tpcc-%s-w%d-c%d", s, c.Warehouses, c.Clients)
}

type database interface {
	// newOrder returns the total, or model.ErrUnknownItem.
	newOrder(context.Context, newOrder) (int64, error)
	payment(context.Context, payment) error
	orderStatus(context.Context, who) error
	delivery(ctx context.Context, warehouse, carrier int32, at int64) error
	stockLevel(ctx context.Context, at place, threshold int32) (int32, error)
	audit(ctx context.Context, warehouse int32) (books, error)
}

type run struct {
	Config
	env        measure.Env
	cleanup    measure.Cleanup
	database   database
	deployment *deploy.Deployment
	result     Result
	// rounds counts the loads. failed counts the transactions that a kill has left without an answer.
	rounds         uint64
	placed, failed atomic.Int64
}

// Run loads a database, measures, and checks it. Any error that reaches a terminal fails the run, unless a home was killed.
func Run(ctx context.Context, env measure.Env, cfg Config, scheme Scheme) (_ Result, err error) {
	r := &run{Config: cfg, env: env, deployment: new(deploy.Deployment), result: Result{Config: cfg}}
	defer r.cleanup.Into(&err)
	if r.database, err = scheme.open(ctx, r); err != nil {
		return Result{}, err
	}
	before, err := r.audit(ctx)
	if err != nil {
		return Result{}, err
	}
	if p, ok := r.database.(*postgres); ok {
		err = r.tune(ctx, p)
	} else {
		_, err = r.load(ctx, cfg.Duration/5)
	}
	if err == nil {
		_, err = r.deployment.Measure(ctx, env, func() (err error) {
			placed := r.placed.Load()
			r.result.Figures, err = r.load(ctx, cfg.Duration)
			r.result.NewOrdersPerS = float64(r.placed.Load()-placed) / cfg.Duration.Seconds()
			return err
		})
	}
	if s, ok := r.database.(shop); ok && err == nil && cfg.Kills > 0 {
		err = r.kill(ctx, s.homes)
	}
	if err == nil {
		err = r.verify(ctx, before)
	}
	r.result.Scheme, r.result.Consistent = scheme.name, err == nil
	return r.result, err
}

// transact runs one of the standard mix, at the terminal's own warehouse.
func (r *run) transact(ctx context.Context, d draw, terminal int) (err error) {
	at := place{int32(terminal%r.Warehouses + 1), d.between(1, districts)}
	switch n := d.IntN(100); {
	case n < 45:
		o := d.newOrder(at)
		_, err = r.database.newOrder(ctx, o)
		switch invalid := slices.Contains(o.items, int32(r.Items+1)); {
		case invalid && errors.Is(err, model.ErrUnknownItem):
			return nil
		case invalid && err == nil:
			return errors.New("an order for an unknown item was placed")
		case err == nil:
			r.placed.Add(1)
		}
	case n < 88:
		err = r.database.payment(ctx, d.payment(at))
	case n < 92:
		err = r.database.orderStatus(ctx, d.who(at))
	case n < 96:
		err = r.database.delivery(ctx, at.warehouse, d.between(1, 10), time.Now().Unix())
	default:
		at.district = int32(terminal/r.Warehouses%districts + 1)
		_, err = r.database.stockLevel(ctx, at, d.between(10, 20))
	}
	return err
}

// terminals has each run transactions with no pause, while more says so. That is given each outcome, and the time that it took.
func (r *run) terminals(ctx context.Context, more func(terminal int, took time.Duration, err error) (bool, error)) error {
	r.rounds++
	return r.env.Clients(ctx, r.Clients, func(ctx context.Context, terminal int, committed func()) error {
		for d := (draw{rand.New(rand.NewPCG(r.env.Seed, r.rounds<<32|uint64(terminal))), r.Config}); ; committed() {
			began := time.Now()
			err := r.transact(ctx, d, terminal)
			if goOn, err := more(terminal, time.Since(began), err); !goOn || err != nil {
				return err
			}
		}
	})
}

// load counts what is in flight at the end too, and the time that this takes.
func (r *run) load(ctx context.Context, d time.Duration) (f measure.Figures, err error) {
	latencies, began := make([][]time.Duration, r.Clients), time.Now()
	err = r.terminals(ctx, func(terminal int, took time.Duration, err error) (bool, error) {
		latencies[terminal] = append(latencies[terminal], took)
		return time.Since(began) < d, err
	})
	all := slices.Concat(latencies...)
	f.TxnPerS = float64(len(all)) / time.Since(began).Seconds()
	f.OpsPerS = f.TxnPerS
	f.SetLatency(all)
	return f, err
}

// kill restarts the homes in turn, under load.
func (r *run) kill(ctx context.Context, homes []string) error {
	var over atomic.Bool
	loaded := make(chan error, 1)
	go func() {
		loaded <- r.terminals(ctx, func(_ int, _ time.Duration, err error) (bool, error) {
			if err != nil {
				r.failed.Add(1)
				time.Sleep(10 * time.Millisecond)
			}
			return !over.Load(), ctx.Err()
		})
	}()
	var err error
	for i := 0; err == nil && i < r.Kills; i++ {
		time.Sleep(r.Duration / 10)
		err = r.deployment.Restart(ctx, homes[i%len(homes)])
	}
	over.Store(true)
	return errors.CombineErrors(err, <-loaded)
}

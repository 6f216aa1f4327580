// Package eigen runs distributed Eigenbench under any of the paper's schemes.
package eigen

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/bench/internal/baseline"
	"github.com/suprema/suprema/bench/internal/history"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/pace"
	"github.com/suprema/suprema/bench/internal/proc"
	"github.com/suprema/suprema/bench/internal/workload"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/storage/embednats"
)

// Config describes a run.
type Config struct {
	workload.Shape
	Transport network.Kind `json:"transport"`
	// Limit, unless zero, bounds the timed part of a run. See workload.Rate.
	Limit time.Duration `json:"-"`
}

// Name tells a run of a scheme from the others of an experiment.
func (c Config) Name(scheme Scheme) string {
	return fmt.Sprintf("eigen-%s-%s-c%d-h%d-o%d-r%d", scheme, c.Transport, c.Clients, c.Homes, c.Objects, c.Reads)
}

// A Result describes a run whose history passed the check.
type Result struct {
	measure.Figures
	// AbortRate is the share of transactions that aborted at least once.
	AbortRate float64 `json:"abort_rate"`
	// Ceiling is what the scheme's ideal schedule reaches on the same transactions.
	Ceiling float64 `json:"ceiling_ops_per_s"`
	// OpMillis is what an operation really took on average.
	OpMillis float64 `json:"op_ms"`
	// CPUMicros is the processor time of clients, homes and NATS server per committed operation.
	CPUMicros float64 `json:"cpu_us_per_op"`
	// Cut says that the run reached its limit.
	Cut  bool   `json:"cut"`
	Seed uint64 `json:"seed"`
	Config
}

const (
	// maxFailures bounds the aborts of one transaction that are not conflicts.
	maxFailures = 3
	// sweepSize is how many objects a transaction reads before and after the timed part.
	sweepSize = 16
)

// Run starts homes for a scheme, runs the clients, checks the history and stops the homes.
func Run(ctx context.Context, env measure.Env, cfg Config, scheme Scheme) (_ Result, err error) {
	var cleanup measure.Cleanup
	defer cleanup.Into(&err)
	txns := cfg.Generate(env.Seed)
	r := &run{env: env, epoch: time.Now(), setting: setting{Shape: cfg.Shape, homes: cfg.HomeNames(), objects: cfg.Used(txns)}}
	if r.sleeper, err = pace.New(cfg.OpTime); err != nil {
		return Result{}, err
	}
	cleanup.Add(r.sleeper.Close)
	if err := r.start(ctx, cfg.Transport, scheme, &cleanup); err != nil {
		return Result{}, err
	}
	if err := r.sweep(ctx); err != nil {
		return Result{}, errors.Wrap(err, "warm up")
	}
	result, err := r.timed(ctx, txns, cfg.Limit)
	if err != nil {
		return Result{}, err
	}
	if err := r.sweep(ctx); err != nil {
		return Result{}, errors.Wrap(err, "read the final state")
	}
	if err := history.Check(r.history()); err != nil {
		return Result{}, errors.Wrapf(err, "seed %d", env.Seed)
	}
	result.Scheme, result.Config, result.Seed = scheme.Name, cfg, env.Seed
	if cfg.OpTime > 0 {
		limit := cfg.Limit
		if !result.Cut {
			limit = 0
		}
		result.Ceiling = scheme.ceiling.OpsPerSecond(txns, cfg.OpTime, limit)
	}
	return result, nil
}

type run struct {
	setting
	env    measure.Env
	runner runner
	epoch  time.Time
	// values is the last one given to any attempt, so no two writes are alike.
	values atomic.Uint64

	mu      sync.Mutex
	commits []commit
}

type commit struct {
	*workload.Attempt
	// began is the start of the first attempt, and start that of the last.
	began, start, end time.Time
	aborts            int
}

// start gives each home and the clients a connection or listener of their own.
func (r *run) start(ctx context.Context, kind network.Kind, scheme Scheme, cleanup *measure.Cleanup) error {
	net, peers := network.Net{Kind: kind}, map[string]string{}
	if kind == network.NATS {
		server, err := embednats.Start(embednats.Config{})
		if err != nil {
			return err
		}
		cleanup.Add(func() error { server.Close(); return nil })
		net.URL = server.URL()
	}
	var starting errgroup.Group
	var mu sync.Mutex
	for i, name := range r.homes {
		starting.Go(func() error {
			port, err := net.Listen()
			if err != nil {
				return err
			}
			home, err := scheme.serve(ctx, port.Transport, &r.setting, i)
			mu.Lock()
			defer mu.Unlock()
			if cleanup.Add(port.Close); err == nil {
				cleanup.Add(home.Close)
				peers[name] = port.Addr
			}
			return err
		})
	}
	if err := starting.Wait(); err != nil {
		return err
	}
	net.Peers = peers
	port, err := net.Dial()
	if err != nil {
		return err
	}
	cleanup.Add(port.Close)
	if r.runner, err = scheme.connect(ctx, port.Transport, &r.setting); err == nil {
		cleanup.Add(r.runner.Close)
	}
	return err
}

// commit runs a transaction until it commits, and records that.
func (r *run) commit(ctx context.Context, txn *workload.Txn) error {
	c, size := commit{began: time.Now()}, uint64(len(txn.Ops))
	for failures := 0; ; c.aborts++ {
		c.Attempt, c.start = txn.Attempt(r.values.Add(size)-size+1, r.sleeper.Sleep), time.Now()
		err := r.runner.Run(ctx, c.Attempt)
		if c.end = time.Now(); err == nil {
			break
		}
		if errors.Is(err, baseline.ErrConflict) {
			continue
		}
		if failures++; failures > maxFailures || ctx.Err() != nil || !errors.Is(err, client.ErrAborted) {
			return err
		}
		r.env.Say("running a transaction again: %v", err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.commits = append(r.commits, c)
	return nil
}

// sweep reads every object, with operations that take no time. The first sweep opens
// the connections, and the last brings the final state into the history.
func (r *run) sweep(ctx context.Context) error {
	chunks := slices.Collect(slices.Chunk(r.objects, sweepSize))
	return r.env.Clients(ctx, len(chunks), func(ctx context.Context, i int, committed func()) error {
		defer committed()
		var reads []workload.Op
		for _, o := range chunks[i] {
			reads = append(reads, workload.Op{Object: o})
		}
		return r.commit(ctx, r.NewTxn(reads))
	})
}

// timed runs the clients. At the limit they start nothing more, and operations stop
// taking time, so that the transactions in flight soon commit and can be checked.
func (r *run) timed(ctx context.Context, txns [][]*workload.Txn, limit time.Duration) (Result, error) {
	runtime.GC()
	stopProfile, err := measure.Profile(r.env.ProfilePath("all"))
	if err != nil {
		return Result{}, err
	}
	cpuBefore := proc.CPUTime()
	untimed, rate, start := len(r.commits), workload.Rate{Limit: limit}, time.Now()
	r.sleeper.Resume()
	defer r.sleeper.Pause()
	if limit > 0 {
		defer time.AfterFunc(limit, r.sleeper.Pause).Stop()
	}
	err = r.env.Clients(ctx, len(txns), func(ctx context.Context, i int, committed func()) error {
		for _, txn := range txns[i] {
			if rate.Cut(time.Since(start)) {
				break
			}
			if err := r.commit(ctx, txn); err != nil {
				return err
			}
			committed()
		}
		return nil
	})
	elapsed, cpu := time.Since(start), proc.CPUTime()-cpuBefore
	if err := errors.CombineErrors(err, stopProfile()); err != nil {
		return Result{}, err
	}

	result := Result{Cut: rate.Cut(elapsed), OpMillis: measure.Millis(r.sleeper.Mean())}
	var latencies []time.Duration
	aborted := 0
	for _, c := range r.commits[untimed:] {
		for i, op := range c.Ops {
			if op.Object != workload.Cold {
				rate.Add(c.Finished[i].Sub(start))
			}
		}
		if result.Aborts += c.aborts; !rate.Cut(c.end.Sub(start)) {
			latencies, aborted = append(latencies, c.end.Sub(c.began)), aborted+min(c.aborts, 1)
		}
	}
	result.OpsPerS = rate.PerSecond(elapsed)
	result.TxnPerS = result.OpsPerS / float64(r.HotOps+r.MildOps)
	result.CPUMicros = float64(cpu.Microseconds()) / float64(max(1, (len(r.commits)-untimed)*(r.HotOps+r.MildOps)))
	result.AbortRate = float64(aborted) / float64(max(len(latencies), 1))
	result.SetLatency(latencies)
	return result, nil
}

func (r *run) history() []history.Txn {
	txns := make([]history.Txn, len(r.commits))
	for i, c := range r.commits {
		t := history.Txn{Start: c.start.Sub(r.epoch), End: c.end.Sub(r.epoch)}
		if t.Hint = t.End; !c.Point.IsZero() {
			t.Hint = c.Point.Sub(r.epoch)
		} else if c.Rank != 0 {
			t.Hint = time.Duration(c.Rank)
		}
		for j, op := range c.Ops {
			if op.Object != workload.Cold {
				t.Ops = append(t.Ops, history.Op{Object: int(op.Object), Write: op.Write, Value: c.Values[j]})
			}
		}
		txns[i] = t
	}
	return txns
}

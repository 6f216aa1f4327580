package bank

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
)

type run struct {
	Config
	scheme  Scheme
	env     measure.Env
	cleanup *measure.Cleanup
	// deployment stays empty for a peer.
	deployment *deploy.Deployment
	ledger     ledger
	// clients run in this process, unless the scheme's open has set them.
	clients clients
	// elapsed and cpu cover the measured time.
	elapsed, cpu time.Duration
}

// clients are all those of a run, in this process or in others.
type clients interface {
	load(context.Context, turn) error
	total(context.Context) (tally, error)
}

func (r *run) deploy(ctx context.Context, cfg deploy.Config) (err error) {
	if r.deployment, err = deploy.Start(ctx, r.env, cfg); err == nil {
		r.cleanup.Add(r.deployment.Close)
	}
	return err
}

// deployBare is deploy for a scheme that uses nothing but nats.go, with its defaults.
func (r *run) deployBare(ctx context.Context, cfg deploy.Config) (*nats.Conn, error) {
	if err := r.deploy(ctx, cfg); err != nil {
		return nil, err
	}
	conn, err := nats.Connect(r.deployment.Net.URL)
	if err == nil {
		r.cleanup.Add(func() error { conn.Close(); return nil })
	}
	return conn, errors.WithStack(err)
}

// Run starts a scheme's servers, transfers for a while, checks every balance and stops the servers.
func Run(ctx context.Context, env measure.Env, cfg Config, scheme Scheme) (Result, error) {
	results, err := Alternate(ctx, 1, Side{env, cfg, scheme})
	if err != nil {
		return Result{}, err
	}
	return results[0], nil
}

// A Side is one of the runs that Alternate compares.
type Side struct {
	Env    measure.Env
	Config Config
	Scheme Scheme
}

// Alternate is Run for several sides at once. All their servers are up, and they are
// loaded in turn, so that a machine whose speed drifts treats them alike.
func Alternate(ctx context.Context, turns int, sides ...Side) (results []Result, err error) {
	var cleanup measure.Cleanup
	defer cleanup.Into(&err)
	runs := make([]*run, len(sides))
	for i, side := range sides {
		if side.Env.ProfileDir != "" {
			turns = 1 // A profile covers one stretch of time.
		}
		if runs[i], err = side.open(ctx, &cleanup); err != nil {
			return nil, err
		}
	}
	for range turns {
		for _, r := range runs {
			if err := r.measure(ctx, r.Duration/time.Duration(turns)); err != nil {
				return nil, err
			}
		}
	}
	for _, r := range runs {
		result, err := r.close(ctx)
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return results, nil
}

// open starts the servers, and warms them up.
func (s Side) open(ctx context.Context, cleanup *measure.Cleanup) (r *run, err error) {
	r = &run{Config: s.Scheme.normalize(s.Config), scheme: s.Scheme, env: s.Env, cleanup: cleanup, deployment: new(deploy.Deployment)}
	if r.ledger, err = s.Scheme.open(ctx, r); err != nil {
		return nil, err
	}
	if r.clients == nil {
		r.clients = newBook(r.Config, r.env, r.ledger, 0)
	}
	return r, r.clients.load(ctx, turn{Length: r.Duration / 5})
}

func (r *run) measure(ctx context.Context, length time.Duration) error {
	cpu, err := r.deployment.Measure(ctx, r.env, func() error {
		start := time.Now()
		err := r.clients.load(ctx, turn{length, true})
		r.elapsed += time.Since(start)
		return err
	})
	r.cpu += cpu
	return err
}

// close checks the final state, and gives the figures.
func (r *run) close(ctx context.Context) (result Result, err error) {
	// Before the check, whose memory is not the load's.
	if result.NodePeakMiB, err = r.nodePeakMiB(ctx); err != nil {
		return Result{}, err
	}
	t, err := r.clients.total(ctx)
	if err != nil {
		return Result{}, err
	}
	balances := make([]int64, r.Accounts)
	for i := range balances {
		balances[i] = r.Opening + t.Changes[i]
	}
	if err := r.ledger.verify(ctx, balances, t.Transfers); err != nil {
		return Result{}, errors.Wrapf(err, "the final state of %s, with seed %d", r.Name(r.scheme), r.env.Seed)
	}
	answers, seconds := len(t.Latencies), r.elapsed.Seconds()
	result.Config, result.Seed, result.Scheme = r.Config, r.env.Seed, r.scheme.Name
	result.TxnPerS, result.RefusedPerS = float64(answers-t.Refused)/seconds, float64(t.Refused)/seconds
	result.Aborts, result.Cascades = t.Aborts, t.Cascades
	result.SetLatency(t.Latencies)
	if result.OpsPerS = 2 * result.TxnPerS; r.scheme.kind == kindEcho {
		result.OpsPerS = result.TxnPerS
	}
	if !r.scheme.Peer() {
		result.CPUMicros = float64(r.cpu.Microseconds()) / float64(answers)
	}
	if r.Sample > 0 {
		result.SpansPerTxn, err = r.spansPerTransfer(ctx, float64(t.Transfers))
	}
	return result, err
}

func (r *run) nodePeakMiB(ctx context.Context) (float64, error) {
	var peak int64
	for _, home := range r.homeNames() {
		report, err := r.deployment.Report(ctx, home)
		if err != nil {
			return 0, err
		}
		peak = max(peak, report.PeakMemory)
	}
	return float64(peak) / (1 << 20), nil
}

func (r *run) spansPerTransfer(ctx context.Context, total float64) (float64, error) {
	if err := r.deployment.Drain(); err != nil {
		return 0, err
	}
	report, err := r.deployment.Report(ctx, deploy.Receiver)
	if err != nil {
		return 0, err
	}
	// With a hundred traces to expect, none at all is no accident of sampling.
	if report.Count == 0 && r.Sample*total >= min(100, total) {
		return 0, errors.New("no span reached the receiver")
	}
	return float64(report.Count) / total, nil
}

package bank

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"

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
	measured   tally
}

func (r *run) deploy(ctx context.Context, cfg deploy.Config) (err error) {
	if r.deployment, err = deploy.Start(ctx, r.env, cfg); err == nil {
		r.cleanup.Add(r.deployment.Close)
	}
	return err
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
	books := make([]*book, len(sides))
	for i, side := range sides {
		if side.Env.ProfileDir != "" {
			turns = 1 // A profile covers one stretch of time.
		}
		if books[i], err = side.open(ctx, &cleanup); err != nil {
			return nil, err
		}
	}
	for range turns {
		for _, b := range books {
			cpu, err := b.deployment.Measure(ctx, b.env, func() error {
				return b.load(ctx, b.Duration/time.Duration(turns), &b.measured)
			})
			if b.measured.cpu += cpu; err != nil {
				return nil, err
			}
		}
	}
	for _, b := range books {
		result, err := b.close(ctx)
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return results, nil
}

// open starts the servers, and warms them up.
func (s Side) open(ctx context.Context, cleanup *measure.Cleanup) (*book, error) {
	r := &run{Config: s.Scheme.normalize(s.Config), scheme: s.Scheme, env: s.Env, cleanup: cleanup, deployment: new(deploy.Deployment)}
	l, err := s.Scheme.open(ctx, r)
	if err != nil {
		return nil, err
	}
	b := newBook(r, l)
	return b, b.load(ctx, r.Duration/5, new(tally))
}

// close checks the final state, and gives the figures.
func (b *book) close(ctx context.Context) (result Result, err error) {
	if err := b.ledger.verify(ctx, b.balances(), b.transfers.Load()); err != nil {
		return Result{}, errors.Wrapf(err, "the final state of %s, with seed %d", b.Name(b.scheme), b.env.Seed)
	}
	m, transfers := &b.measured, float64(len(b.measured.latencies))
	result.Config, result.Seed, result.Scheme = b.Config, b.env.Seed, b.scheme.Name
	result.TxnPerS, result.Aborts = transfers/m.elapsed.Seconds(), m.aborts
	result.SetLatency(m.latencies)
	if result.OpsPerS = 2 * result.TxnPerS; b.scheme.floor {
		result.OpsPerS = result.TxnPerS
	}
	if !b.scheme.Peer() {
		result.CPUMicros = float64(m.cpu.Microseconds()) / transfers
	}
	if b.Sample > 0 {
		result.SpansPerTxn, err = b.spansPerTransfer(ctx)
	}
	return result, err
}

func (b *book) spansPerTransfer(ctx context.Context) (float64, error) {
	if err := b.deployment.Drain(); err != nil {
		return 0, err
	}
	report, err := b.deployment.Report(ctx, deploy.Receiver)
	if err != nil {
		return 0, err
	}
	// With a hundred traces to expect, none at all is no accident of sampling.
	total := float64(b.transfers.Load())
	if report.Count == 0 && b.Sample*total >= min(100, total) {
		return 0, errors.New("no span reached the receiver")
	}
	return float64(report.Count) / total, nil
}

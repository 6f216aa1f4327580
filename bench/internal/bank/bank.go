// Package bank measures transfers between an account at one home and an account at another.
package bank

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
)

const (
	// opening is so large that no run can overdraw it.
	opening   = 1_000_000_000_000
	maxAmount = 100
)

// ErrMissing means that a peer is not installed. The error says how to install it.
var ErrMissing = errors.New("not installed")

// Config describes a run. Even accounts live at one home or server, and odd ones at the other.
type Config struct {
	Clients  int `json:"clients"`
	Accounts int `json:"accounts"`
	// Transport, Durable and Sample bear only on Suprema. Sample is the share of transactions traced.
	Transport network.Kind `json:"transport,omitempty"`
	Durable   bool         `json:"durable"`
	Sample    float64      `json:"trace_sample,omitempty"`
	// Pool bounds the transfers that a peer is given at once, while the other clients
	// queue. With 0 it is the number of accounts: a peer only thrashes on more.
	Pool int `json:"pool,omitempty"`
	// Duration is measured, after a fifth as long to warm up.
	Duration time.Duration `json:"-"`
}

// Name tells a run of a scheme from the others of an experiment.
func (c Config) Name(scheme Scheme) string {
	c = scheme.settle(c)
	name := fmt.Sprintf("bank-%s-%s-c%d-a%d", scheme, c.Transport, c.Clients, c.Accounts)
	if c.Durable {
		name += "-durable"
	}
	if c.Sample > 0 {
		name += fmt.Sprintf("-trace%g", 100*c.Sample)
	}
	return name
}

// A Result describes a run whose final balances were exact.
type Result struct {
	measure.Figures
	// CPUMicros is the processor time of all processes per transaction. It is 0 for the peers.
	CPUMicros float64 `json:"cpu_us_per_txn,omitempty"`
	// SpansPerTxn counts those that reached the receiver.
	SpansPerTxn float64 `json:"spans_per_txn,omitempty"`
	Seed        uint64  `json:"seed"`
	Config
}

// A Scheme is a system that can keep the accounts.
type Scheme struct {
	Name string
	// find locates the programs of an outside server.
	find func() (string, error)
	// floor marks a scheme that keeps nothing, and has one operation to a transaction.
	floor bool
	open  func(context.Context, *run) (ledger, error)
}

func (s Scheme) String() string { return s.Name }

// Peer reports whether the scheme is an outside server, which is always durable.
func (s Scheme) Peer() bool { return s.find != nil }

// Installed returns nil if the scheme can run here. See ErrMissing.
func (s Scheme) Installed() (err error) {
	if s.Peer() {
		_, err = s.find()
	}
	return err
}

// Schemes returns every scheme.
func Schemes() []Scheme {
	return []Scheme{
		{Name: "optsva", open: openSuprema(blocking)},
		{Name: "optsva-pipelined", open: openSuprema(pipelined)},
		{Name: "postgres", find: findPostgres, open: openPostgres(1)},
		{Name: "postgres-2pc", find: findPostgres, open: openPostgres(2)},
		{Name: "etcd", find: findEtcd, open: openEtcd},
		{Name: "nats-echo", floor: true, open: openEcho},
	}
}

// settle replaces the settings that a scheme ignores with what it really does.
func (s Scheme) settle(c Config) Config {
	pool := min(cmp.Or(c.Pool, c.Accounts), c.Clients)
	switch c.Pool = 0; {
	case s.Peer():
		c.Transport, c.Durable, c.Sample, c.Pool = network.TCP, true, 0, pool
	case s.floor:
		c.Transport, c.Durable, c.Sample = network.NATS, false, 0
	}
	return c
}

type transfer struct {
	from, to int
	amount   int64
}

// A ledger holds funded accounts.
type ledger interface {
	// transfer returns once the transfer has committed.
	transfer(ctx context.Context, t transfer) (aborts int, err error)
	// verify checks the final state against the transfers that were acknowledged.
	verify(ctx context.Context, balances []int64, transfers int64) error
}

type run struct {
	Config
	env     measure.Env
	cleanup measure.Cleanup
	// deployment stays empty for a peer.
	deployment *deploy.Deployment
}

func (r *run) deploy(ctx context.Context, cfg deploy.Config) (err error) {
	if r.deployment, err = deploy.Start(ctx, r.env, cfg); err == nil {
		r.cleanup.Add(r.deployment.Close)
	}
	return err
}

// Run starts a scheme's servers, transfers for a while, checks every balance and stops the servers.
func Run(ctx context.Context, env measure.Env, cfg Config, scheme Scheme) (_ Result, err error) {
	r := &run{Config: scheme.settle(cfg), env: env, deployment: new(deploy.Deployment)}
	defer r.cleanup.Into(&err)
	l, err := scheme.open(ctx, r)
	if err != nil {
		return Result{}, err
	}
	b := newBook(r)
	if _, err := b.load(ctx, l, cfg.Duration/5); err != nil {
		return Result{}, err
	}
	result, warm := Result{Config: r.Config, Seed: env.Seed}, b.transfers.Load()
	cpu, err := r.deployment.Measure(ctx, env, func() (err error) {
		result.Figures, err = b.load(ctx, l, cfg.Duration)
		return err
	})
	if err != nil {
		return Result{}, err
	}
	total := b.transfers.Load()
	if err := l.verify(ctx, b.balances(), total); err != nil {
		return Result{}, errors.Wrapf(err, "the final state, with seed %d", env.Seed)
	}
	if result.Scheme, result.OpsPerS = scheme.Name, 2*result.TxnPerS; scheme.floor {
		result.OpsPerS = result.TxnPerS
	}
	if !scheme.Peer() {
		result.CPUMicros = float64(cpu.Microseconds()) / float64(total-warm)
	}
	if r.Sample > 0 {
		if err := r.deployment.Drain(); err != nil {
			return Result{}, err
		}
		report, err := r.deployment.Report(ctx, deploy.Receiver)
		if err != nil {
			return Result{}, err
		}
		// With a hundred traces to expect, none at all is no accident of sampling.
		if report.Count == 0 && r.Sample*float64(total) >= min(100, float64(total)) {
			return Result{}, errors.New("no span reached the receiver")
		}
		result.SpansPerTxn = float64(report.Count) / float64(total)
	}
	return result, nil
}

// A book is the clients' own record of what they were told had committed.
type book struct {
	*run
	randoms   []*rand.Rand
	changes   []atomic.Int64
	transfers atomic.Int64
}

func newBook(r *run) *book {
	b := &book{run: r, changes: make([]atomic.Int64, r.Accounts)}
	for i := range r.Clients {
		b.randoms = append(b.randoms, rand.New(rand.NewPCG(r.env.Seed, uint64(i))))
	}
	return b
}

func (b *book) draw(random *rand.Rand) transfer {
	t := transfer{2 * random.IntN((b.Accounts+1)/2), 2*random.IntN(b.Accounts/2) + 1, 1 + random.Int64N(maxAmount)}
	if random.IntN(2) == 0 {
		t.from, t.to = t.to, t.from
	}
	return t
}

// load has each client transfer without a pause until the time is up. Transfers in
// flight then are finished and counted, with their time, so the slowest are not left out.
func (b *book) load(ctx context.Context, l ledger, length time.Duration) (f measure.Figures, err error) {
	latencies, start := make([][]time.Duration, b.Clients), time.Now()
	var aborts atomic.Int64
	err = b.env.Clients(ctx, b.Clients, func(ctx context.Context, i int, committed func()) error {
		for began := time.Now(); ctx.Err() == nil; {
			t := b.draw(b.randoms[i])
			n, err := l.transfer(ctx, t)
			if err != nil {
				return err
			}
			ended := time.Now()
			latencies[i], began = append(latencies[i], ended.Sub(began)), ended
			b.changes[t.from].Add(-t.amount)
			b.changes[t.to].Add(t.amount)
			aborts.Add(int64(n))
			if committed(); ended.Sub(start) >= length {
				break
			}
		}
		return nil
	})
	elapsed, all := time.Since(start), slices.Concat(latencies...)
	b.transfers.Add(int64(len(all)))
	f.TxnPerS, f.Aborts = float64(len(all))/elapsed.Seconds(), int(aborts.Load())
	f.SetLatency(all)
	return f, err
}

func (b *book) balances() []int64 {
	balances := make([]int64, len(b.changes))
	for i := range balances {
		balances[i] = opening + b.changes[i].Load()
	}
	return balances
}

func compare(got map[int]int64, want []int64) error {
	if len(got) != len(want) {
		return errors.Newf("there are %d accounts, and should be %d", len(got), len(want))
	}
	for account, balance := range want {
		if got[account] != balance {
			return errors.Newf("account %d holds %d, and the acknowledged transfers leave %d", account, got[account], balance)
		}
	}
	return nil
}

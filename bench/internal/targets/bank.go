package targets

import (
	"context"
	"time"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/report"
)

func txnPerS(r bank.Result) float64     { return r.TxnPerS }
func answersPerS(r bank.Result) float64 { return r.TxnPerS + r.RefusedPerS }
func p50(r bank.Result) float64         { return r.P50 }
func p99(r bank.Result) float64         { return r.P99 }

// The schemes of the bank that targets name.
const (
	oneGo    = "optsva-pipelined"
	blocking = "optsva"
	floor    = "floor"
	postgres = "postgres"
	twoPhase = "postgres-2pc"
	etcd     = "etcd"
)

// hotAccounts is so few that every transfer queues.
const hotAccounts = 4

// styles are the two ways to write a transfer.
func styles() []string { return []string{oneGo, blocking} }

func (s *Session) bankConfig() bank.Config {
	return bank.Config{Clients: pick(s, 64, 4), Accounts: 1000, Transport: network.NATS, Duration: pick(s, 1500*time.Millisecond, 20*time.Millisecond)}
}

func (s *Session) durableConfig() bank.Config {
	cfg := s.bankConfig()
	cfg.Durable = true
	return cfg
}

// inTurns is the length of a run whose sides alternate. Drift cancels out, so it can be shorter.
func (s *Session) inTurns() time.Duration { return pick(s, time.Second, s.bankConfig().Duration) }

func bankTrials(ctx context.Context, cfg bank.Config, names ...string) (trials []trial[bank.Result]) {
	for _, name := range names {
		scheme := named(bank.Schemes(), name)
		trials = append(trials, trial[bank.Result]{cfg.Name(scheme), func(env measure.Env) (bank.Result, error) {
			return bank.Run(ctx, env, cfg, scheme)
		}})
	}
	return trials
}

func bankSides(cfg bank.Config, names ...string) (sides []bank.Side) {
	for _, name := range names {
		sides = append(sides, bank.Side{Config: cfg, Scheme: named(bank.Schemes(), name)})
	}
	return sides
}

// turn is how long one side is loaded before the next. Each turn fills and drains the queues, which takes longer with many clients.
func turn(cfg bank.Config) time.Duration {
	return 100 * time.Millisecond * time.Duration(max(1, cfg.Clients/256))
}

// alternate is takeTurns with short turns within each run. It is not for the peers,
// which go on working when their turn is over.
func (s *Session) alternate(ctx context.Context, sides ...bank.Side) ([][]bank.Result, error) {
	results := make([][]bank.Result, len(sides))
	for n := range s.Runs {
		for i, side := range sides {
			sides[i].Env = s.Env.Nth(n, side.Config.Name(side.Scheme))
			sides[i].Env.Say("starting")
		}
		round, err := bank.Alternate(ctx, max(int(sides[0].Config.Duration/turn(sides[0].Config)), 2), sides...)
		if err != nil {
			return nil, err
		}
		for i, r := range round {
			results[i] = append(results[i], r)
		}
	}
	return results, nil
}

// showBank adds the median run of each trial to the details, and charts it in a group.
func (s *Section) showBank(group func(bank.Result) string, trials [][]bank.Result) {
	s.Details.Header, s.Chart.YLabel = bank.Header(), "transactions a second"
	for _, runs := range trials {
		r := measure.MedianBy(runs, txnPerS)
		s.Details.Add(r.Row()...)
		s.Chart.Add(r.Scheme, group(r), r.TxnPerS)
	}
}

func byAccounts(r bank.Result) string { return report.Number(r.Accounts) + " accounts" }

func bankInMemory(ctx context.Context, s *Session, out *Section) error {
	brokered := s.bankConfig()
	brokered.Duration = s.inTurns()
	direct := brokered
	direct.Transport = network.TCP
	runs, err := s.alternate(ctx, append(bankSides(brokered, styles()...), bankSides(direct, styles()...)...)...)
	if err != nil {
		return err
	}
	out.showBank(func(r bank.Result) string { return r.Transport.String() }, runs)
	overNATS, overTCP := runs[:2], runs[2:]
	for i, style := range styles() {
		out.find(each(overTCP[i], txnPerS).over(each(overNATS[i], txnPerS)), atLeast(1.5), "%s over TCP / over NATS", style)
	}
	return nil
}

func tracing(ctx context.Context, s *Session, out *Section) error {
	traced := func(sample float64, length time.Duration) []bank.Side {
		cfg := s.bankConfig()
		cfg.Sample, cfg.Duration = sample, pick(s, length, cfg.Duration)
		return bankSides(cfg, blocking)
	}
	// It takes many turns to resolve a few percent.
	runs, err := s.alternate(ctx, append(traced(0, 4*time.Second), traced(0.01, 4*time.Second)...)...)
	if err != nil {
		return err
	}
	// By itself, or its exporter's backlog would be charged to the other sides.
	all, err := s.alternate(ctx, traced(1, 2*time.Second)...)
	if err != nil {
		return err
	}
	runs = append(runs, all...)
	out.showBank(func(r bank.Result) string { return report.Percent(r.Sample) + " traced" }, runs)
	percentLost := func(traced []bank.Result) series {
		return each(traced, txnPerS).combine(each(runs[0], txnPerS), func(on, off float64) float64 { return 100 * (1 - on/off) })
	}
	out.find(percentLost(runs[1]), below(5), "percent of throughput lost by tracing 1 in 100")
	out.find(percentLost(runs[2]), goal{}, "percent of throughput lost by tracing all")
	out.find(each(runs[2], func(r bank.Result) float64 { return r.SpansPerTxn }), goal{}, "spans received per transaction, tracing all")
	return nil
}

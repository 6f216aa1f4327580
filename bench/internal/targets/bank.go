package targets

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/report"
)

func txnPerS(r bank.Result) float64 { return r.TxnPerS }
func p50(r bank.Result) float64     { return r.P50 }
func p99(r bank.Result) float64     { return r.P99 }

// styles are the two ways to write a transfer. Each is held to the targets.
func styles() []string { return []string{"optsva", "optsva-pipelined"} }

func (s *Session) bankConfig() bank.Config {
	return bank.Config{Clients: pick(s, 64, 4), Accounts: 1000, Transport: network.NATS, Duration: pick(s, 1500*time.Millisecond, 20*time.Millisecond)}
}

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

// turn is how long one side is loaded before the next.
const turn = 100 * time.Millisecond

// alternate is takeTurns with short turns within each run. It is not for the peers,
// which go on working when their turn is over.
func (s *Session) alternate(ctx context.Context, sides ...bank.Side) ([][]bank.Result, error) {
	results := make([][]bank.Result, len(sides))
	for n := range s.Runs {
		for i, side := range sides {
			sides[i].Env = s.Env.Nth(n, side.Config.Name(side.Scheme))
			sides[i].Env.Say("starting")
		}
		round, err := bank.Alternate(ctx, max(int(sides[0].Config.Duration/turn), 2), sides...)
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
	busy, direct, alone := s.bankConfig(), s.bankConfig(), s.bankConfig()
	direct.Transport, alone.Clients, alone.Duration = network.TCP, 1, alone.Duration/2
	withEcho := append(styles(), "nats-echo")
	runs, err := s.alternate(ctx, slices.Concat(bankSides(busy, withEcho...), bankSides(direct, styles()...), bankSides(alone, withEcho...))...)
	if err != nil {
		return err
	}
	out.showBank(func(r bank.Result) string { return fmt.Sprintf("%s, clients: %d", r.Transport, r.Clients) }, runs)
	overNATS, echo, overTCP, single, singleEcho := runs[0:2], runs[2], runs[3:5], runs[5:7], runs[7]
	for i, style := range styles() {
		rate := each(overNATS[i], txnPerS)
		out.find(rate.over(each(echo, txnPerS)), atLeast(0.2), "%s / nats-echo", style)
		out.find(each(overTCP[i], txnPerS).over(rate), atLeast(1.5), "%s over TCP / over NATS", style)
		out.find(each(single[i], p50).over(each(singleEcho, p50)), atMost(5), "one client: p50 of %s / of nats-echo", style)
	}
	return nil
}

func bankOnDisk(ctx context.Context, s *Session, out *Section) error {
	names := styles()
	for _, scheme := range bank.Schemes() {
		switch err := scheme.Installed(); {
		case errors.Is(err, bank.ErrMissing):
			out.Gaps = append(out.Gaps, fmt.Sprintf("the comparisons with %s: %v", scheme, err))
		case err != nil:
			return err
		case scheme.Peer():
			names = append(names, scheme.Name)
		}
	}
	type claim struct {
		figure func(bank.Result) float64
		goal   goal
		text   string
		peers  []string
	}
	const one, two, etcd = "postgres", "postgres-2pc", "etcd"
	for _, c := range []struct {
		accounts int
		claims   []claim
	}{
		{1000, []claim{
			{txnPerS, atLeast(10), "%s / postgres-2pc", []string{two}},
			{txnPerS, atLeast(2), "%s / the better of postgres and etcd", []string{one, etcd}},
		}},
		{4, []claim{
			{txnPerS, atLeast(5), "%s / the best of the three peers", []string{one, two, etcd}},
			{p99, below(1), "p99 of %s / of postgres", []string{one}},
			{p99, below(1), "p99 of %s / of postgres-2pc", []string{two}},
			{p99, below(1), "p99 of %s / of etcd", []string{etcd}},
		}},
	} {
		cfg := s.bankConfig()
		cfg.Accounts, cfg.Durable = c.accounts, true
		runs, err := takeTurns(s, bankTrials(ctx, cfg, names...)...)
		if err != nil {
			return err
		}
		out.showBank(byAccounts, runs)
		for i, style := range styles() {
			for _, claim := range c.claims {
				if slices.ContainsFunc(claim.peers, func(peer string) bool { return !slices.Contains(names, peer) }) {
					continue
				}
				best := make(series, s.Runs)
				for _, peer := range claim.peers {
					best = best.orHigher(each(runs[slices.Index(names, peer)], claim.figure))
				}
				out.find(each(runs[i], claim.figure).over(best), claim.goal, "%s: %s", byAccounts(runs[i][0]), fmt.Sprintf(claim.text, style))
			}
		}
	}
	return nil
}

func tracing(ctx context.Context, s *Session, out *Section) error {
	traced := func(sample float64, length time.Duration) []bank.Side {
		cfg := s.bankConfig()
		cfg.Sample, cfg.Duration = sample, pick(s, length, cfg.Duration)
		return bankSides(cfg, "optsva")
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

package targets

import (
	"context"
	"fmt"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/peer"
	"github.com/suprema/suprema/bench/internal/report"
)

// A peerLoad is a load that Suprema and the peers are compared on.
type peerLoad struct {
	accounts   int
	overdrafts float64
	opening    int64
	claims     []peerClaim
}

// A peerClaim bounds a figure of one of Suprema's styles, over a peer's.
type peerClaim struct {
	figure      peerFigure
	style, peer string
	goal        goal
}

type peerFigure struct {
	name string
	of   func(bank.Result) float64
}

func peerLoads() []peerLoad {
	commits, answers, tail := peerFigure{"commits", txnPerS}, peerFigure{"answers", answersPerS}, peerFigure{"p99", p99}
	hot := []peerClaim{{commits, oneGo, postgres, atLeast(4)}, {commits, blocking, postgres, atLeast(1)}}
	for _, style := range styles() {
		for _, peer := range []string{postgres, twoPhase, etcd} {
			hot = append(hot, peerClaim{tail, style, peer, below(1)})
		}
	}
	return []peerLoad{
		{accounts: 1000, claims: []peerClaim{
			{commits, oneGo, postgres, atLeast(2)}, {commits, blocking, postgres, atLeast(1.3)},
			{commits, oneGo, twoPhase, atLeast(10)}, {commits, blocking, twoPhase, atLeast(10)},
		}},
		{accounts: hotAccounts, claims: hot},
		{accounts: hotAccounts, overdrafts: 10, claims: []peerClaim{{commits, oneGo, postgres, goal{}}, {commits, blocking, postgres, goal{}}}},
		{accounts: hotAccounts, opening: 100, claims: []peerClaim{{answers, oneGo, postgres, atLeast(2)}}},
	}
}

func (l peerLoad) String() string {
	name := report.Number(l.accounts) + " accounts"
	if l.overdrafts > 0 {
		name += fmt.Sprintf(", %g%% overdrafts", l.overdrafts)
	}
	if l.opening > 0 {
		name += fmt.Sprint(", opening ", l.opening)
	}
	return name
}

// inOverview reports whether every scheme runs the load. Otherwise only those that its claims name do.
func (l peerLoad) inOverview() bool { return l.opening == 0 }

func (l peerLoad) skips(scheme string) bool {
	return !l.inOverview() && !slices.ContainsFunc(l.claims, func(c peerClaim) bool { return c.style == scheme || c.peer == scheme })
}

func againstPeers(ctx context.Context, s *Session, out *Section) error {
	installed := styles()
	for _, scheme := range bank.Schemes() {
		switch err := scheme.Installed(); {
		case errors.Is(err, peer.ErrMissing):
			out.Gaps = append(out.Gaps, fmt.Sprintf("the comparisons with %s: %v", scheme, err))
		case err != nil:
			return err
		case scheme.Peer():
			installed = append(installed, scheme.Name)
		}
	}
	out.Overview.Header = []string{"commits a second"}
	for _, name := range installed {
		out.Overview.Add(name)
	}
	for _, load := range peerLoads() {
		cfg, names := s.durableConfig(), slices.DeleteFunc(slices.Clone(installed), load.skips)
		cfg.Accounts, cfg.Overdrafts, cfg.Opening = load.accounts, load.overdrafts, load.opening
		runs, err := takeTurns(s, peerTrials(ctx, cfg, names)...)
		if err != nil {
			return err
		}
		best := bestOfEach(runs)
		for _, name := range names {
			out.showBank(func(bank.Result) string { return load.String() }, [][]bank.Result{best[name]})
		}
		if out.judge(load, best); load.inOverview() {
			out.Overview.Header = append(out.Overview.Header, load.String())
			for i, name := range names {
				out.Overview.Rows[i] = append(out.Overview.Rows[i], report.Number(each(best[name], txnPerS).median()))
			}
		}
	}
	return nil
}

// peerTrials has a trial for each scheme, and for a peer also with half and twice its usual pool.
func peerTrials(ctx context.Context, cfg bank.Config, names []string) (trials []trial[bank.Result]) {
	usual := min(cfg.Accounts, cfg.Clients)
	for _, name := range names {
		if !named(bank.Schemes(), name).Peer() {
			trials = append(trials, bankTrials(ctx, cfg, name)...)
			continue
		}
		for _, pool := range slices.Compact([]int{usual / 2, usual, min(2*usual, cfg.Clients)}) {
			pooled := cfg
			pooled.Pool = pool
			t := bankTrials(ctx, pooled, name)[0]
			// One PostgreSQL server is the close race. The other peers are far behind it.
			if name != postgres || pool != usual {
				t = t.slow()
			}
			trials = append(trials, t)
		}
	}
	return trials
}

// bestOfEach keeps, of each scheme's trials, the one that answered fastest.
func bestOfEach(trials [][]bank.Result) map[string][]bank.Result {
	best := map[string][]bank.Result{}
	for _, runs := range trials {
		if held := best[runs[0].Scheme]; held == nil || each(runs, answersPerS).median() > each(held, answersPerS).median() {
			best[runs[0].Scheme] = runs
		}
	}
	return best
}

// judge finds the load's claims, but for those whose peer did not run.
func (s *Section) judge(load peerLoad, runs map[string][]bank.Result) {
	for _, c := range load.claims {
		if peer, ran := runs[c.peer]; ran {
			s.find(each(runs[c.style], c.figure.of).over(each(peer, c.figure.of)), c.goal, "%s: %s of %s / of %s", load, c.figure.name, c.style, c.peer)
		}
	}
}

package targets

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
)

func TestAVerdictIsOnTheMedianOfPairedRatios(t *testing.T) {
	ratios := series{10, 40, 90}.over(series{10, 10, 45})
	for g, verdict := range map[goal]string{
		atLeast(2): "met", atLeast(2.1): "MISSED", atMost(2): "met", atMost(1.9): "MISSED",
		below(2.1): "met", below(2): "MISSED", {}: "",
	} {
		var section Section
		section.find(ratios, g, "ratio")
		f := section.Findings[0]
		require.Equal(t, []float64{1, 2, 4}, []float64{f.Least, f.Measured, f.Most})
		require.Equal(t, verdict, f.Verdict, g)
	}
}

func TestARivalThatDidNothingMeetsNoTarget(t *testing.T) {
	var section Section
	section.find(series{1}.over(series{0}), atLeast(3), "ratio")
	require.Empty(t, section.Findings)
	require.Len(t, section.Gaps, 1)
}

func TestASlowTrialRunsInEveryThirdRepeat(t *testing.T) {
	seed := trial[uint64]{"seed", func(env measure.Env) (uint64, error) { return env.Seed, nil }}
	runs, err := takeTurns(&Session{Runs: 4}, seed, seed.slow())
	require.NoError(t, err)
	require.Equal(t, [][]uint64{{0, 1, 2, 3}, {0, 0, 0, 3}}, runs)
}

func TestEachClaimAgainstThePeersTakesItsOwnRuns(t *testing.T) {
	// etcd is not installed.
	rates := map[string]float64{oneGo: 600, blocking: 300, postgres: 100, twoPhase: 20}
	var out Section
	for i, load := range peerLoads() {
		runs := map[string][]bank.Result{}
		for name, rate := range rates {
			r := bank.Result{Figures: measure.Figures{TxnPerS: rate, P99: 1 / rate}}
			if name == oneGo {
				r.RefusedPerS = float64(100 * i)
			}
			runs[name] = []bank.Result{r}
		}
		out.judge(load, runs)
	}
	var got []string
	for _, f := range out.Findings {
		got = append(got, fmt.Sprintf("%s: %.2g %s", f.Claim, f.Measured, f.Wanted))
	}
	require.Subset(t, got, []string{
		"1,000 accounts: commits of optsva-pipelined / of postgres: 6 ≥ 2",
		"1,000 accounts: commits of optsva / of postgres: 3 ≥ 1.3",
		"1,000 accounts: commits of optsva / of postgres-2pc: 15 ≥ 10",
		"4 accounts: commits of optsva-pipelined / of postgres: 6 ≥ 4",
		"4 accounts: commits of optsva / of postgres: 3 ≥ 1",
		"4 accounts: p99 of optsva / of postgres: 0.33 < 1",
		"4 accounts, opening 100: answers of optsva-pipelined / of postgres: 9 ≥ 2",
	})
	require.NotContains(t, strings.Join(got, "\n"), etcd)
}

func TestAPeerIsJudgedWithItsBestPool(t *testing.T) {
	var names []string
	for _, trial := range peerTrials(t.Context(), bank.Config{Clients: 6, Accounts: 4, Transport: network.NATS}, []string{oneGo, postgres}) {
		names = append(names, trial.name)
	}
	require.Equal(t, []string{
		"bank-optsva-pipelined-nats-c6-a4", "bank-postgres-tcp-c6-a4-pool2-durable",
		"bank-postgres-tcp-c6-a4-pool4-durable", "bank-postgres-tcp-c6-a4-pool6-durable",
	}, names)

	run := func(scheme string, commits, refusals float64) []bank.Result {
		return []bank.Result{{Figures: measure.Figures{Scheme: scheme, TxnPerS: commits}, RefusedPerS: refusals}}
	}
	ours, fastest := run(oneGo, 1, 0), run(postgres, 5, 4)
	require.Equal(t, map[string][]bank.Result{oneGo: ours, postgres: fastest},
		bestOfEach([][]bank.Result{ours, run(postgres, 6, 0), fastest, run(postgres, 7, 1)}))
}

package bank

import (
	"context"
	"math/rand/v2"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/bench/internal/deploy/deploytest"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/peer"
	"github.com/suprema/suprema/bench/internal/proc"
)

func TestMain(m *testing.M) { deploytest.Main(m, Programs()...) }

func small(kind network.Kind) Config {
	return Config{Clients: 8, Accounts: 5, Transport: kind, Duration: 30 * time.Millisecond}
}

// The peers need outside servers, so they run only with SUPREMA_BENCH_PEERS set.
func envFor(t *testing.T, scheme Scheme) measure.Env {
	env := measure.Env{Seed: 1}
	if !scheme.Peer() {
		env.DataDir = t.TempDir()
	} else if os.Getenv("SUPREMA_BENCH_PEERS") == "" {
		t.Skip("set SUPREMA_BENCH_PEERS=1 to run it")
	}
	return env
}

func TestEverySchemeKeepsExactBalances(t *testing.T) {
	for i, scheme := range Schemes() {
		for j, kind := range []network.Kind{network.NATS, network.TCP} {
			cfg := small(kind)
			if cfg.Durable = i == j || scheme.kind == kindFloor; scheme.normalize(cfg).Transport != kind {
				continue
			}
			t.Run(cfg.Name(scheme), func(t *testing.T) {
				env := envFor(t, scheme)
				r, err := Run(t.Context(), env, cfg, scheme)
				require.NoError(t, err)
				require.Positive(t, r.TxnPerS)
				require.Zero(t, r.RefusedPerS)
				require.Equal(t, r.Homes > 0 && proc.PeakMemory() > 0, r.NodePeakMiB > 0)
				if !scheme.Peer() {
					require.Zero(t, r.Aborts)
					left, err := os.ReadDir(env.DataDir)
					require.NoError(t, err)
					require.Empty(t, left)
				}
			})
		}
	}
}

func TestOverdraftsAreRefusedAndBalancesStayExact(t *testing.T) {
	for i, scheme := range Schemes() {
		if scheme.kind != kindSuprema {
			continue
		}
		// Every client makes a measured transfer, and with this seed some of those overdraw.
		cfg := small(network.TCP)
		cfg.Clients, cfg.Overdrafts, cfg.Opening, cfg.Processes, cfg.Homes = 32, 30, 100, 1+i, 1+2*i
		t.Run(cfg.Name(scheme), func(t *testing.T) {
			r, err := Run(t.Context(), envFor(t, scheme), cfg, scheme)
			require.NoError(t, err)
			require.Positive(t, r.TxnPerS)
			require.Positive(t, r.RefusedPerS)
			if !scheme.Peer() {
				require.Equal(t, r.Aborts, r.Cascades)
			}
		})
	}
}

func TestTransfersCrossHomesAndOverdrawAsOftenAsAsked(t *testing.T) {
	for homes, wantPairs := range map[int]int{1: 1, 2: 2, 3: 6, 8: 56} {
		cfg, random := Config{Accounts: 9, Homes: homes, Overdrafts: 10}, rand.New(rand.NewPCG(1, 0))
		pairs, overdrafts := map[[2]int]bool{}, 0
		for range 10_000 {
			drawn := cfg.draw(random)
			require.NotEqual(t, drawn.from, drawn.to)
			if pairs[[2]int{drawn.from % homes, drawn.to % homes}] = true; drawn.amount > maxAmount {
				overdrafts++
			}
		}
		require.Len(t, pairs, wantPairs)
		require.InDelta(t, 1000, overdrafts, 100)
	}
}

func TestProcessesDivideTheSameClients(t *testing.T) {
	firstDraws := func(processes int) (draws []uint64) {
		for i := range processes {
			for _, random := range newBook(Config{Clients: 8, Processes: processes}, measure.Env{Seed: 1}, nil, i).randoms {
				draws = append(draws, random.Uint64())
			}
		}
		return draws
	}
	require.Len(t, firstDraws(1), 8)
	require.ElementsMatch(t, firstDraws(1), firstDraws(3))
}

// fixed gives every transfer the same outcome, and agrees with any balances.
type fixed outcome

func (f fixed) transfer(context.Context, transfer) (outcome, error) { return outcome(f), nil }

func (fixed) verify(context.Context, []int64, int64) error { return nil }

func TestAWrongVerdictFailsTheRun(t *testing.T) {
	cfg := Config{Clients: 1, Processes: 1, Accounts: 2, Opening: AmpleOpening}
	err := newBook(cfg, measure.Env{}, fixed{refused: true}, 0).load(t.Context(), turn{})
	require.ErrorContains(t, err, "which it must have had")
	cfg.Overdrafts = 100
	err = newBook(cfg, measure.Env{}, fixed{}, 0).load(t.Context(), turn{})
	require.ErrorContains(t, err, "an overdraft of account")
	require.ErrorContains(t, compare(map[int]int64{0: 3, 1: -1}, []int64{3, -1}), "account 1 is overdrawn")
}

func TestRefusalsAreNoCommitsAndTheWarmUpIsNotCounted(t *testing.T) {
	scheme := Scheme{find: findEtcd, open: func(context.Context, *run) (ledger, error) {
		return fixed{refused: true, aborts: 3, cascades: 2}, nil
	}}
	// With no duration, each client makes one transfer to warm up, and one that is measured.
	r, err := Run(t.Context(), measure.Env{}, Config{Clients: 4, Accounts: 2, Overdrafts: 100}, scheme)
	require.NoError(t, err)
	require.Zero(t, r.TxnPerS)
	require.Positive(t, r.RefusedPerS)
	require.Equal(t, []int{12, 8}, []int{r.Aborts, r.Cascades})
}

func named(name string) Scheme {
	return Schemes()[slices.IndexFunc(Schemes(), func(s Scheme) bool { return s.Name == name })]
}

func TestAlternatingSidesKeepTheirOwnFigures(t *testing.T) {
	env, one, all := measure.Env{Seed: 1}, small(network.TCP), small(network.NATS)
	one.Clients = 1
	optsva, echo := named("optsva"), named("nats-echo")
	results, err := Alternate(t.Context(), 3, Side{env, one, optsva}, Side{env, all, echo})
	require.NoError(t, err)
	require.Len(t, results, 2)
	for i, want := range []Result{{Figures: measure.Figures{Scheme: "optsva"}, Config: optsva.normalize(one)}, {Figures: measure.Figures{Scheme: "nats-echo"}, Config: echo.normalize(all)}} {
		require.Equal(t, want.Scheme, results[i].Scheme)
		require.Equal(t, want.Config, results[i].Config)
		require.Positive(t, results[i].TxnPerS)
	}
}

// lossy acknowledges one transfer without making it, which leaves the total right.
type lossy struct {
	ledger
	lost atomic.Bool
}

func (l *lossy) transfer(ctx context.Context, t transfer) (outcome, error) {
	if !l.lost.Swap(true) {
		return outcome{}, nil
	}
	return l.ledger.transfer(ctx, t)
}

func TestOneLostTransferFailsTheRun(t *testing.T) {
	for _, scheme := range []Scheme{named("optsva"), named("floor")} {
		broken := scheme
		broken.open = func(ctx context.Context, r *run) (ledger, error) {
			l, err := scheme.open(ctx, r)
			return &lossy{ledger: l}, err
		}
		_, err := Run(t.Context(), measure.Env{Seed: 1}, small(network.TCP), broken)
		require.ErrorContains(t, err, "the acknowledged transfers leave", scheme)
	}
}

func TestAMissingPeerSaysHowToInstallIt(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	_, err := findEtcd()
	require.ErrorIs(t, err, peer.ErrMissing)
	require.ErrorContains(t, err, "apt-get install etcd-server")
}

package bank

import (
	"context"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/bench/internal/deploy/deploytest"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
)

func TestMain(m *testing.M) { deploytest.Main(m) }

func small(kind network.Kind) Config {
	return Config{Clients: 8, Accounts: 5, Transport: kind, Duration: 30 * time.Millisecond}
}

// The peers need outside servers, so they run only with SUPREMA_BENCH_PEERS set.
func TestEverySchemeKeepsExactBalances(t *testing.T) {
	for i, scheme := range Schemes() {
		for j, kind := range []network.Kind{network.NATS, network.TCP} {
			cfg := small(kind)
			if cfg.Durable = i == j; scheme.normalize(cfg).Transport != kind {
				continue
			}
			t.Run(cfg.Name(scheme), func(t *testing.T) {
				env := measure.Env{Seed: 1}
				if !scheme.Peer() {
					env.DataDir = t.TempDir()
				} else if os.Getenv("SUPREMA_BENCH_PEERS") == "" {
					t.Skip("set SUPREMA_BENCH_PEERS=1 to run it")
				}
				r, err := Run(t.Context(), env, cfg, scheme)
				require.NoError(t, err)
				require.Positive(t, r.TxnPerS)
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

func TestAlternatingSidesKeepTheirOwnFigures(t *testing.T) {
	env, one, all := measure.Env{Seed: 1}, small(network.TCP), small(network.NATS)
	one.Clients = 1
	optsva, echo := Schemes()[0], Schemes()[5]
	results, err := Alternate(t.Context(), 3, Side{env, one, optsva}, Side{env, all, echo})
	require.NoError(t, err)
	require.Len(t, results, 2)
	for i, want := range []Result{{Figures: measure.Figures{Scheme: "optsva"}, Config: one}, {Figures: measure.Figures{Scheme: "nats-echo"}, Config: all}} {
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

func (l *lossy) transfer(ctx context.Context, t transfer) (int, error) {
	if !l.lost.Swap(true) {
		return 0, nil
	}
	return l.ledger.transfer(ctx, t)
}

func TestOneLostTransferFailsTheRun(t *testing.T) {
	broken := Scheme{Name: "lossy", open: func(ctx context.Context, r *run) (ledger, error) {
		l, err := openSuprema(blocking)(ctx, r)
		return &lossy{ledger: l}, err
	}}
	_, err := Run(t.Context(), measure.Env{Seed: 1}, small(network.TCP), broken)
	require.ErrorContains(t, err, "the acknowledged transfers leave")
}

func TestAMissingPeerSaysHowToInstallIt(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	_, err := findEtcd()
	require.ErrorIs(t, err, ErrMissing)
	require.ErrorContains(t, err, "apt-get install etcd-server")
}

package eigen

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/bench/internal/history"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/workload"
	"github.com/suprema/suprema/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func crowded(kind network.Kind) Config {
	cfg := Config{Shape: workload.Paper(), Transport: kind}
	cfg.Clients, cfg.Homes, cfg.Objects, cfg.Txns = 8, 3, 2, 3
	cfg.HotOps, cfg.MildOps, cfg.ColdOps, cfg.Reads, cfg.OpTime = 4, 1, 1, 50, 50*time.Microsecond
	return cfg
}

func TestEverySchemeIsStrictlySerializable(t *testing.T) {
	for _, kind := range []network.Kind{network.NATS, network.TCP} {
		for _, scheme := range Schemes() {
			t.Run(scheme.Name+"/"+kind.String(), func(t *testing.T) {
				r, err := Run(t.Context(), measure.Env{Seed: 1}, crowded(kind), scheme)
				require.NoError(t, err)
				require.False(t, r.Cut)
				require.Positive(t, r.OpsPerS)
				if scheme.Name != "tfa" {
					require.Zero(t, r.Aborts)
				}
			})
		}
	}
}

func TestARunEndsAtItsLimit(t *testing.T) {
	cfg := crowded(network.TCP)
	cfg.Txns, cfg.OpTime, cfg.Limit = 100, 20*time.Millisecond, 50*time.Millisecond
	r, err := Run(t.Context(), measure.Env{Seed: 1}, cfg, Schemes()[0])
	require.NoError(t, err)
	require.True(t, r.Cut)
}

// forgetful acknowledges a transaction that starts with a write, and does not run it.
type forgetful struct{ runner }

func (f forgetful) Run(ctx context.Context, a *workload.Attempt) error {
	if a.Ops[0].Write {
		return nil
	}
	return f.runner.Run(ctx, a)
}

func TestLostWritesFailTheRun(t *testing.T) {
	cfg, sound := crowded(network.TCP), Schemes()[0]
	cfg.Reads = 0 // So only the final state can tell.
	broken := sound
	broken.connect = func(ctx context.Context, t transport.Transport, s *setting) (runner, error) {
		r, err := sound.connect(ctx, t, s)
		return forgetful{r}, err
	}
	_, err := Run(t.Context(), measure.Env{Seed: 1}, cfg, broken)
	require.ErrorIs(t, err, history.ErrViolation)
}

package tpcc

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/bench/internal/deploy/deploytest"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/tpcc/model"
)

func TestMain(m *testing.M) { deploytest.Main(m) }

func TestItStaysConsistentThroughAKill(t *testing.T) {
	cfg := Config{Warehouses: 2, Homes: 2, Clients: 8, Durable: true, Kills: 1, Items: 100, Customers: 30, Duration: 500 * time.Millisecond}
	r, err := Run(t.Context(), measure.Env{Seed: 1, DataDir: t.TempDir()}, cfg, Schemes()[0])
	require.NoError(t, err)
	require.True(t, r.Consistent)
	require.Positive(t, r.TxnPerS)
}

func TestEachBrokenConditionIsCaught(t *testing.T) {
	for want, damage := range map[string]func(*model.Audit){
		"condition 1": func(a *model.Audit) { a.YTD++ },
		"condition 2": func(a *model.Audit) { a.NextOrder++ },
		"condition 3": func(a *model.Audit) { a.Undelivered-- },
		"condition 4": func(a *model.Audit) { a.Lines-- },
	} {
		b := books{ytd: districts}
		for i := range b.districts {
			b.districts[i] = model.Audit{YTD: 1, NextOrder: 10, LastOrder: 9, FirstUndelivered: 7, LastUndelivered: 9, Undelivered: 3, LinesCounted: 5, Lines: 5}
		}
		require.NoError(t, b.check())
		damage(&b.districts[3])
		require.ErrorContains(t, b.check(), want)
	}
}

package workload

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTransactionsHaveTheirShape(t *testing.T) {
	s := Paper()
	s.Clients, s.MildOps, s.ColdOps, s.Reads = 8, 10, 3, 70
	clients := s.Generate(1)
	require.Equal(t, clients, s.Generate(1))
	require.NotEqual(t, clients, s.Generate(2))
	hot := s.Homes * s.Objects
	for c, txns := range clients {
		require.Len(t, txns, s.Txns)
		for _, txn := range txns {
			require.Len(t, txn.Ops, 23)
			var reads, writes [2]int
			for _, use := range txn.Uses {
				array := min(int(use.Object)/hot, 1)
				if array == 1 {
					require.Equal(t, c, (int(use.Object)-hot)/s.Objects, "a mild object is one client's")
				}
				reads[array], writes[array] = reads[array]+use.Reads, writes[array]+use.Writes
			}
			require.Equal(t, [2][2]int{{7, 7}, {3, 3}}, [2][2]int{reads, writes})
		}
	}
}

func TestLocalityAndReadsKeepTheirMeans(t *testing.T) {
	s := Paper()
	s.Objects, s.Reads = 1_000_000, 95
	var ops, reads, repeats float64
	for _, txn := range slices.Concat(s.Generate(1)...) {
		ops, repeats = ops+float64(len(txn.Ops)), repeats+float64(len(txn.Ops)-len(txn.Uses))
		for _, use := range txn.Uses {
			reads += float64(use.Reads)
		}
	}
	require.InDelta(t, 0.95, reads/ops, 0.005)
	require.InDelta(t, 0.9*s.Locality, repeats/ops, 0.01, "all but the first operation can repeat")
}

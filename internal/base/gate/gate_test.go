package gate

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDeferredWorkRunsOnceWhenTheLastHoldEnds(t *testing.T) {
	var g Gate
	runs := 0
	work := func() { runs++ }
	require.False(t, g.Defer(work))
	g.Hold()
	g.Hold()
	require.True(t, g.Defer(work))
	g.Release()
	require.Zero(t, runs)
	g.Release()
	require.Equal(t, 1, runs)
	g.Hold()
	g.Release()
	require.Equal(t, 1, runs)
}

func TestOverlappingHoldsCannotKeepItShut(t *testing.T) {
	var g Gate
	g.Hold()
	for range 2 {
		ran := false
		require.True(t, g.Defer(func() { ran = true }))
		for range patience {
			require.False(t, ran)
			g.Hold()
			g.Release()
		}
		require.True(t, ran)
	}
}

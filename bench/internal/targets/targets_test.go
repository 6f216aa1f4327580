package targets

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAVerdictIsOnTheMedianOfPairedRatios(t *testing.T) {
	ratios := series{10, 40, 90}.over(series{10, 10, 45})
	for g, verdict := range map[goal]string{
		atLeast(2): "met", atLeast(2.1): "MISSED", atMost(2): "met", atMost(1.9): "MISSED",
		above(1.9): "met", above(2): "MISSED", below(2.1): "met", below(2): "MISSED", {}: "",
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

package chans

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnEventClosesAChannelTakenBeforeOrAfterIt(t *testing.T) {
	var early, late Event
	before := early.Chan()
	require.False(t, Closed(before) || early.Happened())
	for range 2 {
		early.Fire()
		late.Fire()
	}
	require.True(t, Closed(before) && early.Happened())
	require.True(t, Closed(late.Chan()) && late.Happened())
}

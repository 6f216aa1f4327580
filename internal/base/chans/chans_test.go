package chans

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOfferDropsWhatDoesNotFit(t *testing.T) {
	c := make(chan int, 1)
	Offer(c, 1)
	Offer(c, 2)
	require.Equal(t, 1, <-c)
	require.Empty(t, c)
}

func TestClosedDoesNotWait(t *testing.T) {
	c := make(chan struct{})
	require.False(t, Closed(c))
	close(c)
	require.True(t, Closed(c))
}

func TestSleepEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		start := time.Now()
		require.NoError(t, Sleep(ctx, 2*time.Second))
		require.Equal(t, 2*time.Second, time.Since(start))
		require.ErrorIs(t, Sleep(ctx, 2*time.Second), context.DeadlineExceeded)
		require.Equal(t, 3*time.Second, time.Since(start))
	})
}

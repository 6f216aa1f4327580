package pace

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestNoSleepIsShort(t *testing.T) {
	defer goleak.VerifyNone(t)
	const length = 700 * time.Microsecond
	s, err := New(length)
	require.NoError(t, err)
	s.Resume()
	var sleepers sync.WaitGroup
	for range 20 {
		sleepers.Go(func() {
			for range 10 {
				began := time.Now()
				s.Sleep()
				assert.GreaterOrEqual(t, time.Since(began), length)
			}
		})
	}
	sleepers.Wait()
	require.GreaterOrEqual(t, s.Mean(), length)
	require.NoError(t, s.Close())
}

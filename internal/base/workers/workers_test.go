package workers

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/base/gate"
)

func TestABlockedTaskHoldsUpNeitherAnotherNorTheGate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := Pool{Gate: new(gate.Gate)}
		defer p.Close()
		stuck := make(chan struct{})
		defer close(stuck)
		var ran, opened bool
		p.Gate.Hold()
		require.True(t, p.Gate.Defer(func() { opened = true }))
		p.Go(func() { <-stuck })
		p.Go(func() { ran = true })
		p.Gate.Release()
		synctest.Wait()
		require.True(t, ran)
		require.True(t, opened)
	})
}

package suprematest

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestChecksOfDeepStateNeedNoDeepStack(t *testing.T) {
	// A walk that recursed all the way would need more than this, and end the process.
	defer debug.SetMaxStack(debug.SetMaxStack(2 << 20))
	type link struct {
		n    int
		next *link
	}
	last := &link{}
	state := last
	for range 10_000 {
		state = &link{next: state}
	}
	before := snapshot(state)
	_, shares := aliased(state, before)
	require.False(t, shares)

	masks := mask(state)
	last.n++
	_, _, read := masks.lift()
	require.True(t, read)
	field, differs := changed(before, state)
	require.True(t, differs)
	require.Contains(t, field.String(), "next.next")
}

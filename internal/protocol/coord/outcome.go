package coord

import "github.com/suprema/suprema/internal/protocol/wire"

// cannotAbort reports whether a home in that state will never contradict a commit.
// One that has merely forgotten may have aborted, and a durable one may yet return with its log.
func cannotAbort(state wire.State, durable bool) bool {
	return state == wire.Committed || state == wire.Lost && !durable
}

// Outcome returns what the homes' answers to a Query prove: Committed, Aborted, or
// zero. The state of a home that has not answered is zero.
//
// A memory-only home's commit proves nothing alone: if the home is lost, the others may abort.
func Outcome(homes []wire.Participant, states []wire.State) wire.State {
	someCommitted, noneCanAbort := false, true
	for i, state := range states {
		if state == wire.Aborted || state == wire.Committed && homes[i].Durable {
			return state
		}
		someCommitted = someCommitted || state == wire.Committed
		noneCanAbort = noneCanAbort && cannotAbort(state, homes[i].Durable)
	}
	if someCommitted && noneCanAbort {
		return wire.Committed
	}
	return 0
}

// Package history checks that a recorded run is strictly serializable.
//
// Every write stores a value of its own, so each read names its writer. That and
// real time give a dependency graph. The order of blind writes is not observed,
// so the check searches for one, and then replays the serial order that it found.
// It looks only at what clients saw, and trusts no scheme.
package history

import (
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/sentinel"
)

// ErrViolation means that no serial order explains a history.
var ErrViolation = errors.New("the history is not strictly serializable")

// A Txn is a committed transaction.
type Txn struct {
	Start, End time.Duration
	// Hint guesses its place in the serial order. A bad guess only slows the search.
	Hint time.Duration
	Ops  []Op
}

// An Op is a read and its result, or a write and its value. Objects start as 0,
// and no two writes to an object have the same value.
type Op struct {
	Object int
	Write  bool
	Value  uint64
}

// Check returns nil only if it has found, and replayed, a serial order of txns that
// keeps real time. Errors name transactions by their index.
func Check(txns []Txn) error {
	g, err := newGraph(txns)
	if err != nil {
		return err
	}
	order, err := g.search()
	if err != nil {
		return err
	}
	return errors.Wrap(replay(txns, order), "the history check found a wrong order")
}

func violation(format string, args ...any) error {
	return sentinel.Because(ErrViolation, format, args...)
}

func replay(txns []Txn, order []int) error {
	if len(order) != len(txns) {
		return errors.Newf("it has %d of %d transactions", len(order), len(txns))
	}
	state := map[int]uint64{}
	var latestStart time.Duration
	for place, i := range order {
		if place > 0 && txns[i].End < latestStart {
			return errors.Newf("transaction %d ended before an earlier one began", i)
		}
		latestStart = max(latestStart, txns[i].Start)
		for _, op := range txns[i].Ops {
			if op.Write {
				state[op.Object] = op.Value
			} else if state[op.Object] != op.Value {
				return errors.Newf("transaction %d read %d from object %d, which held %d", i, op.Value, op.Object, state[op.Object])
			}
		}
	}
	return nil
}

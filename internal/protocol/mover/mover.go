// Package mover takes a spread family to a new list of homes, in steps that are each one transaction.
//
// It keeps nothing that matters: the homes check every step against their own tables. So it can be
// killed and run again, and two with one list only share the work.
package mover

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/placement"
)

const (
	// A step aims at stepObjects and stepBytes, and has at most a stepShare'th of the slots.
	stepObjects, stepBytes, stepShare = 1024, 512 << 10, 64
	// firstHold is how long a step may bar its slots to wait for their transactions. It doubles for those that were still in use.
	firstHold, longestHold = 50 * time.Millisecond, 3200 * time.Millisecond
	// restFactor is how many times as long as a full step took the mover then leaves the homes to their transactions.
	restFactor = 7
	// mostFailures is how many steps in a row may fail because a home did.
	mostFailures = 8
)

// Env is all that a mover takes from its surroundings.
type Env struct {
	*coord.Coordinator
	// Await returns once event is closed. If the caller gives up first, it calls cancel, which brings that about.
	Await func(event <-chan struct{}, cancel func(cause error))
	// Sleep returns an error if the caller has given up.
	Sleep func(time.Duration) error
	Now   func() time.Time
	// Discover lists the homes that can be found, and Route gives the address of one, or nothing.
	Discover func() ([]string, error)
	Route    func(home string) string
	// Grant makes a transaction an operator's at a home.
	Grant func(home string, id wire.TxID) error
	// Trace, if set, begins the span of a step.
	Trace func(homes []string, slots int) (_ *wire.Trace, end func(error))
	// Report, if set, is told of each change.
	Report func(Progress)
}

// Progress is how far a move has got.
type Progress struct {
	// Table is the family's, with the move begun, unless there is nothing to move.
	Table *placement.Table
	// Objects has, for each home, how many it had when it was last asked, with what has since been moved.
	Objects map[string]int
	// Slots and Moved count the slots and the objects that this mover has moved.
	Slots, Moved int
	// Waiting is why the last step did not commit, if it did not.
	Waiting error
}

type mover struct {
	Env
	Progress
	typ   string
	homes []string
	// epoch is that of the move to those, once it is known to have begun.
	epoch uint32
	// lagging says that some home has yet to adopt the table.
	lagging bool
	// size is how many slots the next step takes, and tries counts the refusals of each.
	size  int
	tries map[uint32]int
	// rest is the pause that the last step has earned the homes.
	rest time.Duration
}

// Run returns once typ is spread over canonical homes. With dry it only checks and plans.
func Run(env Env, typ string, homes []string, dry bool) (Progress, error) {
	m := &mover{Env: env, typ: typ, homes: homes, size: 1, tries: map[uint32]int{}}
	found, _ := env.Discover() // The homes of the new list may know the rest.
	asked := placement.Canonical(slices.Concat(homes, found))
	for failures, refusals := 0, 0; ; asked = m.Table.Members() {
		if err := m.survey(asked); err != nil || dry {
			return m.Progress, err
		}
		before := m.Slots
		done, err := m.advance()
		if m.Waiting = err; m.Slots > before || err == nil {
			failures, refusals = 0, 0
		}
		switch m.report(); {
		case done:
			return m.Progress, nil
		case err == nil:
			continue
		case fault.AbortedFor(fault.Moved, err):
			refusals++
		case errors.IsAny(err, fault.ErrOutcomeUnknown, fault.ErrUnreachable, fault.ErrEvicted, fault.ErrDraining) && failures < mostFailures:
			failures++
		default:
			return m.Progress, err
		}
		// Whoever was held up gets as long to catch up.
		if cause := m.Sleep(hold(refusals + failures - 1)); cause != nil {
			return m.Progress, errors.Wrapf(cause, "after %v", err)
		}
	}
}

func hold(tries int) time.Duration { return min(firstHold<<min(tries, 16), longestHold) }

func (m *mover) report() {
	if m.Report != nil {
		m.Report(m.Progress)
	}
}

// advance does what the last survey calls for.
func (m *mover) advance() (done bool, _ error) {
	switch {
	case m.lagging:
		err := m.adopt(m.Table)
		if err == nil {
			m.epoch = m.Table.Epoch
		}
		return false, err
	case !m.Table.Moving():
		return true, nil
	}
	for unmoved := m.Table.Unmoved(); len(unmoved) > 0; unmoved = m.Table.Unmoved() {
		if err := m.move(m.choose(unmoved)); err != nil {
			return false, err
		}
		m.Waiting = nil
		if m.report(); m.rest >= time.Millisecond {
			if err := m.Sleep(m.rest); err != nil {
				return false, err
			}
		}
	}
	return false, m.adopt(m.Table.Finished())
}

// choose returns slots that go the same way, among those that have been refused the least.
func (m *mover) choose(unmoved []uint32) []uint32 {
	first := slices.MinFunc(unmoved, func(a, b uint32) int { return cmp.Compare(m.tries[a], m.tries[b]) })
	t, tries := m.Table, m.tries[first]
	slots := slices.DeleteFunc(unmoved, func(slot uint32) bool {
		return t.Owners[slot] != t.Owners[first] || t.Goals[slot] != t.Goals[first] || m.tries[slot] != tries
	})
	return slots[:min(len(slots), max(m.size>>(2*tries), 1))]
}

func list(homes []string) string { return strings.Join(homes, ",") }

package sim

import (
	"cmp"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// check holds a finished run against the guarantees. The objects of a home that
// lost its state are gone, so they count only as far as the survivors can tell.
func (w *world) check() error {
	if audit := w.history.audit; audit.err != nil {
		return errors.Wrap(audit.err, "the final audit failed")
	}
	var committed, refused []*txn
	for _, t := range w.history.txns {
		if t.began == 0 {
			continue
		}
		if err := w.adoptCarrier(t); err != nil {
			return errors.Wrapf(err, "%v", t)
		}
		commits, err := w.checkAtomic(t)
		if err == nil {
			err = w.checkCause(t)
		}
		if err != nil {
			return errors.Wrapf(err, "%v", t)
		}
		if commits {
			committed = append(committed, t)
		} else if w.wasRefused(t) {
			refused = append(refused, t)
		}
	}
	if err := w.checkWrongDisk(committed); err != nil {
		return err
	}
	if err := cmp.Or(w.checkSteps(), w.checkKeys(committed)); err != nil {
		return err
	}
	if err := w.checkLargeValues(); err != nil {
		return err
	}
	if err := w.checkSleepers(); err != nil {
		return err
	}
	return w.checkSerializable(committed, refused)
}

func (w *world) survives(at place) bool {
	h := w.home(at.home)
	return h != nil && !h.retired && h.own.incarnation == at.incarnation
}

func placeOf(p wire.Participant) place { return place{p.Home, p.Incarnation} }

func (w *world) committedAt(t *txn, at place) bool {
	return slices.ContainsFunc(t.places(), func(p wire.Participant) bool {
		return placeOf(p) == at && w.history.commits[commitKey{at, p.Stamp}]
	})
}

func (t *txn) modifies() bool {
	return t.plan.Key != "" || slices.ContainsFunc(t.allCalls(), func(c *call) bool { return c.issued && kindOf(c.method) != object.Read })
}

// checkAtomic checks that the surviving homes agree with one another and with what the caller was told.
func (w *world) checkAtomic(t *txn) (committed bool, err error) {
	reportedCommitted, reportedAborted := t.done && t.err == nil, t.done && errors.Is(t.err, fault.ErrAborted)
	switch {
	case reportedCommitted:
		w.events["committed"]++
	case reportedAborted:
		w.events["aborted: "+fault.Code(t.err)]++
	case t.done && !errors.Is(t.err, fault.ErrOutcomeUnknown):
		return false, errors.Wrap(t.err, "neither committed, aborted nor unknown")
	case t.done:
		w.events["outcome unknown"]++
	}
	unchecked := slices.ContainsFunc(t.calls, func(c *call) bool { return c.pipelined && c.method == refuse })
	if unchecked && reportedCommitted {
		return false, errors.New("committed, though a call failed and nobody looked")
	}
	if !t.modifies() {
		return reportedCommitted, nil
	}
	var yes, no, lost int
	sentCommit, logLost, commitLost := false, false, false
	for _, p := range t.homes {
		switch at := placeOf(p); {
		case !w.survives(at):
			lost++
			logLost, commitLost = logLost || p.Durable, commitLost || p.Durable && w.committedAt(t, at)
			continue
		case w.committedAt(t, at):
			yes++
		default:
			no++
		}
		sentCommit = sentCommit || t.sentCommit[p.Home]
	}
	switch {
	case yes > 0 && no > 0:
		return false, errors.New("not atomic: committed at some homes only")
	case yes > 0 && unchecked:
		return false, errors.New("committed, though a call failed and nobody looked")
	case yes > 0 && t.verdicts[wire.Aborted], no > 0 && lost == 0 && t.verdicts[wire.Committed]:
		return false, errors.New("a home gave the wrong outcome when asked")
	case yes > 0 && reportedAborted:
		return false, errors.Newf("committed, but the caller was told: %v", t.err)
	case no > 0 && t.provenCommitted && !logLost:
		return false, errors.New("aborted, but Outcome said that it committed")
	case no > 0 && reportedCommitted:
		// An operator declared a log gone, with a vote in it, and the client's word reached no other home
		// before they began to settle the transaction. With a memory-only home, the client waited for a commit in that log.
		if !logLost || sentCommit || !commitLost && slices.ContainsFunc(t.homes, func(p wire.Participant) bool { return !p.Durable }) {
			return false, errors.New("aborted, but the caller was told that it committed")
		}
		w.events["commit lost with a log declared gone"]++
	}
	return yes > 0, nil
}

// checkWrongDisk checks that a home which knew another's log committed nothing with it on an empty one.
func (w *world) checkWrongDisk(committed []*txn) error {
	if w.wrongDisk == nil {
		return nil
	}
	stray := w.wrongDisk.home
	knew := map[place]bool{}
	for _, onOwnDisk := range []bool{true, false} {
		for _, t := range committed {
			if !slices.ContainsFunc(t.homes, func(p wire.Participant) bool {
				return p.Home == stray.name && onOwnDisk == (p.Incarnation == stray.own.incarnation)
			}) {
				continue
			}
			for _, p := range t.homes {
				if at := placeOf(p); !onOwnDisk && knew[at] && !stray.retired {
					return errors.Newf("%v: home %s committed with a home that lacked its log", t, p.Home)
				} else if onOwnDisk && t.modifies() && t.done && t.err == nil && t.ended < w.wrongDisk.since {
					knew[at] = true
				}
			}
		}
	}
	return nil
}

// checkLargeValues checks that when nothing fails, each crosses each link once.
func (w *world) checkLargeValues() error {
	crossings := 0
	for _, t := range w.history.txns {
		for _, c := range t.allCalls() {
			if !c.largeArgs && !c.largeResult {
				continue
			}
			if crossings++; !slices.Contains(t.calls, c) {
				crossings++ // A nested call goes by way of the client.
			}
		}
	}
	// A home drops a call that comes after a lost or overtaken one, so either may cost a crossing.
	if w.profile.calm() && w.history.largeBytes > crossings*largeValue*3/2+max(w.events[onlyLoss], min(w.history.overtakers, 1))*largeValue {
		return errors.Newf("%d crossings of large values took %d bytes: some were sent again", crossings, w.history.largeBytes)
	}
	return nil
}

// checkCause checks guarantees 2, 3, 4 and 6: who may abort, and on what grounds.
func (w *world) checkCause(t *txn) error {
	var sawAborted, answeredFromAborted bool
	for _, c := range t.allCalls() {
		// A call can be handed its state and die with its process before it shows what that was.
		sawAborted = sawAborted || c.issued && (len(c.runs) == 0 || t.groups != nil) && w.home(c.home).died
		sawAborted = sawAborted || w.isMortal(c.object) || t.plan.Key != ""
		for _, r := range c.runs {
			uncommitted := func(writer *txn) bool { return !w.committedAt(writer, writer.wrote(c.object, r.at)) }
			writers := w.history.writers(c, r.saw)
			// A member that commits may have left the same list before, in a group that aborted. It may even see that itself.
			sawAborted = sawAborted || slices.ContainsFunc(t.keptBy, uncommitted) || slices.ContainsFunc(writers, func(writer *txn) bool {
				return uncommitted(writer) || slices.ContainsFunc(writer.keptBy, uncommitted)
			})
			// A write tells the program nothing of the state. Which run answered a member, only the serial order shows.
			answeredFromAborted = answeredFromAborted ||
				t.groups == nil && slices.ContainsFunc(writers, uncommitted) &&
					w.survives(r.at) && kindOf(c.method) != object.Write && (c.answered || c.refuses(r.saw))
		}
	}
	cascade := errors.Is(t.err, fault.ErrCascade)
	ownCause := t.err != nil && fault.FromProgram(fault.Code(t.err)) && !errors.Is(t.err, errCancelled)
	switch {
	case fault.AbortedFor(fault.Impure, t.err) && t.plan.Pure, t.excused:
	case fault.AbortedFor(fault.Placement, t.err) && t.beganAt < lease: // The homes had yet to agree on their list.
	case cascade && t.plan.Pure && sawAborted && w.events[heldUp] > 0: // A group was withdrawn, and t is run again.
	case w.profile.calm() && t.err != nil && (w.profile.abort == 0 || !cascade && !ownCause):
		return errors.Wrap(t.err, "aborted though nothing failed")
	case cascade && t.plan.Irrevocable:
		return errors.New("a cascade reached an irrevocable transaction")
	case cascade && !sawAborted:
		return errors.New("a cascade reached a transaction that used no aborted state")
	case ownCause && answeredFromAborted:
		return errors.Wrap(t.err, "reported an error that came from aborted state")
	}
	return nil
}

// wasRefused reports whether t's caller was given a method's failure, on objects that still exist.
func (w *world) wasRefused(t *txn) bool {
	return t.done && t.plan.Pure && (t.plan.Key == "" || !errors.Is(t.err, fault.ErrKeyTaken)) && !w.ranUnseenOnALostHome(t) && (fault.AbortedFor(fault.Method, t.err) || fault.AbortedFor(fault.Panic, t.err)) &&
		!slices.ContainsFunc(t.calls, func(c *call) bool {
			return w.family != nil && w.isLost(c.object) || slices.ContainsFunc(c.runs, func(r run) bool { return !w.survives(r.at) })
		})
}

// ranUnseenOnALostHome covers the calls that are a home's own, and so leave no run to say where.
func (w *world) ranUnseenOnALostHome(t *txn) bool {
	return slices.ContainsFunc(append(slices.Clip(t.groups), t), func(run *txn) bool {
		return slices.ContainsFunc(run.homes, func(p wire.Participant) bool {
			return !w.survives(placeOf(p)) && slices.ContainsFunc(t.calls, func(c *call) bool { return c.isLifecycle() && c.home == p.Home })
		})
	})
}

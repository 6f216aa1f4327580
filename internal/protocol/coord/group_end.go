package coord

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/sentinel"
)

// errWithdrawn is why a client ends a group that is held up. No caller sees it.
var errWithdrawn = sentinel.New("the group was withdrawn")

// withdraw aborts a group if it still can. If not, its members wait for the outcome.
func (t *Txn) withdraw() {
	if t.phase == voting && !t.ballot.unlogged {
		t.giveUp(errWithdrawn)
	} else {
		t.abort(errWithdrawn, false)
	}
}

// hearStuck takes a home's word that some of its objects hold the group up.
func (t *Txn) hearStuck(l *leg, objects []uint32, slow bool) {
	if t.group == nil || t.concluded != 0 || len(objects) == 0 {
		return
	}
	for i, s := range t.slots {
		if slow && s.leg == l && s.index == objects[0] {
			t.c.slow[t.plan.Objects[i].Name()] = t.c.now + slowFor
		}
	}
	for _, m := range t.group.members {
		if m.concluded == 0 && slices.ContainsFunc(m.objects, func(o int) bool {
			return t.slots[o].leg == l && slices.Contains(objects, t.slots[o].index)
		}) {
			m.member.stuck = true
		}
	}
	t.withdraw()
}

// cancelMember answers m at once, unless its group t may commit it.
func (t *Txn) cancelMember(m *Txn, cause error) {
	g := t.group
	g.impatient = true
	if i := slices.IndexFunc(g.members, func(other member) bool { return other.Txn == m }); !g.keeps(i) {
		m.fail(t, t.blameSilence(cause))
	} else if m.member.cancelled == nil {
		m.member.cancelled, m.deadline = cause, t.c.now+grace
	}
}

// keeps reports whether the member at i commits if the group does.
func (g *group) keeps(i int) bool { return g.last && g.sides[0].marks[i] == wire.Keep }

// tickMembers keeps the callers that have given up from waiting long.
func (t *Txn) tickMembers() {
	if g := t.group; g == nil || !g.impatient || t.concluded != 0 || t.c.now-t.launched < overdue {
		return
	}
	if t.withdraw(); t.phase == aborting {
		return
	}
	for _, m := range t.group.members {
		if m.concluded == 0 && m.member.cancelled != nil && t.c.now >= m.deadline {
			m.follow(t, t.participants(), fault.Unknown(t.blameSilence(m.member.cancelled)))
		}
	}
}

// follow gives a member that was kept the outcome of its group, which is not an abort.
func (t *Txn) follow(group *Txn, homes []wire.Participant, err error) {
	t.member.group, t.member.answeredBy, t.member.homes = nil, group.id, homes
	t.conclude(err)
}

// fail aborts a member that its group does not commit.
func (t *Txn) fail(group *Txn, cause error) {
	t.member.group, t.member.answeredBy = nil, group.id
	t.abort(cause, false)
	t.drive()
}

// disband gives each member of a concluded group its outcome, or another run. It returns how many have left the lane.
func (t *Txn) disband() int {
	g, homes := t.group, t.participants()
	cause, aborted := errors.UnwrapOnce(t.err), t.phase == aborting
	// A refusal is real only if the state that led to it has committed.
	var refusals []error
	if t.err == nil {
		refusals = t.shareResults()
	}
	if fault.AbortedFor(fault.Regroup, t.err) {
		t.takeCare(min(g.care+1, holding))
	}
	// A failure would have met each of them alone too. Any other cause is one member's, or the group's own.
	regroup := fault.AbortedFor(fault.Regroup, t.err) || fault.AbortedFor(fault.Moved, t.err) || fault.AbortedFor(fault.Cascade, t.err) || errors.Is(cause, errWithdrawn)
	failed := cause != nil && !regroup && (!aborted || errors.IsAny(cause, fault.ErrUnreachable, fault.ErrHomeLost, fault.ErrEvicted))
	var again []*Txn
	for i, m := range g.members {
		if m.concluded != 0 {
			continue
		}
		m.member.group = nil
		switch {
		case g.keeps(i) && !aborted:
			m.follow(t, homes, t.err)
		case m.member.cancelled != nil:
			m.fail(t, t.blameSilence(m.member.cancelled))
		case failed:
			m.fail(t, cause)
		case refusals != nil && refusals[i] != nil:
			m.fail(t, refusals[i])
		case m.member.stuck:
			for _, o := range m.plan.Objects {
				t.c.stuck[o.Name()] = m.Txn
			}
			m.goAlone()
		case t.err == nil && g.sides[0].marks[i] == wire.Skip:
			again = append(again, m.Txn)
		case (regroup || t.err == nil && !m.refused) && m.member.failedGroups < regroupings:
			m.member.failedGroups, again = m.member.failedGroups+1, append(again, m.Txn)
			if !regroup {
				t.takeCare(holding) // Its forecast was wrong.
			}
		default:
			m.goAlone()
		}
	}
	t.lane.waiting = slices.Insert(t.lane.waiting, 0, again...)
	left := len(g.members) - len(again)
	g.members, g.sides = nil, nil
	return left
}

// shareResults finishes the calls of a committed group's kept members, and those that failed. It returns each member's first error.
func (t *Txn) shareResults() []error {
	g := t.group
	type cursor struct {
		results []wire.Result
		seq     uint32
		lost    bool
	}
	refusals, cursors := make([]error, len(g.members)), make([]cursor, len(g.sides))
	for i := range g.sides {
		v, err := g.verdicts(i)
		cursors[i] = cursor{results: v.Results, lost: err != nil}
		for _, m := range v.Refused {
			g.members[m].refused = true
		}
	}
	for i, m := range g.members {
		for j, call := range m.calls {
			at := &cursors[t.slots[m.objects[j]].legIndex]
			var r wire.Result
			if len(at.results) > 0 && at.results[0].Seq == at.seq {
				r, at.results = at.results[0], at.results[1:]
			}
			switch at.seq++; {
			case at.lost:
			case g.keeps(i):
				call.Finish(r.Value, nil)
			case r.Err != nil && refusals[i] == nil:
				refusals[i] = fault.Decode(r.Err)
				call.Finish(nil, refusals[i])
			}
		}
	}
	return refusals
}

// Group returns the id of the group that gave a transaction which is Done its outcome, if one did.
func (t *Txn) Group() (id wire.TxID, ok bool) {
	t.c.mu.Lock()
	defer t.c.unlock()
	return t.member.answeredBy, t.member.answeredBy != wire.TxID{}
}

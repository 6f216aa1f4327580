package coord

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// probes is how many rounds may come before the last.
const probes = 4

// A group makes a transaction the carrier of many pure ones. Its calls are rounds, one to each home at
// a time. The last goes with the prepare, and says which members are kept: exactly those commit with it.
type group struct {
	members []member
	// sides has one for each leg.
	sides  []side
	rounds int
	last   bool
	// impatient says that a member's caller has given up.
	impatient bool
}

type member struct {
	*Txn
	// calls outlasts the transaction's own list.
	calls []*Call
	// objects holds, for each of its calls, an index into the group's plan.
	objects []int
}

// A side is a group's latest round at one home.
type side struct {
	// object is any at that home.
	object int
	marks  []byte
	call   *Call
}

// newGroup returns the carrier of members, with its first round issued. Unless it is wary, that is also the last.
func (c *Coordinator) newGroup(members []*Txn, wary bool) *Txn {
	g, plan, calls := &group{members: make([]member, 0, len(members))}, Plan{Pure: true}, 0
	for _, m := range members {
		calls += len(m.held)
	}
	index, objects := make(map[Name]int, min(calls, 64)), make([]int, 0, calls)
	for _, m := range members {
		if slices.ContainsFunc(m.plan.Objects, func(o Object) bool {
			i, ok := index[o.Name()]
			return ok && plan.Objects[i].Placement != o.Placement
		}) {
			m.goAlone()
			continue
		}
		for _, call := range m.held {
			o := &m.plan.Objects[call.Object]
			i, ok := index[o.Name()]
			if !ok {
				i, index[o.Name()] = len(plan.Objects), len(plan.Objects)
				plan.Objects = append(plan.Objects, Object{o.Home, wire.Declared{Type: o.Type, Key: o.Key, Placement: o.Placement, Updates: -1}})
			}
			objects = append(objects, i)
		}
		g.members = append(g.members, member{m, m.held, objects[len(objects)-len(m.held):]})
	}
	t := c.newTxn(plan)
	t.group, g.sides = g, make([]side, len(t.legs))
	for i := range g.sides {
		g.sides[i].marks = make([]byte, len(g.members))
	}
	for i, s := range t.slots {
		g.sides[s.legIndex].object = i
	}
	for _, m := range g.members {
		m.member.group = t
	}
	t.issueRound(!wary)
	return t
}

// issueRound sends each home its side's marks.
func (t *Txn) issueRound(last bool) {
	g := t.group
	kind := object.Read
	for i, m := range g.members {
		if last && g.sides[0].marks[i] == wire.Keep && slices.ContainsFunc(m.calls, (*Call).modifies) {
			kind = object.Update
		}
	}
	for i := range g.sides {
		s := &g.sides[i]
		round := wire.Round{Marks: s.marks, Last: last}
		if g.rounds == 0 {
			round.Members = t.membersAt(i)
		}
		args, _ := round.MarshalMsg(nil) // Its fields always encode.
		s.call = NewCall(s.object, wire.Call{Round: true, Kind: uint8(kind), Args: args})
		t.held = append(t.held, s.call)
	}
	g.rounds, g.last, t.wantsCommit = g.rounds+1, last, last
}

// membersAt returns the members' parts at one leg's home, which are good until the next call.
func (t *Txn) membersAt(leg int) []wire.Member {
	out := &t.c.out
	clear(out.members)
	clear(out.memberCalls)
	out.members, out.memberCalls = out.members[:0], out.memberCalls[:0]
	for _, m := range t.group.members {
		first := len(out.memberCalls)
		for i, call := range m.calls {
			if s := &t.slots[m.objects[i]]; s.legIndex == leg {
				w := call.Wire
				w.Object, w.Pure = s.index, false
				out.memberCalls = append(out.memberCalls, w)
			}
		}
		out.members = append(out.members, wire.Member{ID: m.id, Calls: out.memberCalls[first:], Trace: m.plan.Trace, PrepareTrace: m.trace})
	}
	return out.members
}

func (s *side) verdicts() (v wire.Verdicts, err error) {
	if err = s.call.Err; err == nil {
		_, err = v.UnmarshalMsg(s.call.Value)
	}
	return v, err
}

// driveRounds issues the next round once every home has answered.
func (t *Txn) driveRounds() {
	g := t.group
	if g.last || len(t.held)+t.unfinished > 0 {
		return
	}
	refusedAt := make([][]bool, len(g.sides))
	for i := range g.sides {
		v, err := g.sides[i].verdicts()
		if err != nil || slices.ContainsFunc(v.Refused, func(m uint32) bool { return int(m) >= len(g.members) }) {
			t.abort(fault.Errorf(fault.BadCall, "the verdicts of home %s cannot be read", t.legs[i].peer.name), false)
			return
		}
		refusedAt[i] = make([]bool, len(g.members))
		for _, m := range v.Refused {
			refusedAt[i][m] = true
			t.beWary()
		}
	}
	unsure := t.unsure(refusedAt)
	last := g.rounds >= probes || !slices.Contains(unsure, true)
	for i, m := range g.members {
		for at := range g.sides {
			mark := &g.sides[at].marks[i]
			if *mark = wire.Keep; m.concluded != 0 || last && unsure[i] {
				*mark = wire.Skip
				continue
			}
			// Until the last round a home goes by its own verdict, which may yet change, and by the others' latest.
			for by := range refusedAt {
				if refusedAt[by][i] && (last || by != at) {
					*mark = wire.Try
				}
			}
		}
	}
	t.issueRound(last)
}

// unsure marks the members whose verdicts rest on a state that no serial order gives: one
// left by a member that its home kept and another refused, or the reverse, or by an unsure one.
// The first member is always sure, and each round makes at least one more so.
func (t *Txn) unsure(refusedAt [][]bool) []bool {
	g := t.group
	unsure, tainted := make([]bool, len(g.members)), make([]bool, len(t.slots))
	for i, m := range g.members {
		commits := m.concluded == 0 && !slices.ContainsFunc(refusedAt, func(refused []bool) bool { return refused[i] })
		unsure[i] = m.concluded == 0 && slices.ContainsFunc(m.objects, func(o int) bool { return tainted[o] })
		for j, o := range m.objects {
			at := t.slots[o].legIndex
			kept := g.sides[at].marks[i] == wire.Keep && !refusedAt[at][i]
			if m.calls[j].modifies() && (unsure[i] || kept != commits) {
				tainted[o] = true
			}
		}
	}
	return unsure
}

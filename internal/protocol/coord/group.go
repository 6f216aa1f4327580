package coord

import (
	"bytes"
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// care is how a group finds out, before its last round, which members will be refused. If
// it is wrong about one that it keeps, it aborts, and so do the groups that have used its state.
type care uint8

const (
	// trusting expects no refusal.
	trusting care = iota
	// forecasting tries each member on recent state, while the homes agree on the group's place. That costs no round trip.
	forecasting
	// holding runs rounds in its place until the homes agree. That is never wrong, but those behind it wait.
	holding
)

// A group makes a transaction the carrier of many pure ones. Its calls are rounds, one to each home at
// a time. The last goes with the prepare, and says which members are kept: exactly those commit with it.
type group struct {
	members []member
	// sides has one for each leg.
	sides  []side
	care   care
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
	// refused is the last round's verdict.
	refused bool
}

// A side is a group's latest round at one home.
type side struct {
	// object is any at that home.
	object int
	marks  []byte
	call   *Call
}

// newGroup returns the carrier of members, with its first round issued.
func (c *Coordinator) newGroup(l *lane, members []*Txn, care care) *Txn {
	g, plan, calls := &group{care: care, members: make([]member, 0, len(members))}, Plan{Pure: true}, 0
	for _, m := range members {
		calls += len(m.held)
	}
	// The last group's size is the best guess at this one's.
	index, objects := make(map[Name]int, min(calls, l.objects)), make([]int, 0, calls)
	plan.Objects = make([]Object, 0, min(calls, l.objects+l.objects/8))
	for _, m := range members {
		if slices.ContainsFunc(m.plan.Objects, func(o Object) bool {
			i, ok := index[o.Name()]
			return ok && plan.Objects[i].Placement != o.Placement
		}) {
			m.goAlone()
			continue
		}
		if d := m.plan.Deadline; !d.IsZero() && (plan.Deadline.IsZero() || d.Before(plan.Deadline)) {
			plan.Deadline = d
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
		g.members = append(g.members, member{Txn: m, calls: m.held, objects: objects[len(objects)-len(m.held):]})
	}
	t := c.newTxn(plan)
	t.id = c.cfg.NewID()
	t.layOut()
	t.group, g.sides, l.objects = g, make([]side, len(t.legs)), len(plan.Objects)
	for i := range g.sides {
		if g.sides[i].marks = make([]byte, len(g.members)); care == forecasting {
			g.sides[i].marks = bytes.Repeat([]byte{wire.Try}, len(g.members))
		}
	}
	for i, s := range t.slots {
		g.sides[s.legIndex].object = i
	}
	for _, m := range g.members {
		m.member.group = t
	}
	t.issueRound(care == trusting)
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
		round := wire.Round{Marks: s.marks, Forecast: g.care == forecasting && !last, Last: last}
		if g.rounds == 0 {
			round.Members = t.membersAt(i)
		}
		out := &t.c.out
		out.round, _ = round.MarshalMsg(out.round[:0]) // Its fields always encode.
		s.call = NewCall(s.object, wire.Call{Round: true, Kind: uint8(kind), Args: bytes.Clone(out.round)})
		if round.Forecast {
			t.dispatch(s.call)
		} else {
			t.held = append(t.held, s.call)
		}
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

// verdicts returns one side's answer to the latest round.
func (g *group) verdicts(side int) (v wire.Verdicts, err error) {
	call := g.sides[side].call
	if call.Err != nil {
		return v, call.Err
	}
	if _, err := v.UnmarshalMsg(call.Value); err != nil || slices.ContainsFunc(v.Refused, func(m uint32) bool { return int(m) >= len(g.members) }) {
		return wire.Verdicts{}, fault.Errorf(fault.BadCall, "a home's verdicts cannot be read")
	}
	return v, nil
}

// driveRounds issues the next round once every home has answered.
func (t *Txn) driveRounds() {
	g := t.group
	if g.last || len(t.held)+t.unfinished > 0 {
		return
	}
	refusedAt := make([][]bool, len(g.sides))
	for i := range g.sides {
		v, err := g.verdicts(i)
		if err != nil {
			t.abort(err, false)
			return
		}
		refusedAt[i] = make([]bool, len(g.members))
		for _, m := range v.Refused {
			refusedAt[i][m] = true
			t.takeCare(forecasting)
		}
	}
	unsure := make([]bool, len(g.members))
	if g.care == holding {
		t.markUnsure(unsure, refusedAt)
	}
	last := g.rounds >= t.c.cfg.Probes || !slices.Contains(unsure, true)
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

// markUnsure marks the members whose verdicts rest on a state that no serial order gives: one
// left by a member that its home kept and another refused, or the reverse, or by an unsure one.
// The first member is always sure, and each round makes at least one more so.
func (t *Txn) markUnsure(unsure []bool, refusedAt [][]bool) {
	g := t.group
	tainted := make([]bool, len(t.slots))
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
}

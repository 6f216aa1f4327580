package coord

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// maxDepth bounds a chain of methods that call one another.
const maxDepth = 64

// nesting ties a call that a method made to the call that runs the method.
type nesting struct {
	parent *Call
	// number is what the parent's home calls it.
	number uint32
	depth  uint32
	// children holds those made by its method, by number; open, the unfinished ones.
	children map[uint32]*Call
	open     []*Call
	// behind is the last earlier call on its object that could wait for another call.
	behind *Call
	fault  *fault.Fault
}

// nest makes a call on behalf of a method that is running at l's home. informed says that the client has asked where its target lives.
func (t *Txn) nest(l *leg, n wire.Nested, informed bool) {
	parent := l.call(n.Parent)
	if t.phase != running || parent == nil || parent.finished {
		return
	}
	if repeated := parent.children[n.Call.Seq]; repeated != nil {
		if repeated.finished {
			t.answerNested(repeated)
		}
		return
	}
	if n.Call.Seq != l.nested+1 {
		return // An earlier one is lost, or waits for its target to be found. The home repeats both.
	}
	target, namesake := t.target(Name{n.Home, n.Type, n.Key})
	if target < 0 && namesake != nil && !informed {
		t.c.ask(namesake, &wire.Describe{WantLayouts: true}, func(*Request) {
			t.nest(l, n, true)
			t.drive()
		})
		return
	}
	if target < 0 {
		t.abort(fault.Errorf(fault.Bound, "bound exceeded: %s calls %s/%s/%s, which the transaction did not declare",
			t.describe(parent), n.Home, n.Type, n.Key), true)
		return
	}
	l.nested++
	n.Call.Scope.Arrive(t.c.cfg.Now)
	call := NewCall(target, n.Call)
	call.nesting = nesting{parent: parent, number: n.Call.Seq, depth: parent.depth + 1, behind: t.slots[target].lastNesting}
	switch {
	case call.depth > maxDepth:
		call.fault = fault.New(fault.Limit, "%s is nested deeper than the limit of %d calls", t.describe(call), maxDepth)
	case !call.Wire.Release && waitsFor(call, parent, map[*Call]bool{}):
		call.fault = fault.New(fault.Nested, "%s cannot call %s: that object is in the middle of a call that waits for this one",
			t.describe(parent), t.describe(call))
	}
	if parent.children == nil {
		parent.children = map[uint32]*Call{}
	}
	parent.children[call.number] = call
	if call.fault != nil {
		call.Finish(nil, nil)
		t.answerNested(call)
		return
	}
	parent.open = append(slices.DeleteFunc(parent.open, func(c *Call) bool { return c.finished }), call)
	t.dispatch(call)
}

// target returns the index of the object that a method calls, or -1. A stored reference may name a home that the
// object has left. namesake is the home of an object that would be the one, if both homes are in one family.
func (t *Txn) target(name Name) (index int, namesake *peer) {
	if i := t.indexOf(name); i >= 0 {
		return i, nil
	}
	r := t.c.routes[familyAt{name.Home, name.Type}]
	for i, o := range t.plan.Objects {
		if o.Type != name.Type || o.Key != name.Key {
			continue
		}
		if r != nil && r == t.c.routes[familyAt{o.Home, o.Type}] {
			return i, nil
		}
		namesake = t.slots[i].leg.peer
	}
	return -1, namesake
}

// waitsFor reports whether call cannot finish before goal does. A call waits for
// the earlier ones on its object, and for those that its method makes.
func waitsFor(call, goal *Call, seen map[*Call]bool) bool {
	// A result can overtake that of an earlier call, but then both have run.
	for ; call != nil && !call.finished && !seen[call]; call = call.behind {
		seen[call] = true
		if call == goal || slices.ContainsFunc(call.open, func(child *Call) bool { return waitsFor(child, goal, seen) }) {
			return true
		}
	}
	return false
}

func (t *Txn) answerNested(call *Call) {
	if l := t.slots[call.parent.Object].leg; !call.parent.finished {
		m := l.step(false)
		m.Results = []wire.Result{{Seq: call.number, Value: call.Value, Err: call.fault}}
		l.send(m)
	}
}

func (t *Txn) describe(call *Call) string {
	o := t.plan.Objects[call.Object]
	return o.Home + "/" + o.Type + "/" + o.Key + "." + call.Wire.Method
}

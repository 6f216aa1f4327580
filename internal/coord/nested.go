package coord

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/wire"
)

// maxDepth bounds a chain of methods that call one another.
const maxDepth = 64

// nesting ties a call that a method made to the call that runs the method.
type nesting struct {
	parent *Call
	// number is what the parent's home calls it.
	number   uint32
	depth    int
	children []*Call
	fault    *wire.Fault
}

// nest makes a call on behalf of a method that is running at l's home.
func (t *Txn) nest(l *leg, n *wire.Nested) {
	parent := l.call(n.Parent)
	if t.phase != running || parent == nil || parent.finished {
		return
	}
	if i := slices.IndexFunc(parent.children, func(c *Call) bool { return c.number == n.Call.Seq }); i >= 0 {
		if parent.children[i].finished {
			t.answerNested(parent.children[i])
		}
		return
	}
	target := slices.IndexFunc(t.plan.Objects, func(o Object) bool { return o.Key == n.Key && o.Type == n.Type && o.Home == n.Home })
	if target < 0 {
		t.abort(fault.Errorf(fault.Bound, "bound exceeded: %s calls %s/%s/%s, which the transaction did not declare",
			t.describe(parent), n.Home, n.Type, n.Key), true)
		return
	}
	call := NewCall(target, n.Call)
	call.nesting = nesting{parent: parent, number: n.Call.Seq, depth: parent.depth + 1}
	switch {
	case call.depth > maxDepth:
		call.fault = fault.New(fault.Limit, "%s is nested deeper than the limit of %d calls", t.describe(call), maxDepth)
	case !call.Wire.Release && t.waitsFor(call, parent, map[*Call]bool{}):
		call.fault = fault.New(fault.Nested, "%s cannot call %s: that object is in the middle of a call that waits for this one",
			t.describe(parent), t.describe(call))
	}
	parent.children = append(parent.children, call)
	if call.fault != nil {
		call.finish(nil, nil)
		t.answerNested(call)
		return
	}
	t.dispatch(call)
}

// waitsFor reports whether call cannot finish before goal does. A call waits for
// the earlier ones on its object, and for those that its method makes.
func (t *Txn) waitsFor(call, goal *Call, seen map[*Call]bool) bool {
	if call == goal {
		return true
	}
	if call.finished || seen[call] {
		return false
	}
	seen[call] = true
	for _, earlier := range t.slots[call.Object].leg.calls {
		if earlier == call {
			break
		}
		if earlier.Object == call.Object && t.waitsFor(earlier, goal, seen) {
			return true
		}
	}
	return slices.ContainsFunc(call.children, func(child *Call) bool { return t.waitsFor(child, goal, seen) })
}

func (t *Txn) answerNested(call *Call) {
	if l := t.slots[call.parent.Object].leg; !call.parent.finished {
		m := l.header(wire.Step)
		m.Results = []wire.Result{{Seq: call.number, Value: call.Value, Err: call.fault}}
		l.send(m)
	}
}

func (t *Txn) describe(call *Call) string {
	o := t.plan.Objects[call.Object]
	return o.Home + "/" + o.Type + "/" + o.Key + "." + call.Wire.Method
}

package vet

import (
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ssa"
)

// keptIn returns the new slice or array that a handle is put in, if nothing else is done with the handle.
// A tracker that follows that counts the calls on any one of its elements.
func (p *program) keptIn(in *ssa.Call) ssa.Value {
	uses := referrers(in)
	if len(uses) != 1 || uses[0].Block() != in.Block() {
		return nil
	}
	switch use := uses[0].(type) {
	case *ssa.Call:
		if p.derivedFrom(use) == in {
			return p.keptIn(use)
		}
	case *ssa.Store:
		if element, ok := use.Addr.(*ssa.IndexAddr); ok && isNewSlice(resolve(element.X)) {
			if slice, ok := resolve(element.X).(*ssa.Slice); ok {
				return slice.X
			}
			return resolve(element.X)
		}
	}
	return nil
}

func isNewSlice(v ssa.Value) bool {
	if slice, ok := v.(*ssa.Slice); ok {
		v = slice.X
	}
	return isA[*ssa.MakeSlice](v) || isA[*ssa.Alloc](v)
}

// holdsHandles reports whether a carrier is a slice or an array of them, and not a variable or a closure.
func (t *tracker) holdsHandles(v ssa.Value) bool {
	return t.handle != nil && (is[*types.Slice](v.Type()) || is[*types.Pointer](v.Type()) && is[*types.Array](pointee(v.Type())))
}

// passesSliceOn is passesOn for what keeps each handle in one place.
func passesSliceOn(instr ssa.Instruction, v ssa.Value) (next []ssa.Value, passes bool) {
	switch instr := instr.(type) {
	case *ssa.Slice:
		if instr.Low == nil {
			return []ssa.Value{instr}, true
		}
	case *ssa.Call:
		switch name, args := builtinName(&instr.Call), instr.Call.Args; {
		case name == "len", name == "cap":
			return nil, true
		case name == "append" && isVariadic(args[1]) && (args[0] != v || args[1] != v):
			return []ssa.Value{instr}, true
		}
	}
	return nil, false
}

func isVariadic(v ssa.Value) bool {
	if slice, ok := v.(*ssa.Slice); ok {
		array, ok := slice.X.(*ssa.Alloc)
		return ok && array.Comment == "varargs"
	}
	return false
}

// costOfElement returns the cost of one use of an element, and where to charge it. A
// loop that counts upwards comes to each element once, so that is charged before the loop.
func (t *tracker) costOfElement(element *ssa.IndexAddr) (c cost, at *ssa.BasicBlock) {
	for _, instr := range referrers(element) {
		switch instr := instr.(type) {
		case *ssa.Store:
			if instr.Addr != element {
				return t.anything(), element.Block()
			}
			t.mixed = t.mixed || !t.derivesFrom(instr.Val, t.handle)
		case *ssa.UnOp:
			if repeatsWithout(instr.Block(), element.Block()) {
				return t.anything(), element.Block()
			}
			c = c.plus(t.follow(instr).total())
		default:
			return t.anything(), element.Block()
		}
	}
	if counter := loopCounter(element.Index); counter != nil && !repeatsWithout(element.Block(), counter.Block()) {
		return c, counter.Block().Idom()
	}
	t.scattered = t.scattered || c != nil
	return c, element.Block()
}

func (p *program) derivesFrom(v ssa.Value, in *ssa.Call) bool {
	call, ok := v.(*ssa.Call)
	return ok && (call == in || p.derivedFrom(call) == in)
}

// loopCounter returns the variable of a loop that starts from a constant and only adds one, if index is that.
func loopCounter(index ssa.Value) *ssa.Phi {
	before := func(v ssa.Value) ssa.Value {
		if sum, ok := v.(*ssa.BinOp); ok && sum.Op == token.ADD && fixed(sum.Y) == 1 {
			return sum.X
		}
		return nil
	}
	if v := before(index); v != nil {
		index = v
	}
	counter, ok := index.(*ssa.Phi)
	if !ok {
		return nil
	}
	starts := slices.DeleteFunc(slices.Clone(counter.Edges), func(edge ssa.Value) bool { return before(edge) == counter })
	if len(starts) != 1 || !isA[*ssa.Const](starts[0]) {
		return nil
	}
	return counter
}

// shown limits what is shown of c to what holds for some element that the followed call of In made.
func (t *tracker) shown(c cost) cost {
	for v := range t.carriers {
		for _, from := range origins(v) {
			empty := isA[*ssa.Const](from) || isNewSlice(from) && !isVariadic(from) && !hasElementStores(from)
			t.mixed = t.mixed || !t.carriers[from] && !empty
		}
	}
	if t.mixed {
		return c.unsure()
	}
	c = slices.Clone(c)
	for i := 0; t.scattered && i < len(c); i++ {
		c[i].Count.Shown = min(c[i].Count.Shown, 1)
	}
	return c
}

// origins returns the slices that go into v.
func origins(v ssa.Value) (from []ssa.Value) {
	switch v := v.(type) {
	case *ssa.Phi:
		return v.Edges
	case *ssa.Call:
		return v.Call.Args
	case *ssa.Alloc:
		stores, _ := storesTo(v)
		for _, store := range stores {
			from = append(from, store.Val)
		}
	}
	return from
}

func hasElementStores(v ssa.Value) bool {
	if slice, ok := v.(*ssa.Slice); ok && hasElementStores(slice.X) {
		return true
	}
	return slices.ContainsFunc(referrers(v), func(instr ssa.Instruction) bool { return isA[*ssa.IndexAddr](instr) })
}

func isA[T ssa.Node](node any) bool {
	_, ok := node.(T)
	return ok
}

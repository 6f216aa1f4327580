package vet

import (
	"fmt"
	"maps"
	"slices"

	"golang.org/x/tools/go/ssa"
)

const (
	// maxSteps limits an unrolled function, and so the constant loops that are counted.
	maxSteps = 20_000
	// maxTries is how many values are given up one by one, before all are.
	maxTries = 6
)

// A step is a block, reached with certain values.
type step struct {
	block  *ssa.BasicBlock
	values []number
	next   []int
}

// An unroller runs a function on its constants. It remembers the counters and
// flags that decide branches, and which way each condition went, and takes both
// ways when it cannot decide. A constant loop of any form comes out as a line of
// steps, and any other as a cycle. Forgetting a value only ever adds paths.
type unroller struct {
	fn *ssa.Function
	// slots numbers the values that are remembered.
	slots map[ssa.Value]int
	// live holds, for each slot, the blocks at whose start it still matters.
	live []map[*ssa.BasicBlock]bool
}

// unroll returns the steps from start until it is reached again. The first is start's.
func unroll(start *ssa.BasicBlock) []step {
	u := &unroller{fn: start.Parent(), slots: map[ssa.Value]int{}}
	for _, block := range u.fn.Blocks {
		if condition := conditionOf(block); condition != nil {
			u.need(resolve(condition), block)
			u.needInputs(condition, block)
		}
	}
	for tries := 1; ; tries++ {
		steps, complete := u.explore(start)
		if complete {
			return steps
		}
		if u.forgetMostVaried(steps); tries == maxTries {
			clear(u.slots)
		}
	}
}

// conditionOf leaves out a constant, such as a debug flag, which another build may flip.
func conditionOf(block *ssa.BasicBlock) ssa.Value {
	if branch, ok := block.Instrs[len(block.Instrs)-1].(*ssa.If); ok {
		if _, constant := branch.Cond.(*ssa.Const); !constant {
			return branch.Cond
		}
	}
	return nil
}

// need notes that v matters at the end of block.
func (u *unroller) need(v ssa.Value, block *ssa.BasicBlock) {
	slot, seen := u.slots[v]
	if !seen {
		slot = len(u.live)
		u.slots[v], u.live = slot, append(u.live, map[*ssa.BasicBlock]bool{})
		if phi, ok := v.(*ssa.Phi); ok && phi.Parent() == u.fn {
			for i, edge := range phi.Edges {
				u.needInputs(edge, phi.Block().Preds[i])
			}
		}
	}
	if block != blockOf(v, u.fn) && !u.live[slot][block] {
		u.live[slot][block] = true
		for _, before := range block.Preds {
			u.need(v, before)
		}
	}
}

func (u *unroller) needInputs(v ssa.Value, block *ssa.BasicBlock) {
	if inputs, computable := inputsOf(v, 0); computable {
		for _, input := range inputs {
			u.need(input, block)
		}
	}
}

// inputsOf returns the variables of an expression, if it has nothing else but constants.
func inputsOf(v ssa.Value, depth int) (inputs []ssa.Value, computable bool) {
	v = resolve(v)
	if _, ok := v.(*ssa.Phi); ok {
		return []ssa.Value{v}, true
	}
	if operands(v) == nil || depth > maxDepth {
		return nil, fixed(v) != unknown
	}
	for _, operand := range operands(v) {
		more, ok := inputsOf(operand, depth+1)
		if !ok {
			return nil, false
		}
		inputs = append(inputs, more...)
	}
	return inputs, true
}

func (u *unroller) explore(start *ssa.BasicBlock) (steps []step, complete bool) {
	steps = []step{{block: start, values: slices.Repeat([]number{unknown}, len(u.live))}}
	index := map[string]int{}
	for i := 0; i < len(steps); i++ {
		if len(steps) > maxSteps && len(u.slots) > 0 {
			return steps, false
		}
		for way, block := range steps[i].block.Succs {
			values, possible := u.take(steps[i], way)
			if !possible || block == start {
				continue
			}
			key := stepKey(block, values)
			if _, seen := index[key]; !seen {
				index[key], steps = len(steps), append(steps, step{block: block, values: values})
			}
			steps[i].next = append(steps[i].next, index[key])
		}
	}
	return steps, true
}

func stepKey(block *ssa.BasicBlock, values []number) string {
	key := fmt.Append(nil, block.Index)
	for slot, n := range values {
		if n != unknown {
			key = fmt.Appendf(key, " %d=%d", slot, n)
		}
	}
	return string(key)
}

// take returns the values with which a step enters one of its block's successors.
func (u *unroller) take(from step, way int) (after []number, possible bool) {
	before := slices.Clone(from.values)
	known := func(v ssa.Value) number {
		if slot, ok := u.slots[v]; ok {
			return before[slot]
		}
		return unknown
	}
	if condition := conditionOf(from.block); condition != nil {
		went := truth(way == 0)
		if n := evaluate(condition, known, 0); n != unknown && n != went {
			return nil, false
		}
		if slot, ok := u.slots[resolve(condition)]; ok {
			before[slot] = went
		}
	}
	to := from.block.Succs[way]
	after = slices.Repeat([]number{unknown}, len(before))
	for slot, n := range before {
		if n != unknown && u.live[slot][to] {
			after[slot] = n
		}
	}
	// If both ways lead to one block, they are among its predecessors in order.
	edge := slices.Index(to.Preds, from.block)
	if way == 1 && from.block.Succs[0] == to {
		edge += 1 + slices.Index(to.Preds[edge+1:], from.block)
	}
	for _, instr := range to.Instrs {
		phi, ok := instr.(*ssa.Phi)
		if !ok {
			break
		}
		if slot, ok := u.slots[phi]; ok {
			after[slot] = evaluate(phi.Edges[edge], known, 0)
		}
	}
	return after, true
}

func (u *unroller) forgetMostVaried(steps []step) {
	worst, most := 0, 0
	for slot := range u.live {
		seen := map[number]bool{}
		for _, s := range steps {
			seen[s.values[slot]] = true
		}
		if len(seen) > most {
			worst, most = slot, len(seen)
		}
	}
	maps.DeleteFunc(u.slots, func(_ ssa.Value, slot int) bool { return slot == worst })
}

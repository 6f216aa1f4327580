package vet

import (
	"slices"

	"golang.org/x/tools/go/ssa"
)

// A pathGraph is an unrolled function with each cycle shrunk to one stretch.
// A stretch comes after all those that it leads to, so the last is the start.
type pathGraph []stretch

type stretch struct {
	blocks []*ssa.BasicBlock
	cyclic bool
	next   []int
}

// dearest returns, for each thing counted, the most on any path from start.
func (p *program) dearest(start *ssa.BasicBlock, costs map[*ssa.BasicBlock]cost) cost {
	var sum cost
	for _, c := range costs {
		sum = sum.plus(c)
	}
	if slices.Equal(sum, sum.repeated().unsure()) {
		return sum // No path could say more.
	}
	if p.graphs[start] == nil {
		p.graphs[start] = new(shrinkCycles(unroll(start)))
	}
	graph := *p.graphs[start]
	// How often an open loop runs is the user's to know, so it adds nothing that
	// is shown to a path. It shows only that its calls can be made.
	var looped cost
	onward := make([]cost, len(graph))
	for i, s := range graph {
		var here cost
		for _, block := range s.blocks {
			here = here.or(costs[block])
		}
		if s.cyclic {
			looped, here = looped.or(here), here.repeated().unsure()
		}
		for _, next := range s.next {
			onward[i] = onward[i].or(onward[next])
		}
		onward[i] = onward[i].plus(here)
	}
	return onward[len(graph)-1].or(looped)
}

// shrinkCycles is Tarjan's algorithm for strongly connected components.
func shrinkCycles(steps []step) (graph pathGraph) {
	const open = -1
	var stack []int
	low, stretchOf := make([]int, len(steps)), slices.Repeat([]int{open}, len(steps))
	var visit func(int)
	visit = func(i int) {
		stack = append(stack, i)
		depth := len(stack)
		low[i] = depth
		for _, next := range steps[i].next {
			if low[next] == 0 {
				visit(next)
			}
			if stretchOf[next] == open {
				low[i] = min(low[i], low[next])
			}
		}
		if low[i] < depth {
			return
		}
		members := stack[depth-1:]
		stack = stack[:depth-1]
		var s stretch
		for _, member := range members {
			stretchOf[member] = len(graph)
			s.blocks = append(s.blocks, steps[member].block)
		}
		for _, member := range members {
			for _, next := range steps[member].next {
				if stretchOf[next] == len(graph) {
					s.cyclic = true
				} else {
					s.next = append(s.next, stretchOf[next])
				}
			}
		}
		graph = append(graph, s)
	}
	visit(0)
	return graph
}

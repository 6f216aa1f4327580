package bank

import (
	"cmp"
	"slices"
	"sort"
)

// An order is a graph of which op must come before which. The history is
// strictly serializable exactly when its dependencies and real time make no cycle.
//
// Real time would take an edge for every pair. In their place, nodes after those of
// the ops form a chain of the moments at which commits and refusals were acknowledged.
type order struct {
	ops    []Op
	before [][]int
	// added holds the later end of each edge, oldest first.
	added []int
}

func newOrder(ops []Op) *order {
	var acknowledged []int
	for i, op := range ops {
		if op.Outcome == Committed || op.IsRefusal() {
			acknowledged = append(acknowledged, i)
		}
	}
	slices.SortFunc(acknowledged, func(i, j int) int { return cmp.Compare(ops[i].End, ops[j].End) })
	o := &order{ops: ops, before: make([][]int, len(ops)+len(acknowledged))}
	for n, i := range acknowledged {
		if o.add(i, len(ops)+n); n > 0 {
			o.add(len(ops)+n-1, len(ops)+n)
		}
	}
	for i, op := range ops {
		if past := sort.Search(len(acknowledged), func(n int) bool { return ops[acknowledged[n]].End >= op.Start }); past > 0 {
			o.add(len(ops)+past-1, i)
		}
	}
	return o
}

func (o *order) add(earlier, later int) {
	o.before[later], o.added = append(o.before[later], earlier), append(o.added, later)
}

// keep removes all but the oldest n edges.
func (o *order) keep(n int) {
	for _, later := range o.added[n:] {
		o.before[later] = o.before[later][:len(o.before[later])-1]
	}
	o.added = o.added[:n]
}

// cycle returns the ids of the ops on a cycle, or nil.
func (o *order) cycle() (ids []string) {
	var path []int
	onPath, cleared := make([]bool, len(o.before)), make([]bool, len(o.before))
	var visit func(node int) bool
	visit = func(node int) bool {
		if cleared[node] {
			return false
		}
		if onPath[node] {
			path = path[slices.Index(path, node):]
			return true
		}
		path, onPath[node] = append(path, node), true
		if slices.ContainsFunc(o.before[node], visit) {
			return true
		}
		path, cleared[node] = path[:len(path)-1], true
		return false
	}
	for node := range o.ops {
		if visit(node) {
			break
		}
	}
	for _, node := range slices.Backward(path) {
		if node < len(o.ops) {
			ids = append(ids, o.ops[node].ID)
		}
	}
	return ids
}

package history

import (
	"container/heap"
	"maps"
	"slices"

	"github.com/cockroachdb/errors"
)

// maxSchedules bounds the search, which is exponential at worst. Giving up fails the check.
const maxSchedules = 5000

// search finds a serial order by greedy schedules. One that gets stuck has a cycle
// of waits, some because it chose to put one write of an object before another.
// Every serial order reverses one of those choices, so search tries each in turn.
func (g *graph) search() ([]int, error) {
	var firstCycle []int
	schedules := 0
	var try func() ([]int, bool)
	try = func() ([]int, bool) {
		if schedules++; schedules > maxSchedules {
			return nil, false
		}
		s := g.schedule(false)
		if s.complete() {
			if s = g.schedule(true); s.complete() {
				return s.order, true
			}
		}
		cycle, choices := s.cycle()
		if firstCycle == nil {
			firstCycle = cycle
		}
		for _, c := range choices {
			g.link(c.second, c.first)
			if order, found := try(); found {
				return order, true
			}
			g.unlink(c.second, c.first)
		}
		return nil, false
	}
	order, found := try()
	switch {
	case found:
		return order, nil
	case schedules > maxSchedules:
		return nil, errors.Newf("no serial order of the history was found in %d tries, starting from the cycle of transactions %v", maxSchedules, firstCycle)
	}
	return nil, violation("no order of writes mends the cycle of transactions %v", firstCycle)
}

// A schedule places nodes one by one, the lowest hint first among those that can go.
type schedule struct {
	*graph
	order  []int
	placed []bool
	// blockers counts each node's unplaced predecessors, and unread each version's unplaced readers.
	blockers, unread []int
	current          map[int]int
	// parked lists, by object, the transactions that would overwrite a version too soon.
	parked map[int][]int
	ready  []int
}

// schedule keeps the graph's edges and, if keepReads, overwrites no version that has yet to be read.
func (g *graph) schedule(keepReads bool) *schedule {
	s := &schedule{graph: g, placed: make([]bool, len(g.before)), blockers: make([]int, len(g.before)),
		unread: make([]int, len(g.versions)), current: maps.Clone(g.zeros), parked: map[int][]int{}}
	for v := range g.versions {
		s.unread[v] = len(g.versions[v].readers)
	}
	for node := range g.before {
		if s.blockers[node] = len(g.before[node]); s.blockers[node] == 0 {
			heap.Push(s, node)
		}
	}
	for s.Len() > 0 {
		node := heap.Pop(s).(int)
		if keepReads && s.isTxn(node) {
			if needed := s.clobbered(node); needed != nil {
				s.parked[needed.object] = append(s.parked[needed.object], node)
				continue
			}
		}
		s.place(node)
	}
	return s
}

func (g *graph) isTxn(node int) bool { return node < len(g.txns) }

func (s *schedule) complete() bool { return len(s.order) == len(s.txns) }

// clobbered returns a version that txn would overwrite before some other transaction has read it.
func (s *schedule) clobbered(txn int) *version {
	for _, w := range s.writes[txn] {
		v := s.current[s.versions[w].object]
		if s.unread[v] > 1 || s.unread[v] == 1 && !slices.Contains(s.reads[txn], v) {
			return &s.versions[v]
		}
	}
	return nil
}

func (s *schedule) place(node int) {
	s.placed[node] = true
	for _, next := range s.after[node] {
		if s.blockers[next]--; s.blockers[next] == 0 {
			heap.Push(s, next)
		}
	}
	if !s.isTxn(node) {
		return
	}
	s.order = append(s.order, node)
	for _, v := range s.reads[node] {
		if s.unread[v]--; s.unread[v] <= 1 {
			object := s.versions[v].object
			for _, txn := range s.parked[object] {
				heap.Push(s, txn)
			}
			delete(s.parked, object)
		}
	}
	for _, v := range s.writes[node] {
		s.current[s.versions[v].object] = v
	}
}

// A choice put one transaction's write of an object before another's.
type choice struct{ first, second int }

// cycle follows the waits of a stuck schedule until they repeat.
func (s *schedule) cycle() (txns []int, choices []choice) {
	waitsFor := func(node int) (next, chosen int) {
		candidates, chosen := s.before[node], initial
		if s.blockers[node] == 0 {
			needed := s.clobbered(node)
			candidates, chosen = needed.readers, needed.writer
		}
		return candidates[slices.IndexFunc(candidates, func(c int) bool {
			return !s.placed[c] && (c != node || s.blockers[node] > 0)
		})], chosen
	}
	first := slices.Index(s.placed, false)
	for seen := map[int]bool{}; !seen[first]; first, _ = waitsFor(first) {
		seen[first] = true
	}
	for node := first; ; {
		next, chosen := waitsFor(node)
		if s.isTxn(node) {
			txns = append(txns, node)
		}
		if chosen != initial {
			choices = append(choices, choice{chosen, node})
		}
		if node = next; node == first {
			return txns, choices
		}
	}
}

// A schedule is a heap of its ready nodes. Moments go first, since they only free others.

func (s *schedule) Len() int      { return len(s.ready) }
func (s *schedule) Swap(i, j int) { s.ready[i], s.ready[j] = s.ready[j], s.ready[i] }
func (s *schedule) Push(node any) { s.ready = append(s.ready, node.(int)) }

func (s *schedule) Less(i, j int) bool {
	a, b := s.ready[i], s.ready[j]
	return s.isTxn(b) && (!s.isTxn(a) || s.txns[a].Hint < s.txns[b].Hint)
}

func (s *schedule) Pop() any {
	last := s.ready[len(s.ready)-1]
	s.ready = s.ready[:len(s.ready)-1]
	return last
}

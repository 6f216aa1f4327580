package history

import (
	"cmp"
	"slices"
	"sort"

	"github.com/cockroachdb/errors"
)

// A version is the last value that one transaction wrote to an object.
type version struct {
	object  int
	writer  int
	readers []int
}

// initial is the writer of an object's zero.
const initial = -1

// In a graph of n transactions, nodes 0 to n-1 are those, and node n+k is the moment
// when the first k+1 of them have ended. So real time takes 3n edges, and not n².
type graph struct {
	txns []Txn
	// before and after hold the edges that every serial order must keep.
	before, after [][]int
	versions      []version
	// zeros holds each object's first version. reads and writes hold each transaction's.
	zeros         map[int]int
	reads, writes [][]int
}

type content struct {
	object int
	value  uint64
}

func newGraph(txns []Txn) (*graph, error) {
	n := len(txns)
	g := &graph{txns: txns, before: make([][]int, 2*n), after: make([][]int, 2*n),
		zeros: map[int]int{}, reads: make([][]int, n), writes: make([][]int, n)}
	byContent, err := g.addVersions()
	if err != nil {
		return nil, err
	}
	for i := range txns {
		if err := g.addReads(i, byContent); err != nil {
			return nil, err
		}
	}
	g.addRealTime()
	return g, nil
}

func (g *graph) link(from, to int) {
	g.after[from], g.before[to] = append(g.after[from], to), append(g.before[to], from)
}

// unlink undoes the latest link.
func (g *graph) unlink(from, to int) {
	g.after[from], g.before[to] = g.after[from][:len(g.after[from])-1], g.before[to][:len(g.before[to])-1]
}

func (g *graph) addVersions() (map[content]int, error) {
	byContent := map[content]int{}
	add := func(c content, writer int) int {
		byContent[c] = len(g.versions)
		g.versions = append(g.versions, version{object: c.object, writer: writer})
		return byContent[c]
	}
	for i, t := range g.txns {
		for _, op := range slices.Backward(t.Ops) {
			if _, known := g.zeros[op.Object]; !known {
				g.zeros[op.Object] = add(content{op.Object, 0}, initial)
			}
			if !op.Write || slices.ContainsFunc(g.writes[i], func(v int) bool { return g.versions[v].object == op.Object }) {
				continue
			}
			c := content{op.Object, op.Value}
			if _, repeated := byContent[c]; repeated {
				return nil, errors.Newf("the history cannot be checked: object %d has the value %d twice", op.Object, op.Value)
			}
			g.writes[i] = append(g.writes[i], add(c, i))
		}
	}
	return byContent, nil
}

func (g *graph) addReads(i int, byContent map[content]int) error {
	known := map[int]uint64{}
	for _, op := range g.txns[i].Ops {
		earlier, again := known[op.Object]
		known[op.Object] = op.Value
		if op.Write || again && earlier == op.Value {
			continue
		}
		if again {
			return violation("transaction %d read %d from object %d after it read or wrote %d there", i, op.Value, op.Object, earlier)
		}
		v, committed := byContent[content{op.Object, op.Value}]
		if !committed {
			return violation("transaction %d read %d from object %d, where no transaction committed that", i, op.Value, op.Object)
		}
		g.reads[i] = append(g.reads[i], v)
		g.versions[v].readers = append(g.versions[v].readers, i)
		if writer := g.versions[v].writer; writer != initial {
			g.link(writer, i)
		}
	}
	return nil
}

func (g *graph) addRealTime() {
	n := len(g.txns)
	byEnd := make([]int, n)
	for i := range byEnd {
		byEnd[i] = i
	}
	slices.SortFunc(byEnd, func(a, b int) int { return cmp.Compare(g.txns[a].End, g.txns[b].End) })
	for k, i := range byEnd {
		if g.link(i, n+k); k > 0 {
			g.link(n+k-1, n+k)
		}
		if ended := sort.Search(n, func(k int) bool { return g.txns[byEnd[k]].End >= g.txns[i].Start }); ended > 0 {
			g.link(n+ended-1, i)
		}
	}
}

// Package workload generates the transactions of distributed Eigenbench.
package workload

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

// A Shape holds the parameters of section 4.2 of the paper.
type Shape struct {
	Clients int `json:"clients"`
	Homes   int `json:"homes"`
	// Objects is the size of the hot array at each home, and of each client's mild array.
	Objects int `json:"objects"`
	// Txns is the number of transactions that each client runs, one after another.
	Txns int `json:"txns"`
	// HotOps, MildOps and ColdOps count a transaction's operations on each array.
	HotOps  int `json:"hot_ops"`
	MildOps int `json:"mild_ops"`
	ColdOps int `json:"cold_ops"`
	// Reads is the percentage of reads among the operations on each array.
	Reads int `json:"reads"`
	// Locality is the chance that an operation picks the object of one of the
	// last History operations on its array.
	Locality float64       `json:"locality"`
	History  int           `json:"history"`
	OpTime   time.Duration `json:"-"`
}

// Paper returns the point that the paper's first two experiments share.
func Paper() Shape {
	return Shape{Clients: 256, Homes: 16, Objects: 10, Txns: 10, HotOps: 10, Reads: 90,
		Locality: 0.5, History: 5, OpTime: 3 * time.Millisecond}
}

// An Object is a cell in the hot array or, after those, in some client's mild array.
type Object int

// Cold stands for any object in the client's cold array, which no scheme sees.
const Cold Object = -1

// Home returns the index of an object's home.
func (s Shape) Home(o Object) int { return int(o) % s.Homes }

// HomeNames returns the names of the homes, by index.
func (s Shape) HomeNames() []string {
	names := make([]string, s.Homes)
	for i := range names {
		names[i] = "h" + strconv.Itoa(i)
	}
	return names
}

// An Op reads or writes one object.
type Op struct {
	Object Object
	Write  bool
}

// A Txn is a list of operations, and the access set that follows from it.
type Txn struct {
	Ops []Op
	// Uses is sorted by home and then by object, which is the order of locking.
	Uses []Use
}

// A Use is all that a transaction does to one object.
type Use struct {
	Object        Object
	Reads, Writes int
	// Last and LastWrite index Ops. LastWrite is -1 if there is no write.
	Last, LastWrite int
}

// Index returns the place in Uses of an object that the transaction uses.
func (t *Txn) Index(o Object) int {
	return slices.IndexFunc(t.Uses, func(u Use) bool { return u.Object == o })
}

// NewTxn works out the access set of ops.
func (s Shape) NewTxn(ops []Op) *Txn {
	t := &Txn{Ops: ops}
	for i, op := range ops {
		if op.Object == Cold {
			continue
		}
		at := t.Index(op.Object)
		if at < 0 {
			at = len(t.Uses)
			t.Uses = append(t.Uses, Use{Object: op.Object, LastWrite: -1})
		}
		use := &t.Uses[at]
		if use.Last = i; op.Write {
			use.Writes++
			use.LastWrite = i
		} else {
			use.Reads++
		}
	}
	slices.SortFunc(t.Uses, func(a, b Use) int {
		if byHome := s.Home(a.Object) - s.Home(b.Object); byHome != 0 {
			return byHome
		}
		return int(a.Object - b.Object)
	})
	return t
}

// Generate returns each client's transactions. They depend only on s and seed.
func (s Shape) Generate(seed uint64) [][]*Txn {
	clients := make([][]*Txn, s.Clients)
	hot := s.Homes * s.Objects
	for c := range clients {
		random := rand.New(rand.NewPCG(seed, uint64(c)))
		for range s.Txns {
			clients[c] = append(clients[c], s.NewTxn(interleave(random,
				s.operations(random, s.HotOps, 0, hot),
				s.operations(random, s.MildOps, Object(hot+c*s.Objects), s.Objects),
				s.operations(random, s.ColdOps, Cold, 1))))
		}
	}
	return clients
}

// operations returns n operations on the array of size objects that starts at first.
func (s Shape) operations(random *rand.Rand, n int, first Object, size int) []Op {
	// A share that is no whole number of operations is rounded up or down at random, to keep the mean.
	reads := (n*s.Reads + random.IntN(100)) / 100
	ops := make([]Op, n)
	for i, rank := range random.Perm(n) {
		ops[i] = Op{Object: first + Object(random.IntN(size)), Write: rank >= reads}
		if recent := min(i, s.History); recent > 0 && random.Float64() < s.Locality {
			ops[i].Object = ops[i-1-random.IntN(recent)].Object
		}
	}
	return ops
}

// interleave merges lists at random, and keeps the order within each.
func interleave(random *rand.Rand, lists ...[]Op) []Op {
	var turns []int
	for i, list := range lists {
		turns = append(turns, slices.Repeat([]int{i}, len(list))...)
	}
	random.Shuffle(len(turns), func(i, j int) { turns[i], turns[j] = turns[j], turns[i] })
	merged := make([]Op, len(turns))
	for i, turn := range turns {
		merged[i], lists[turn] = lists[turn][0], lists[turn][1:]
	}
	return merged
}

// Used lists, in order, every object that some transaction uses, and one at each home in any case.
func (s Shape) Used(clients [][]*Txn) []Object {
	all := make([]Object, s.Homes)
	for i := range all {
		all[i] = Object(i)
	}
	for _, txn := range slices.Concat(clients...) {
		for _, use := range txn.Uses {
			all = append(all, use.Object)
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

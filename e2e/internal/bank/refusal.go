package bank

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"
)

// date bounds when each version was the account's latest. A version is younger than
// the start of every writer up to it, and older than the answer to every later one.
func (r *replay) date(ops []Op) {
	r.notBefore, r.goneBy = make([]time.Duration, len(r.balances)), make([]time.Duration, len(r.balances))
	for v, i := range r.writers {
		r.notBefore[v+1] = max(r.notBefore[v], ops[i].Start)
	}
	r.goneBy[len(r.writers)] = math.MaxInt64
	for v, i := range slices.Backward(r.writers) {
		if r.goneBy[v] = r.goneBy[v+1]; ops[i].Outcome == Committed {
			r.goneBy[v] = min(r.goneBy[v], ops[i].End)
		}
	}
}

// during returns the versions that can have been the latest while op ran.
func (r *replay) during(op Op) (versions []int) {
	v := sort.Search(len(r.goneBy), func(v int) bool { return r.goneBy[v] >= op.Start })
	for ; v < len(r.balances) && r.notBefore[v] <= op.End; v++ {
		versions = append(versions, v)
	}
	return versions
}

// checkRefusal requires a place in the order at which the payer had too little. A refusal
// is in no ledger, so unless it read the payer's, any version of its time may explain it.
func (c *checker) checkRefusal(i int) {
	op := c.ops[i]
	if op.Verdict != Aborted {
		c.faultf("Client.Outcome does not say that a refused transfer aborted: %+v", op)
	}
	payer := c.accounts[op.From]
	versions := slices.DeleteFunc(payer.during(op), func(v int) bool { return payer.balances[v] >= op.Amount })
	for _, view := range op.Views {
		if view.Version != Unread {
			c.checkView(op, view)
		}
		if view.Account == op.From {
			versions = slices.DeleteFunc(versions, func(v int) bool {
				return payer.balances[v] != view.Balance || view.Version != Unread && view.Version != v
			})
		}
	}
	if len(versions) == 0 {
		c.faultf("no committed state of %s at the time explains a refusal: %+v", op.From, op)
		return
	}
	c.place(i, op.From, versions[0], versions[len(versions)-1])
	if all := stretches(versions); len(all) > 1 {
		c.choices = append(c.choices, choice{i, all})
	}
}

// A stretch is consecutive versions of an account.
type stretch struct{ first, last int }

func stretches(versions []int) (all []stretch) {
	for n, v := range versions {
		if n == 0 || v != versions[n-1]+1 {
			all = append(all, stretch{first: v})
		}
		all[len(all)-1].last = v
	}
	return all
}

// A choice is a refusal that any of several stretches explains. Between them, its payer had enough.
type choice struct {
	op        int
	stretches []stretch
}

// maxBacktracks bounds the search, which in a faulty history is exponential.
const maxBacktracks = 1000

// checkChoices requires one order with every such refusal inside one of its stretches.
// Choices that exclude each other are close in time, so in that order the search seldom goes back far.
func (c *checker) checkChoices() {
	slices.SortFunc(c.choices, func(x, y choice) int { return cmp.Compare(c.ops[x.op].Start, c.ops[y.op].Start) })
	furthest, backtracks := 0, 0
	var fits func(n int) bool
	fits = func(n int) bool {
		if furthest = max(furthest, n); n == len(c.choices) {
			return true
		}
		i, edges := c.choices[n].op, len(c.order.added)
		for _, s := range c.choices[n].stretches {
			c.place(i, c.ops[i].From, s.first, s.last)
			if backtracks < maxBacktracks && c.order.cycle() == nil && fits(n+1) {
				return true
			}
			c.order.keep(edges)
		}
		backtracks++
		return false
	}
	if !fits(0) {
		c.faultf("found no serial order in which the payer has too little for a refusal: %+v", c.ops[c.choices[furthest].op])
	}
}

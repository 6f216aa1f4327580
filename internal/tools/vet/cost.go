package vet

import (
	"cmp"
	"math"
	"slices"
)

// A kind is something that is counted.
type kind uint8

const (
	read kind = iota
	write
	update
	// invocation counts the calls of a function that is followed.
	invocation
	// declaration counts the calls of In.
	declaration

	callKinds = update + 1
)

// unbounded is above every count, as it is for the client.
const unbounded = math.MaxInt32

// Besides wire names, a tally's object may be one of these.
const (
	itself    = ""
	anyObject = "*"
)

// A count has two sides, so that neither of the findings rests on a guess.
type count struct {
	// Most is never exceeded. A bound is tightened only this far.
	Most int64
	// Shown is reached by some path through the code. Only a bound below it is called too low.
	Shown int64
}

func (a count) plus(b count) count {
	return count{min(a.Most+b.Most, unbounded), min(a.Shown+b.Shown, unbounded)}
}

func (a count) or(b count) count { return count{max(a.Most, b.Most), max(a.Shown, b.Shown)} }

// beside adds counts that may or may not lie on one path.
func (a count) beside(b count) count { return count{a.plus(b).Most, a.or(b).Shown} }

type tally struct {
	Object string
	Kind   kind
	Count  count
}

// A cost counts calls by object and kind. It is sorted, and never modified.
type cost []tally

func once(object string, k kind) cost { return cost{{object, k, count{1, 1}}} }

func anyCalls(object string) cost {
	all := count{Most: unbounded}
	return cost{{object, read, all}, {object, write, all}, {object, update, all}}
}

func (c cost) of(object string, k kind) count {
	for _, t := range c {
		if t.Object == object && t.Kind == k {
			return t.Count
		}
	}
	return count{}
}

func (c cost) merge(d cost, both func(a, b count) count) cost {
	if len(c) == 0 {
		return d
	}
	if len(d) == 0 {
		return c
	}
	merged := slices.Clone(c)
	for _, t := range d {
		i, found := slices.BinarySearchFunc(merged, t, func(a, b tally) int {
			return cmp.Or(cmp.Compare(a.Object, b.Object), cmp.Compare(a.Kind, b.Kind))
		})
		if found {
			merged[i].Count = both(merged[i].Count, t.Count)
		} else {
			merged = slices.Insert(merged, i, t)
		}
	}
	return merged
}

func (c cost) plus(d cost) cost   { return c.merge(d, count.plus) }
func (c cost) or(d cost) cost     { return c.merge(d, count.or) }
func (c cost) beside(d cost) cost { return c.merge(d, count.beside) }

func (c cost) times(n count) (product cost) {
	for _, t := range c {
		t.Count = count{min(t.Count.Most*n.Most, unbounded), min(t.Count.Shown*n.Shown, unbounded)}
		if t.Count.Most > 0 {
			product = append(product, t)
		}
	}
	return product
}

// repeated is the cost of doing c an unknown number of times.
func (c cost) repeated() cost { return c.times(count{unbounded, 1}) }

// unsure is the cost of what may be c, or may be calls on something else.
func (c cost) unsure() cost { return c.times(count{1, 0}) }

// split separates the calls on the value that was followed from the nested ones.
func (c cost) split() (own, nested cost) {
	i := 0
	for i < len(c) && c[i].Object == itself {
		i++
	}
	return c[:i], c[i:]
}

// on turns the calls on a handle into nested calls on its type of object.
func (c cost) on(object string) cost {
	own, nested := c.split()
	own = slices.Clone(own)
	for i := range own {
		own[i].Object = object
	}
	return own.plus(nested)
}

package persistent

import "cmp"

// A change is an entry that was put or, if value is nil, deleted.
type change[K cmp.Ordered, V any] struct {
	key   K
	value *V
}

// diff appends, in key order, the changes that turn the tree old into now.
// It skips the subtrees that they share, so it costs what the changes did.
func diff[K cmp.Ordered, V any](changes []change[K, V], old, now *node[K, V]) []change[K, V] {
	if old == now {
		return changes
	}
	return diffRuns(changes, run[K, V]{[]*node[K, V]{old}, old.height()}, run[K, V]{[]*node[K, V]{now}, now.height()})
}

// A run is a sequence of neighbouring subtrees of one height.
type run[K cmp.Ordered, V any] struct {
	nodes  []*node[K, V]
	height int
}

func (n *node[K, V]) height() (height int) {
	for ; n != nil && !n.leaf(); n = n.children[0] {
		height++
	}
	return height
}

// below returns the children of the run.
func (r run[K, V]) below() run[K, V] {
	if len(r.nodes) == 1 {
		return run[K, V]{r.nodes[0].children, r.height - 1}
	}
	var children []*node[K, V]
	for _, n := range r.nodes {
		children = append(children, n.children...)
	}
	return run[K, V]{children, r.height - 1}
}

// diffRuns compares two runs that cover the same range of keys. A subtree that
// they share cuts that range in two, so the stretches between are compared alone.
func diffRuns[K cmp.Ordered, V any](changes []change[K, V], old, now run[K, V]) []change[K, V] {
	switch {
	case old.height > now.height:
		return diffRuns(changes, old.below(), now)
	case old.height < now.height:
		return diffRuns(changes, old, now.below())
	}
	for a, b := old.nodes, now.nodes; len(a) > 0 || len(b) > 0; {
		if len(a) > 0 && len(b) > 0 && a[0] == b[0] {
			a, b = a[1:], b[1:]
			continue
		}
		i, j := nextShared(a, b)
		if old.height == 0 {
			changes = diffLeaves(changes, a[:i], b[:j])
		} else {
			changes = diffRuns(changes, run[K, V]{a[:i], old.height}.below(), run[K, V]{b[:j], old.height}.below())
		}
		a, b = a[i:], b[j:]
	}
	return changes
}

// nextShared returns where a and b, whose first nodes differ, next have the
// same node, or else their lengths.
func nextShared[K cmp.Ordered, V any](a, b []*node[K, V]) (i, j int) {
	if len(a) == len(b) && (len(a) == 1 || a[1] == b[1]) {
		return 1, 1 // the usual case, decided without loading a node
	}
	for i < len(a) && j < len(b) {
		switch {
		case a[i] == b[j]:
			return i, j
		case a[i] == nil || b[j] != nil && cmp.Less(a[i].least(), b[j].least()):
			i++
		default:
			j++
		}
	}
	return len(a), len(b)
}

func (n *node[K, V]) least() K {
	for !n.leaf() {
		n = n.children[0]
	}
	return n.keys[0]
}

// A cursor walks the entries of a run of leaves.
type cursor[K cmp.Ordered, V any] struct {
	leaves []*node[K, V]
	index  int
}

func (c *cursor[K, V]) done() bool { return len(c.leaves) == 0 || c.leaves[0] == nil }
func (c *cursor[K, V]) key() *K    { return &c.leaves[0].keys[c.index] }
func (c *cursor[K, V]) value() *V  { return c.leaves[0].values[c.index] }

func (c *cursor[K, V]) next() {
	if c.index++; c.index == len(c.leaves[0].keys) {
		c.leaves, c.index = c.leaves[1:], 0
	}
}

func diffLeaves[K cmp.Ordered, V any](changes []change[K, V], old, now []*node[K, V]) []change[K, V] {
	a, b := cursor[K, V]{leaves: old}, cursor[K, V]{leaves: now}
	for !a.done() || !b.done() {
		order := 0
		switch {
		case a.done():
			order = 1
		case b.done():
			order = -1
		case a.key() != b.key():
			order = cmp.Compare(*a.key(), *b.key())
		}
		if order < 0 {
			changes = append(changes, change[K, V]{key: *a.key()})
		} else if order > 0 || a.value() != b.value() {
			changes = append(changes, change[K, V]{*b.key(), b.value()})
		}
		if order <= 0 {
			a.next()
		}
		if order >= 0 {
			b.next()
		}
	}
	return changes
}

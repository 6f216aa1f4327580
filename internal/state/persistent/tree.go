// Package persistent holds the collections behind objects.Map and objects.Queue.
//
// A node never changes once it is built: a change copies the path to the root.
// So assignment is a clone, any number of goroutines may read a version, and
// the nodes that two versions share need no comparing. B-trees that copy on
// write will not do, since cloning one writes to it.
package persistent

import (
	"cmp"
	"slices"
)

// Every node but the root holds from minWidth to maxWidth entries or children.
const (
	maxWidth = 32
	minWidth = maxWidth / 4
)

// A node of a B+ tree. A nil node is an empty tree.
type node[K cmp.Ordered, V any] struct {
	// In a leaf, keys[i] is the key of values[i]. Above, it separates children[i]
	// from all to its left, and keys[0] repeats the separator in the parent, if
	// any. Versions share keys for as long as only values change.
	keys     []K
	children []*node[K, V]
	// Each put makes a new box, so equal pointers mean an unchanged entry.
	values []*V
}

func (n *node[K, V]) leaf() bool { return n.children == nil }

// route returns the index of the child where key belongs.
func (n *node[K, V]) route(key K) int {
	i, found := slices.BinarySearch(n.keys[1:], key)
	if found {
		return i + 1
	}
	return i
}

func (n *node[K, V]) get(key K) *V {
	if n == nil {
		return nil
	}
	for !n.leaf() {
		n = n.children[n.route(key)]
	}
	if i, found := slices.BinarySearch(n.keys, key); found {
		return n.values[i]
	}
	return nil
}

// splice returns a copy of s in which with replaces s[from:to].
func splice[T any](s []T, from, to int, with ...T) []T {
	out := make([]T, len(s)-(to-from)+len(with))
	copy(out, s[:from])
	copy(out[from:], with)
	copy(out[from+len(with):], s[to:])
	return out
}

// put returns the root of a tree in which key has value.
func (n *node[K, V]) put(key K, value *V) (root *node[K, V], added bool) {
	if n == nil {
		return &node[K, V]{keys: []K{key}, values: []*V{value}}, true
	}
	root, added = n.insert(key, value)
	if len(root.keys) > maxWidth {
		left, right := root.halves()
		root = &node[K, V]{keys: []K{left.keys[0], right.keys[0]}, children: []*node[K, V]{left, right}}
	}
	return root, added
}

// insert may return a node that is too wide, for its parent to split.
func (n *node[K, V]) insert(key K, value *V) (_ *node[K, V], added bool) {
	if !n.leaf() {
		i := n.route(key)
		child, added := n.children[i].insert(key, value)
		return n.replace(i, i+1, child), added
	}
	i, found := slices.BinarySearch(n.keys, key)
	if found {
		return &node[K, V]{keys: n.keys, values: splice(n.values, i, i+1, value)}, false
	}
	return &node[K, V]{keys: splice(n.keys, i, i, key), values: splice(n.values, i, i, value)}, true
}

// replace returns n with child, split if it is too wide, in place of children[from:to].
func (n *node[K, V]) replace(from, to int, child *node[K, V]) *node[K, V] {
	if len(child.keys) > maxWidth {
		left, right := child.halves()
		return &node[K, V]{keys: splice(n.keys, from+1, to, right.keys[0]), children: splice(n.children, from, to, left, right)}
	}
	keys := n.keys
	if to > from+1 {
		keys = splice(keys, from+1, to)
	}
	return &node[K, V]{keys: keys, children: splice(n.children, from, to, child)}
}

func (n *node[K, V]) halves() (left, right *node[K, V]) {
	middle := len(n.keys) / 2
	return n.part(0, middle), n.part(middle, len(n.keys))
}

// part copies, since a subslice would keep the other half's old versions alive.
func (n *node[K, V]) part(from, to int) *node[K, V] {
	if n.leaf() {
		return &node[K, V]{keys: slices.Clone(n.keys[from:to]), values: slices.Clone(n.values[from:to])}
	}
	return &node[K, V]{keys: slices.Clone(n.keys[from:to]), children: slices.Clone(n.children[from:to])}
}

// delete returns the root of a tree without key, which is n if key was absent.
func (n *node[K, V]) delete(key K) *node[K, V] {
	if n == nil {
		return nil
	}
	switch root := n.remove(key); {
	case len(root.keys) == 0:
		return nil
	case len(root.children) == 1:
		return root.children[0]
	default:
		return root
	}
}

// remove may return a node that is too narrow, for its parent to merge.
func (n *node[K, V]) remove(key K) *node[K, V] {
	if n.leaf() {
		i, found := slices.BinarySearch(n.keys, key)
		if !found {
			return n
		}
		return &node[K, V]{keys: splice(n.keys, i, i+1), values: splice(n.values, i, i+1)}
	}
	i := n.route(key)
	switch child := n.children[i].remove(key); {
	case child == n.children[i]:
		return n
	case len(child.keys) >= minWidth:
		return n.replace(i, i+1, child)
	case i > 0:
		return n.replace(i-1, i+1, merge(n.children[i-1], child))
	default:
		return n.replace(0, 2, merge(child, n.children[1]))
	}
}

func merge[K cmp.Ordered, V any](left, right *node[K, V]) *node[K, V] {
	return &node[K, V]{
		keys:     slices.Concat(left.keys, right.keys),
		children: slices.Concat(left.children, right.children),
		values:   slices.Concat(left.values, right.values),
	}
}

// each yields the entries in key order, until yield returns false.
func (n *node[K, V]) each(yield func(K, *V) bool) bool {
	if n == nil {
		return true
	}
	for _, child := range n.children {
		if !child.each(yield) {
			return false
		}
	}
	for i, value := range n.values {
		if !yield(n.keys[i], value) {
			return false
		}
	}
	return true
}

// ascend yields the entries from key on.
func (n *node[K, V]) ascend(key K, yield func(K, *V) bool) bool {
	if n == nil {
		return true
	}
	if n.leaf() {
		i, _ := slices.BinarySearch(n.keys, key)
		return (&node[K, V]{keys: n.keys[i:], values: n.values[i:]}).each(yield)
	}
	i := n.route(key)
	return n.children[i].ascend(key, yield) && !slices.ContainsFunc(n.children[i+1:], func(child *node[K, V]) bool { return !child.each(yield) })
}

// descend yields the entries backwards, from key if that is not nil.
func (n *node[K, V]) descend(key *K, yield func(K, *V) bool) bool {
	if n == nil {
		return true
	}
	last := len(n.keys) - 1
	if key != nil && n.leaf() {
		var found bool
		if last, found = slices.BinarySearch(n.keys, *key); !found {
			last--
		}
	} else if key != nil {
		last = n.route(*key)
	}
	for i := last; i >= 0; i, key = i-1, nil {
		if n.leaf() && !yield(n.keys[i], n.values[i]) || !n.leaf() && !n.children[i].descend(key, yield) {
			return false
		}
	}
	return true
}

// build returns a tree of entries whose keys ascend.
func build[K cmp.Ordered, V any](keys []K, values []*V) *node[K, V] {
	if len(keys) == 0 {
		return nil
	}
	level := &node[K, V]{keys: keys, values: values}
	for len(level.keys) > maxWidth {
		width := len(level.keys)
		count := (width + maxWidth - 1) / maxWidth
		above := &node[K, V]{keys: make([]K, count), children: make([]*node[K, V], count)}
		from := 0
		for i := range count {
			to := from + (width-from)/(count-i)
			above.keys[i], above.children[i] = level.keys[from], level.part(from, to)
			from = to
		}
		level = above
	}
	return level
}

package persistent

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// checkShape fails unless n is balanced, no node is too wide or narrow, and every key is found.
func checkShape(t *testing.T, root *node[int, int], want map[int]*int) {
	t.Helper()
	var walk func(n *node[int, int], height int)
	walk = func(n *node[int, int], height int) {
		if len(n.keys) > maxWidth || n != root && len(n.keys) < minWidth || n.leaf() != (height == 0) {
			t.Fatalf("a node of width %d is at height %d", len(n.keys), height)
		}
		for _, child := range n.children {
			walk(child, height-1)
		}
	}
	if root != nil {
		walk(root, root.height())
	}
	var keys []int
	root.each(func(key int, value *int) bool {
		if keys = append(keys, key); want[key] != value || root.get(key) != value {
			t.Fatalf("key %d has the wrong value", key)
		}
		return true
	})
	require.Equal(t, slices.Sorted(maps.Keys(want)), keys)
}

func slowDiff(old, now map[int]*int) (changes []change[int, int]) {
	either := maps.Clone(old)
	maps.Copy(either, now)
	for _, key := range slices.Sorted(maps.Keys(either)) {
		if old[key] != now[key] {
			changes = append(changes, change[int, int]{key, now[key]})
		}
	}
	return changes
}

func TestTreesStayBalancedAndDiffExactly(t *testing.T) {
	seed := rand.Uint64()
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))

	type version struct {
		root  *node[int, int]
		model map[int]*int
	}
	versions := []version{{nil, map[int]*int{}}}
	for _, size := range []int{1, maxWidth, maxWidth + 1, maxWidth*maxWidth + 1, 1500} {
		model, keys, values := map[int]*int{}, make([]int, size), make([]*int, size)
		for i := range size {
			keys[i], values[i] = i, new(i)
			model[i] = values[i]
		}
		versions = append(versions, version{build(keys, values), model})
	}
	for range 200 {
		parent := versions[random.IntN(len(versions))]
		v := version{parent.root, maps.Clone(parent.model)}
		deleting, stride, key := random.Float64()*1.5, []int{1, -1, 37}[random.IntN(3)], random.IntN(1500)
		for range 1 << random.IntN(12) {
			key = (key + stride + 1500) % 1500
			if random.Float64() < deleting {
				v.root = v.root.delete(key)
				delete(v.model, key)
			} else {
				v.model[key] = new(key)
				v.root, _ = v.root.put(key, v.model[key])
			}
		}
		checkShape(t, v.root, v.model)
		for _, other := range []version{parent, versions[random.IntN(len(versions))]} {
			require.True(t, slices.Equal(slowDiff(other.model, v.model), diff(nil, other.root, v.root)))
		}
		versions = append(versions, v)
	}
	for _, v := range versions[:20] {
		checkShape(t, v.root, v.model)
	}
}

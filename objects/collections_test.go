package objects_test

import (
	"fmt"
	"iter"
	"maps"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/objects"
)

type holder struct {
	entries objects.Map[int, []int]
	nested  struct{ items objects.Queue[int] }
}

// A version is a holder beside the Go map and slice that it should equal.
type version struct {
	holder
	wantEntries map[int][]int
	wantItems   []int
}

func (v version) check(t *rapid.T, h holder) {
	var keys []int
	for key, value := range h.entries.All() {
		if keys = append(keys, key); !slices.Equal(v.wantEntries[key], value) {
			t.Fatalf("key %d has %v, want %v", key, value, v.wantEntries[key])
		}
	}
	require.Equal(t, slices.Sorted(maps.Keys(v.wantEntries)), keys)
	require.Equal(t, len(keys), h.entries.Len())
	require.True(t, slices.Equal(v.wantItems, slices.Collect(h.nested.items.All())))
	require.Equal(t, len(v.wantItems), h.nested.items.Len())
}

func (v *version) change(t *rapid.T) {
	from, count := rapid.IntRange(-50, 200).Draw(t, "from"), rapid.IntRange(1, 120).Draw(t, "count")
	op := rapid.SampledFrom([]string{"put", "put", "delete", "push", "push", "pop", "reset"}).Draw(t, "op")
	for n := from; n < from+count; n++ {
		switch op {
		case "put":
			v.entries.Put(n, []int{count})
			v.wantEntries[n] = []int{count}
		case "delete":
			got, found := v.entries.Get(n)
			if want, present := v.wantEntries[n]; found != present || !slices.Equal(want, got) {
				t.Fatalf("key %d has %v, want %v", n, got, want)
			}
			v.entries.Delete(n)
			delete(v.wantEntries, n)
		case "push":
			v.nested.items.Push(n)
			v.wantItems = append(v.wantItems, n)
		case "pop":
			got, found := v.nested.items.Pop()
			if found != (len(v.wantItems) > 0) || found && got != v.wantItems[0] {
				t.Fatalf("popped %d, %t from %v", got, found, v.wantItems)
			}
			v.wantItems = v.wantItems[min(1, len(v.wantItems)):]
		case "reset":
			*v = version{wantEntries: map[int][]int{}}
		}
	}
}

func TestCollectionsMatchGoMapsAndSlicesThroughChainsOfDeltas(t *testing.T) {
	stored, err := codec.StateOf[holder]()
	require.NoError(t, err)
	rapid.Check(t, func(t *rapid.T) {
		versions := []version{{wantEntries: map[int][]int{}}}
		var replayed holder
		for range rapid.IntRange(1, 12).Draw(t, "commits") {
			old := versions[len(versions)-1]
			// Starting from any version checks deltas between states that are only cousins.
			v := []version{old, old, old, versions[len(versions)/2]}[rapid.IntRange(0, 3).Draw(t, "base")]
			v.wantEntries, v.wantItems = maps.Clone(v.wantEntries), slices.Clone(v.wantItems)
			for range rapid.IntRange(0, 3).Draw(t, "changes") {
				v.change(t)
			}
			versions = append(versions, v)

			delta, err := stored.Encode(&old.holder, &v.holder)
			require.NoError(t, err)
			_, err = stored.Decode(&replayed, true, delta)
			require.NoError(t, err)
			v.check(t, replayed)

			whole, err := stored.Encode(nil, &v.holder)
			require.NoError(t, err)
			var restored holder
			_, err = stored.Decode(&restored, false, whole)
			require.NoError(t, err)
			v.check(t, restored)
			if rapid.Bool().Draw(t, "snapshot") {
				replayed = restored
			}
		}
		for _, v := range versions {
			v.check(t, v.holder)
		}
	})
}

func TestValuesAreCopiedInAndOut(t *testing.T) {
	type order struct {
		lines map[string][]int
		total *big.Int
	}
	fresh := func() *order { return &order{map[string][]int{"a": {1}}, big.NewInt(1)} }
	spoil := func(o *order, _ bool) {
		o.lines["a"][0]++
		o.total.Add(o.total, o.total)
	}
	var m objects.Map[string, *order]
	var q objects.Queue[*order]
	given := fresh()
	m.Put("k", given)
	q.Push(given)
	spoil(given, true)
	spoil(m.Get("k"))
	spoil(q.Peek())
	copied := q
	spoil(copied.Pop())
	for _, o := range m.All() {
		spoil(o, true)
	}
	for o := range q.All() {
		spoil(o, true)
	}

	got, _ := m.Get("k")
	require.Equal(t, fresh(), got)
	got, _ = q.Pop()
	require.Equal(t, fresh(), got)
}

func TestAllIsASnapshotThatCanStopEarly(t *testing.T) {
	var m objects.Map[int, int]
	for n := range 100 {
		m.Put(n, n)
	}
	var seen []int
	for key := range m.All() {
		m.Delete(key + 1)
		if seen = append(seen, key); key == 40 {
			break
		}
	}
	require.Len(t, seen, 41)
	require.Equal(t, 59, m.Len())
}

func ExampleMap() {
	var stock objects.Map[string, int]
	stock.Put("pear", 2)
	stock.Put("apple", 5)
	before := stock
	stock.Delete("pear")
	for name, count := range before.All() {
		fmt.Println(name, count)
	}
	fmt.Println(stock.Len())
	// Output:
	// apple 5
	// pear 2
	// 1
}

func TestRangesAgreeWithASortedSlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var m objects.Map[int, int]
		for key := range rapid.IntRange(0, 1200).Draw(t, "size") {
			m.Put(2*key, -key)
		}
		gap := rapid.IntRange(0, 2400).Draw(t, "gap")
		for key := range rapid.IntRange(0, 300).Draw(t, "its length") {
			m.Delete(gap + key)
		}
		most, low, high := rapid.IntRange(1, 1500).Draw(t, "most"), rapid.IntRange(-2, 2402).Draw(t, "low"), rapid.IntRange(-2, 2402).Draw(t, "high")
		keys := slices.Sorted(maps.Keys(maps.Collect(m.All())))
		expect := func(entries iter.Seq2[int, int], keep func(int) bool) {
			want, got := slices.DeleteFunc(slices.Clone(keys), func(key int) bool { return !keep(key) }), []int{}
			for key, value := range entries {
				if got = append(got, key); value != -key/2 || len(got) == most {
					break
				}
			}
			require.True(t, slices.Equal(want[:min(len(want), most)], got), "got %v of %v", got, want)
		}
		expectEnd := func(key, _ int, found bool) {
			require.Equal(t, len(keys) > 0, found)
			require.True(t, !found || key == keys[0])
		}
		expect(m.From(low), func(key int) bool { return key >= low })
		expect(m.Between(low, high), func(key int) bool { return key >= low && key < high })
		expectEnd(m.First())
		slices.Reverse(keys)
		expect(m.Backward(), func(int) bool { return true })
		expect(m.BackwardFrom(high), func(key int) bool { return key <= high })
		expectEnd(m.Last())
	})
}

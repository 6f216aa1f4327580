package stored

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects"
)

func TestAFieldThatACommitLeavesOutKeepsItsOwnUnknownFields(t *testing.T) {
	t.Parallel()
	type first struct{ N int }
	type second struct {
		N    int
		One  struct{ A int }
		List []struct{ A int }
	}
	type third struct {
		N    int
		One  struct{ A, B int }
		List []struct{ A, B int }
	}
	want := third{1, struct{ A, B int }{2, 3}, []struct{ A, B int }{{4, 5}}}
	h := commits(t, nil, func(o *third) { *o = want; o.N = 0 })
	h = commits(t, h, func(o *first) { o.N++ })
	for _, h := range []history{commits(t, h, func(*second) {}), compacted[second](t, h)} {
		require.Equal(t, &want, stateOf[third](t, h))
	}
}

func TestAnUnknownFieldThatACommitRepeatsIsNotTakenForARename(t *testing.T) {
	t.Parallel()
	type first struct{ N int }
	type second struct{ N, M int }
	type third struct {
		N, M int
		A, B *int
	}
	h := commits(t, nil, func(o *third) { o.M, o.A = 2, new(3); o.B = o.A })
	h = commits(t, h, func(o *first) { o.N++ })
	require.Equal(t, &second{1, 2}, stateOf[second](t, h))
}

func TestACollectionIsNotStoredWholeAgainAfterARollback(t *testing.T) {
	t.Parallel()
	type early struct{ N int }
	type late struct {
		N int
		M objects.Map[int, int]
	}
	h := commits(t, commits(t, nil, func(o *late) { o.M = mapOf(1, 2) }), func(o *early) { o.N++ })
	typ := program(t, &late{})
	base, err := h[:1].load(typ)
	require.NoError(t, err)
	_, unlogged, err := typ.Decode("k", base, h[1])
	require.NoError(t, err)
	require.False(t, unlogged)
}

// The first release stored a renamed field under its new name.
func TestAFieldStoredUnderTwoNamesOutlastsAProgramThatKnowsNeither(t *testing.T) {
	t.Parallel()
	type renamed struct {
		Funds int `suprema:"was=Cents"`
	}
	type without struct {
		_ struct{} `suprema:"dropped=Cents,dropped=Funds"`
	}
	types, err := object.Resolve([]objects.Type{objects.Retired("t")})
	require.NoError(t, err)
	cents := func(n int) []byte { return commits(t, nil, func(o *struct{ Cents int }) { o.Cents = n })[0] }
	funds := func(n int) []byte { return commits(t, nil, func(o *struct{ Funds int }) { o.Funds = n })[0] }
	for _, h := range []history{{cents(1), funds(9)}, {funds(1), cents(9)}, {cents(1), funds(2), cents(9)}} {
		for _, typ := range []*object.Type{types[0], program(t, &without{})} {
			state, err := h.load(typ)
			require.NoError(t, err)
			snapshot, err := typ.Snapshot(state)
			require.NoError(t, err)
			require.Equal(t, 9, stateOf[renamed](t, history{snapshot}).Funds)
		}
	}
}

// The model is the last version, running the code of the earlier ones in their place.
func TestAnyOrderOfThreeVersionsLosesNothing(t *testing.T) {
	t.Parallel()
	type first struct{ _ byte }
	typ := program(t, &richRoot{})
	rapid.Check(t, func(rt *rapid.T) {
		model := &richRoot{}
		h := commits(t, nil, func(*richRoot) {})
		for id, seed := range rapid.SliceOfN(rapid.Uint64(), 1, 30).Draw(rt, "commits") {
			switch rapid.IntRange(0, 7).Draw(rt, "step") {
			case 0, 1, 2:
				model.change(seed, id)
				h = commits(t, h, func(o *richRoot) { o.change(seed, id) })
			case 3:
				plainChange(seed, id, &model.Book)
				h = commits(t, h, func(o *plainRoot) { plainChange(seed, id, &o.Book) })
			case 4, 5:
				h = commits(t, h, func(*first) {})
			case 6:
				h = compacted[plainRoot](t, h)
			default:
				h = compacted[first](t, h)
			}
		}
		want, err := typ.Encode(nil, model)
		require.NoError(rt, err)
		require.Equal(rt, history{want}, compacted[richRoot](t, h))
	})
}

package stored

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/impl"
)

// A history is an object's stored states: a whole one, then changes.
type history [][]byte

func (h history) load(typ *object.Type) (state object.State, err error) {
	for i := 0; err == nil && i < len(h); i++ {
		state, _, err = typ.Decode("k", state, h[i])
	}
	return state, err
}

// changed returns h after a program with the type T has started on it, and made one commit for each change.
func changed[T any](t *testing.T, h history, changes ...func(*T)) (history, error) {
	var change func(*T)
	typ := program(t, new(T), impl.Method[T]{Name: "Change", Kind: "update", Run: func(_ context.Context, o *T, _ impl.Call) ([]byte, error) {
		change(o)
		return nil, nil
	}})
	old, err := h.load(typ)
	if err != nil {
		return nil, err
	}
	for _, change = range changes {
		state := typ.New("k")
		if old != nil {
			state = typ.Clone(old)
		}
		if _, err := typ.Methods[0].Run(t.Context(), state, object.Args{}); err != nil {
			return nil, err
		}
		data, err := typ.Encode(old, state)
		require.NoError(t, err)
		h, old = append(slices.Clip(h), data), state
	}
	return h, nil
}

func commits[T any](t *testing.T, h history, changes ...func(*T)) history {
	t.Helper()
	h, err := changed(t, h, changes...)
	require.NoError(t, err)
	return h
}

func compacted[T any](t *testing.T, h history) history {
	t.Helper()
	typ := program(t, new(T))
	state, err := h.load(typ)
	require.NoError(t, err)
	data, err := typ.Snapshot(state)
	require.NoError(t, err)
	return history{data}
}

func stateOf[T any](t *testing.T, h history) (state *T) {
	t.Helper()
	commits(t, h, func(o *T) { state = o })
	return state
}

type (
	plainEntry struct{ ID, N int }
	richEntry  struct {
		Memo  string
		ID, N int
		Tags  []string
		Seen  objects.Map[int, string]
	}
	link[E any] struct {
		Entry      E
		Prev, Next *link[E]
	}
	// A book has entries in every kind of place.
	book[E any] struct {
		One    E
		Latest *E
		Recent []E
		List   []E
		Refs   []*E
		Pair   [2]E
		ByKey  map[int]E
		Map    objects.Map[int, E]
		Queue  objects.Queue[E]
		Ring   *link[E]
	}
	plainRoot struct{ Book book[plainEntry] }
	richRoot  struct {
		Line  objects.Queue[string]
		Book  book[richEntry]
		Notes struct{ ByKey objects.Map[int, string] }
		Tags  []string
	}
)

func number[E any](e *E, name string) *int {
	return reflect.ValueOf(e).Elem().FieldByName(name).Addr().Interface().(*int)
}

// edit is the code that both versions share. Its new entries come from fresh.
func (b *book[E]) edit(r *rand.Rand, fresh func() E) {
	bump := func(e *E) { *number(e, "N")++ }
	key := r.IntN(4)
	b.Recent = nil // It is encoded first, and shares the list until the next change.
	switch op := r.IntN(18); {
	case op == 0:
		bump(&b.One)
		bump(&b.Pair[key%2])
	case op <= 2:
		b.List = slices.Insert(b.List, r.IntN(len(b.List)+1), fresh())
		b.Refs = slices.Insert(b.Refs, r.IntN(len(b.Refs)+1), new(fresh()))
	case op == 3 && len(b.List) > 0:
		bump(&b.List[r.IntN(len(b.List))])
		bump(b.Refs[r.IntN(len(b.Refs))])
	case op == 4 && len(b.List) > 0:
		at := r.IntN(len(b.List))
		b.List, b.Refs = slices.Delete(b.List, at, at+1), b.Refs[1:]
	case op == 5:
		slices.Reverse(b.List)
		slices.Reverse(b.Refs)
	case op == 6 && len(b.Refs) > 0:
		b.Latest = b.Refs[r.IntN(len(b.Refs))]
	case op == 7:
		b.Recent = b.List
		b.Latest = new(fresh())
	case op <= 9:
		e, found := b.ByKey[key]
		if bump(&e); !found {
			e = fresh()
		}
		b.ByKey = maps.Collect(maps.All(b.ByKey))
		b.ByKey[key] = e
	case op <= 11:
		e, found := b.Map.Get(key)
		if bump(&e); !found {
			e = fresh()
		}
		b.Map.Put(key, e)
	case op == 12:
		delete(b.ByKey, key)
		b.Map.Delete(key)
		b.Queue.Pop()
	case op <= 14:
		b.Queue.Push(fresh())
	case op <= 16:
		l := &link[E]{Entry: fresh()}
		if l.Prev, l.Next = l, l; b.Ring != nil {
			l.Prev, l.Next = b.Ring.Prev, b.Ring
			l.Prev.Next, l.Next.Prev = l, l
		}
		b.Ring = l
	case b.Ring != nil:
		b.Ring = b.Ring.Next
		bump(&b.Ring.Entry)
	}
}

func plainChange[E any](seed uint64, id int, b *book[E]) {
	b.edit(rand.New(rand.NewPCG(seed, 0)), func() (e E) {
		*number(&e, "ID") = id
		return e
	})
}

func (o *richRoot) change(seed uint64, id int) {
	r, text := rand.New(rand.NewPCG(seed, 0)), fmt.Sprint("m", id)
	o.Tags = []string{text}
	o.Book.edit(r, func() richEntry { return richEntry{ID: id, Memo: text, Tags: o.Tags} })
	o.Book.One.Memo, o.Book.Pair[1].Memo = text, text
	for _, m := range []*objects.Map[int, string]{&o.Notes.ByKey, &o.Book.One.Seen} {
		m.Put(r.IntN(5), text)
		m.Delete(r.IntN(10))
	}
	if o.Line.Push(text); r.IntN(3) == 0 {
		o.Line.Pop()
	}
}

// The model is the later version, running the earlier one's code in its place.
func TestRollingBackAndForthIsLikeNeverLeaving(t *testing.T) {
	t.Parallel()
	typ := program(t, &richRoot{})
	rapid.Check(t, func(rt *rapid.T) {
		var h history
		model, id := &richRoot{}, 0
		for range rapid.IntRange(1, 8).Draw(rt, "deployments") {
			later := rapid.Bool().Draw(rt, "later")
			var rich []func(*richRoot)
			var plain []func(*plainRoot)
			for _, seed := range rapid.SliceOfN(rapid.Uint64(), 1, 10).Draw(rt, "commits") {
				id++
				if id := id; later {
					model.change(seed, id)
					rich = append(rich, func(o *richRoot) { o.change(seed, id) })
				} else {
					plainChange(seed, id, &model.Book)
					plain = append(plain, func(o *plainRoot) { plainChange(seed, id, &o.Book) })
				}
			}
			h = commits(t, commits(t, h, rich...), plain...)
			switch rapid.IntRange(0, 3).Draw(rt, "snapshot") {
			case 0:
				h = compacted[plainRoot](t, h)
			case 1:
				h = compacted[richRoot](t, h)
			}
			want, err := typ.Encode(nil, model)
			require.NoError(rt, err)
			require.Equal(rt, history{want}, compacted[richRoot](t, h))
		}
	})
}

func TestACommitDoesNotRepeatTheObjectsUnknownFields(t *testing.T) {
	t.Parallel()
	type early struct{ N int }
	type late struct {
		N int
		M objects.Map[int, int]
	}
	var puts []func(*late)
	for i := range 500 {
		puts = append(puts, func(o *late) { o.M.Put(i, i); o.M.Delete(i - 400) })
	}
	full := commits(t, nil, puts...)
	h := commits(t, full, func(o *early) { o.N++ })
	require.Equal(t, commits(t, nil, func(o *early) { o.N++ })[0], h[len(h)-1])
	require.Equal(t, compacted[late](t, commits(t, full, func(o *late) { o.N++ })), compacted[late](t, compacted[early](t, h)))
}

func TestADroppedFieldComesBackWhereverSnapshotsFall(t *testing.T) {
	t.Parallel()
	type early struct {
		N, Gone int
		Items   []struct{ N, Gone int }
	}
	type late struct {
		_     struct{} `suprema:"dropped=Gone"`
		N     int
		Items []struct {
			_ struct{} `suprema:"dropped=Gone"`
			N int
		}
	}
	type last struct {
		_     struct{} `suprema:"erased=Gone"`
		N     int
		Items []struct {
			_ struct{} `suprema:"erased=Gone"`
			N int
		}
	}
	first := commits(t, nil, func(o *early) { *o = early{1, 7, []struct{ N, Gone int }{{1, 8}}} })
	bump := func(o *late) { o.N++; o.Items[0].N++ }
	for _, h := range []history{
		commits(t, first, bump), compacted[late](t, commits(t, first, bump)), commits(t, compacted[late](t, first), bump),
	} {
		require.Equal(t, &early{2, 7, []struct{ N, Gone int }{{2, 8}}}, stateOf[early](t, h))
		require.NotContains(t, string(compacted[last](t, h)[0]), "Gone")
	}
}

func TestWhatCannotBeKeptIsRefused(t *testing.T) {
	t.Parallel()
	type order struct{ N int }

	_, err := changed[struct{ Funds int }](t, commits(t, nil, func(o *struct{ Cents int }) { o.Cents = 1 }))
	require.ErrorContains(t, err, `no longer has the stored field "Cents", and Funds is not stored`)

	type indexed struct{ Before, Known, After *order }
	for name, alias := range map[string]func(*indexed){
		"Before": func(o *indexed) { o.Known = &order{}; o.Before = o.Known },
		"After":  func(o *indexed) { o.Known = &order{}; o.After = o.Known },
	} {
		_, err = changed[struct{ Known *order }](t, commits(t, nil, alias))
		require.ErrorContains(t, err, `the stored field "`+name+`", which this program does not have, cannot be kept: it shares a pointer`)
	}

	type key struct{ N, Added int }
	_, err = changed[struct{ M map[order]int }](t, commits(t, nil, func(o *struct{ M map[key]int }) { o.M = map[key]int{{1, 2}: 3} }))
	require.ErrorContains(t, err, `does not have the stored field "Added"`)

	twins := commits(t, nil, func(o *struct{ L []key }) { o.L = []key{{1, 1}, {1, 2}, {2, 3}, {2, 3}} })
	_, err = changed(t, twins, func(o *struct{ L []order }) { o.L = o.L[1:] })
	require.ErrorContains(t, err, `L: one of several equal items was removed, and they differ in the stored field "Added"`)
	alike := commits(t, twins, func(o *struct{ L []order }) { o.L = o.L[:3] })
	require.Equal(t, []key{{1, 1}, {1, 2}, {2, 3}}, stateOf[struct{ L []key }](t, alike).L)
}

type (
	owner struct {
		Known, Copy []int
		A, B        *plainEntry
		Self        *owner
	}
	bareOwner struct{ Known []int }
)

func TestUnknownFieldsKeepTheirAliases(t *testing.T) {
	t.Parallel()
	h := commits(t, nil, func(o *owner) {
		o.Known, o.A, o.Self = []int{1}, &plainEntry{ID: 7}, o
		o.Copy, o.B = o.Known, o.A
	})
	h = commits(t, h, func(o *bareOwner) { o.Known[0]++ })
	for _, h := range []history{h, compacted[bareOwner](t, h)} {
		got := stateOf[owner](t, h)
		require.Equal(t, 7, got.A.ID)
		require.Same(t, got.A, got.B)
		require.Same(t, got, got.Self)
		require.Equal(t, [][]int{{2}, {1}}, [][]int{got.Known, got.Copy}, "a slice that a known field shares becomes a copy")
	}
}

func TestADroppedFieldThatSharesAPointerComesBackAsACopy(t *testing.T) {
	t.Parallel()
	type early struct{ Before, Known, After *plainEntry }
	type late struct {
		_     struct{} `suprema:"dropped=Before,dropped=After"`
		Known *plainEntry
	}
	h := commits(t, nil, func(o *early) { o.Known = &plainEntry{ID: 7}; o.Before, o.After = o.Known, o.Known })
	want := &early{&plainEntry{ID: 7}, &plainEntry{ID: 7, N: 1}, &plainEntry{ID: 7}}
	require.Equal(t, want, stateOf[early](t, commits(t, h, func(o *late) { o.Known.N++ })))

	h = commits(t, nil, func(o *early) { o.Known = &plainEntry{ID: 7}; o.Before, o.After = &plainEntry{ID: 7}, o.Known })
	require.Equal(t, want, stateOf[early](t, commits(t, h, func(o *late) { o.Known.N++ })))
}

func TestUnknownFieldsFollowASliceThatHoldsItself(t *testing.T) {
	t.Parallel()
	type early struct{ Items []early }
	type late struct {
		Items []late
		Memo  string
	}
	h := commits(t, nil, func(o *late) { o.Items = []late{{Memo: "m"}}; o.Items[0].Items = o.Items })
	got := stateOf[late](t, commits(t, h, func(*early) {}))
	require.Equal(t, "m", got.Items[0].Items[0].Memo)
}

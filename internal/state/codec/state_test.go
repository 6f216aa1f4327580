package codec_test

import (
	"encoding/hex"
	"io"
	"net/netip"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/objects"
)

func store[T any](t testing.TB, old, state *T) []byte {
	t.Helper()
	s, err := codec.StateOf[T]()
	require.NoError(t, err)
	data, err := s.Encode(old, state)
	require.NoError(t, err)
	require.NoError(t, cbor.Wellformed(data))
	return data
}

func restore[T any](into *T, based bool, data []byte) (*T, error) {
	s, _ := codec.StateOf[T]()
	_, err := s.Decode(into, based, data)
	return into, err
}

type shop struct {
	n   int
	m   objects.Map[string, int]
	q   objects.Queue[int]
	out io.Writer `suprema:"shared"`
}

type graph struct {
	a, b *int
	self *graph
}

func TestStoredFormatIsPinned(t *testing.T) {
	old := shop{n: 1, out: io.Discard}
	old.m.Put("a", 1)
	old.m.Put("b", 2)
	old.q.Push(1)
	old.q.Push(2)
	now := old
	now.m.Delete("a")
	now.m.Put("c", 3)
	now.q.Pop()
	now.q.Push(3)

	const (
		// {"n": 1, "m": {"a": 1, "b": 2}, "q": [1, 2]}
		whole = "a3616e01616da26161016162026171820102"
		// {"n": 1, "m": 40404([{"c": 3}, ["a"]]), "q": 40404([1, [3]])}
		delta = "a3616e01616dd99dd482a16163038161616171d99dd482018103"
		// 28({"a": 28(7), "b": 29(1), "self": 29(0)})
		aliased = "d81ca36161d81c076162d81d016473656c66d81d00"
	)
	require.Equal(t, whole, hex.EncodeToString(store(t, nil, &old)))
	require.Equal(t, delta, hex.EncodeToString(store(t, &old, &now)))
	got, err := restore(&shop{out: io.Discard}, false, unhex(t, whole))
	require.NoError(t, err)
	require.Equal(t, &old, got)
	got, err = restore(got, true, unhex(t, delta))
	require.NoError(t, err)
	require.Equal(t, store(t, nil, &now), store(t, nil, got))

	_, err = restore(&shop{}, false, unhex(t, delta))
	require.ErrorContains(t, err, "without the state that they apply to")
	_, err = restore(&shop{}, true, unhex(t, delta))
	require.ErrorContains(t, err, "a key that the map does not have")
	_, err = restore(&shop{}, false, unhex(t, whole+"00"))
	require.ErrorContains(t, err, "1 bytes follow")

	g := &graph{a: new(7)}
	g.b, g.self = g.a, g
	require.Equal(t, aliased, hex.EncodeToString(store(t, nil, g)))
	g, err = restore(&graph{}, false, unhex(t, aliased))
	require.NoError(t, err)
	require.Equal(t, 7, *g.a)
	require.Same(t, g.a, g.b)
	require.Same(t, g, g.self)
}

type labelled struct{ text string }

func (l labelled) MarshalText() ([]byte, error) { return []byte(l.text), nil }

func (l *labelled) UnmarshalText(text []byte) error {
	l.text = string(text)
	return nil
}

type terse struct {
	_    struct{} `suprema:"marshaled"`
	text string
}

func (s terse) MarshalText() ([]byte, error)     { return labelled{s.text}.MarshalText() }
func (s *terse) UnmarshalText(text []byte) error { s.text = string(text); return nil }

func TestAnObjectsOwnStructsAreStoredByFieldUnlessTheyAsk(t *testing.T) {
	type state struct {
		a labelled
		b terse
	}
	want := &state{labelled{"x"}, terse{text: "y"}}
	data := store(t, nil, want)
	text, err := cbor.Diagnose(data)
	require.NoError(t, err)
	require.Equal(t, `{"a": {"text": "x"}, "b": "y"}`, text)
	got, err := restore(&state{}, false, data)
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestATypeCanChange(t *testing.T) {
	type before struct {
		Count  int8
		Old    string
		Gone   map[string][]int
		Prices map[int]int
		None   map[int]int
		Line   []int
		Label  struct{ text string }
		Opt    int
	}
	data := store(t, nil, &before{1, "x", map[string][]int{"a": {1}}, map[int]int{-1: 1, 2: 4}, nil, []int{5}, struct{ text string }{"l"}, 3})

	type after struct {
		Added  int
		Count  int64
		New    string   `suprema:"was=Old"`
		_      struct{} `suprema:"dropped=Gone"`
		Prices objects.Map[int, int]
		None   objects.Map[int, int]
		Line   objects.Queue[int]
		Label  labelled
		Opt    *int
	}
	want := &after{Added: 9, Count: 1, New: "x", Label: labelled{"l"}, Opt: new(3)}
	want.Prices.Put(-1, 1)
	want.Prices.Put(2, 4)
	want.Line.Push(5)
	got, err := restore(&after{Added: 9}, false, data)
	require.NoError(t, err)
	require.Equal(t, want, got)

	_, err = restore(&struct{ Count, New int8 }{}, false, data)
	require.ErrorContains(t, err, `no longer has the stored field "Old"`)
	require.ErrorContains(t, err, `suprema:"dropped=Old"`)
	_, err = restore(&struct{ Count string }{}, false, data)
	require.ErrorContains(t, err, "Count: found an integer, want a string")
}

func TestDroppingAFieldKeepsWhatOthersAlias(t *testing.T) {
	type order struct {
		id   int
		prev *order
	}
	first := &order{id: 1}
	second := &order{2, first}
	data := store(t, nil, &struct{ index, list []*order }{[]*order{second, first}, []*order{first, second}})

	got, err := restore(&struct {
		_    struct{} `suprema:"dropped=index"`
		list []*order
	}{}, false, data)
	require.NoError(t, err)
	require.Equal(t, []*order{first, second}, got.list)
	require.Same(t, got.list[0], got.list[1].prev)
}

func unstorable[T any](t *testing.T, want string) {
	t.Helper()
	_, err := codec.StateOf[T]()
	require.ErrorContains(t, err, want)
}

func TestWhatWouldNotSurviveIsUnstorable(t *testing.T) {
	unstorable[struct{ shops []shop }](t, "shops: the shared field codec_test.shop.out is behind")
	unstorable[struct{ shops objects.Queue[shop] }](t, "is behind")
	unstorable[struct{ zone *time.Location }](t, "zone: a value of type time.Location")
	unstorable[struct{ at map[[1]time.Time]int }](t, "would not equal itself")
	unstorable[struct{ v error }](t, "cannot be encoded")
	unstorable[struct {
		A int `suprema:"was=B"`
		B int
	}](t, "uses the stored name B twice")
	unstorable[struct {
		A int `suprema:"shard"`
	}](t, "unknown tag option")
	unstorable[struct{ p []pair }](t, "p: codec_test.pair is tagged tuple")
	unstorable[time.Time](t, "not a struct of stored fields")

	_, err := codec.StateOf[struct {
		shops [2]shop
		peers map[netip.Addr]int
	}]()
	require.NoError(t, err)
}

func FuzzState(f *testing.F) {
	type state struct {
		_      struct{} `suprema:"dropped=self"`
		shop   shop
		a, b   *int
		graphs map[string][]*graph
	}
	g := &graph{a: new(1)}
	g.self = g
	old := state{a: g.a, b: g.a, graphs: map[string][]*graph{"": {g, g}}}
	old.shop.m.Put("a", 1)
	old.shop.q.Push(1)
	f.Add(store(f, nil, &old))
	f.Add(store(f, &old, &old))
	f.Add(store(f, nil, g))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := restore(&state{shop: old.shop}, true, data)
		if err != nil {
			return
		}
		s, _ := codec.StateOf[state]()
		first, err := s.Encode(nil, got)
		require.NoError(t, err)
		got, err = restore(&state{}, false, first)
		require.NoError(t, err)
		second, err := s.Encode(nil, got)
		require.NoError(t, err)
		require.Equal(t, first, second)
	})
}

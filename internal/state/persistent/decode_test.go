package persistent

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
)

type collections struct {
	m struct{ Map[int, int] }
	q struct{ Queue[int] }
}

// Stored changes leave the old version alone, and make sound trees that can be stored as changes again.
func FuzzChanges(f *testing.F) {
	s, err := codec.StateOf[collections]()
	require.NoError(f, err)
	encode := func(t testing.TB, old, now *collections) []byte {
		data, err := s.Encode(old, now)
		require.NoError(t, err)
		return data
	}
	var old collections
	for i := range 2*maxWidth + 1 {
		old.m.Put(i, i)
		old.q.Push(i)
	}
	now, whole := old, encode(f, nil, &old)
	for i := range maxWidth {
		now.m.Delete(i)
		now.m.Put(-i, i)
		now.q.Drop()
	}
	now.q.Push(1)
	f.Add(whole)
	f.Add(encode(f, &old, &old))
	f.Add(encode(f, &old, &now))
	f.Fuzz(func(t *testing.T, data []byte) {
		got := old
		_, err := s.Decode(&got, true, data)
		require.Equal(t, whole, encode(t, nil, &old))
		if err != nil {
			return
		}
		entries := map[int]*int{}
		got.m.root.each(func(key int, value *int) bool {
			entries[key] = value
			return true
		})
		checkShape(t, got.m.root, entries)
		require.Len(t, entries, got.m.Len())

		again := old
		_, err = s.Decode(&again, true, encode(t, &old, &got))
		require.NoError(t, err)
		require.Equal(t, encode(t, nil, &got), encode(t, nil, &again))

		for _, want := range slices.Collect(got.q.All()) {
			front, _ := got.q.Peek()
			require.Equal(t, want, front)
			require.True(t, got.q.Drop())
		}
		require.Zero(t, got.q.Len())
	})
}

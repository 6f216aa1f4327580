package stored

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/objects"
)

func mapOf[N int | int8](keys ...N) (m objects.Map[N, N]) {
	for _, key := range keys {
		m.Put(key, key)
	}
	return m
}

func queueOf[T any](items ...T) (q objects.Queue[T]) {
	for _, item := range items {
		q.Push(item)
	}
	return q
}

// opens checks that a program with the type New finds want in a log of first
// and then of a change to it, wherever a snapshot by either program falls.
func opens[Old, New any](t *testing.T, name string, first *Old, change func(*Old), want *New) {
	t.Run(name, func(t *testing.T) {
		before, after := program(t, new(Old)), program(t, new(New))
		second := before.Clone(first)
		change(second.(*Old))
		inDoubt := log{}.vote(t, before, 1, nil, first).commit(1).vote(t, before, 2, first, second)
		stored, err := after.Encode(nil, want)
		require.NoError(t, err)
		for way, l := range map[string]log{
			"diffs":                            inDoubt.commit(2),
			"an earlier snapshot":              inDoubt.commit(2).snapshot(t, before),
			"a later snapshot":                 inDoubt.commit(2).snapshot(t, after),
			"in doubt, in an earlier snapshot": inDoubt.snapshot(t, before).commit(2),
			"in doubt, in a later snapshot":    inDoubt.snapshot(t, after).commit(2),
		} {
			require.Equal(t, stored, l.committed(t, after), way)
		}
	})
}

func TestEveryDocumentedChangeOfATypeOpensItsLog(t *testing.T) {
	t.Parallel()
	type (
		numbers = objects.Map[int, int]
		line    = objects.Queue[int]
		shelf   struct {
			M numbers
			Q line
		}
		depot struct{ S shelf }
	)
	full := func() shelf { return shelf{mapOf(1, 2), queueOf(1, 2)} }
	move := func(s *shelf) { s.M.Delete(1); s.M.Put(3, 3); s.Q.Pop(); s.Q.Push(3) }
	first, change, moved := &depot{full()}, func(d *depot) { move(&d.S) }, shelf{mapOf(2, 3), queueOf(2, 3)}

	opens(t, "added and reordered", new(full()), move, &struct {
		Added numbers
		Q     line
		M     numbers
	}{Q: moved.Q, M: moved.M})
	opens(t, "renamed", first, change, &struct {
		T shelf `suprema:"was=S"`
	}{moved})
	opens(t, "removed", new(full()), move, &struct {
		_ struct{} `suprema:"erased=M"`
		Q line
	}{Q: moved.Q})

	opens(t, "struct to pointer", first, change, &struct{ S *shelf }{&moved})
	type pointers struct {
		M *numbers
		Q *line
	}
	opens(t, "collections to pointers", first, change, &struct{ S *pointers }{&pointers{&moved.M, &moved.Q}})
	opens(t, "pointer to struct", &struct{ S *shelf }{new(full())}, func(d *struct{ S *shelf }) { move(d.S) }, &depot{moved})
	type optional struct {
		A, B, Nil *shelf
		M, N      *int
		Q         objects.Queue[*string]
	}
	shared, seven := new(full()), new(7)
	opens(t, "nil and aliased pointers to values", &optional{shared, shared, new(full()), seven, seven, queueOf(new("x"))},
		func(o *optional) { move(o.A); o.Nil = nil; o.Q.Push(nil) }, &struct {
			A, B, Nil shelf
			M         int
			N         *int
			Q         objects.Queue[string]
		}{moved, moved, shelf{}, 7, new(7), queueOf("x", "")})

	type narrow struct {
		M       objects.Map[int8, int8]
		Q       objects.Queue[float32]
		A, B, C []uint8
		Array   [2]uint8
	}
	bytes := []uint8{1, 200}
	wide := []uint16{1, 200}
	opens(t, "widened", &narrow{mapOf[int8](1, 2), queueOf[float32](0.5), bytes, bytes, bytes, [2]uint8{3, 4}},
		func(n *narrow) { n.M.Delete(1); n.M.Put(-3, -3); n.Q.Push(1.5) }, &struct {
			M     numbers
			Q     objects.Queue[float64]
			A, B  []uint16
			C     []uint8
			Array [2]int
		}{mapOf(-3, 2), queueOf(0.5, 1.5), wide, wide, bytes, [2]int{3, 4}})

	type plain struct {
		M, Alias, Kept, Nil map[int]int
		Q, Again            []int
		Blobs               [][]byte
	}
	entries, items := map[int]int{-1: -1, 2: 2}, []int{1, 2}
	opens(t, "to collections", &plain{entries, entries, entries, nil, items, items, [][]byte{bytes, bytes}},
		func(p *plain) { p.M[3], p.Q[0] = 3, 5 }, &struct {
			M, Alias numbers
			Kept     map[int]int
			Nil      numbers
			Q, Again line
			Blobs    objects.Queue[[]byte]
		}{mapOf(-1, 2, 3), mapOf(-1, 2, 3), map[int]int{-1: -1, 2: 2, 3: 3}, numbers{}, queueOf(5, 2), queueOf(5, 2), queueOf(bytes, bytes)})
}

package builtin_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects/builtin"
)

// A committer does a home's work for one commit: clone, call and encode.
type committer struct {
	typ   *object.Type
	state object.State
	args  []byte
}

func (c *committer) commit(t testing.TB, method string, args []byte) (logged int) {
	next := c.typ.Clone(c.state)
	_, err := invoke(c.typ, next, method, object.Args{Data: args})
	if err != nil {
		t.Fatal(err)
	}
	delta, err := c.typ.Encode(c.state, next)
	if err != nil {
		t.Fatal(err)
	}
	c.state = next
	return len(delta)
}

func key(n int) string { return fmt.Sprintf("key-%06d", n) }

// put sets one key to 1.
func (c *committer) put(t testing.TB, key string) int {
	c.args, _ = codec.Append(c.args[:0], key)
	c.args, _ = codec.Append(c.args, "1")
	return c.commit(t, "Put", c.args)
}

// turn pushes 1 and pops, in two commits.
func (c *committer) turn(t testing.TB) int {
	c.args, _ = codec.Append(c.args[:0], "1")
	return c.commit(t, "Push", c.args) + c.commit(t, "Pop", nil)
}

func filledMap(t testing.TB, size int) *committer {
	m := &builtin.Map{}
	for n := range size {
		m.Put(key(n), builtin.Value{})
	}
	return &committer{typ: typeNamed(t, "map"), state: m}
}

func filledQueue(t testing.TB, size int) *committer {
	q := &builtin.Queue{}
	for range size {
		q.Push(builtin.Value{})
	}
	return &committer{typ: typeNamed(t, "queue"), state: q}
}

func TestOneChangeLogsTheSameBytesAtAnySize(t *testing.T) {
	costs := func(size int) []int {
		m, q := filledMap(t, size), filledQueue(t, size)
		doomed, _ := codec.Append(nil, key(7))
		return []int{m.put(t, key(500)), m.put(t, key(500)+"+"), m.commit(t, "Delete", doomed), q.turn(t)}
	}
	small := costs(1000)
	require.Equal(t, small, costs(100_000))
	for _, logged := range small {
		require.Less(t, logged, 40)
	}
}

func BenchmarkOneChange(b *testing.B) {
	for _, size := range []int{1000, 100_000} {
		b.Run(fmt.Sprint("map-hot-key/", size), func(b *testing.B) {
			c, hot := filledMap(b, size), key(size/2)
			for b.Loop() {
				c.put(b, hot)
			}
		})
		b.Run(fmt.Sprint("map-random-key/", size), func(b *testing.B) {
			c, random := filledMap(b, size), rand.New(rand.NewPCG(1, 2))
			for b.Loop() {
				c.put(b, key(random.IntN(size)))
			}
		})
		b.Run(fmt.Sprint("queue/", size), func(b *testing.B) {
			c := filledQueue(b, size)
			for b.Loop() {
				c.turn(b)
			}
		})
	}
}

func BenchmarkAccountCommit(b *testing.B) {
	c, one := committer{typ: typeNamed(b, "account"), state: &builtin.Account{}}, []byte{1}
	for b.Loop() {
		c.commit(b, "Deposit", one)
	}
}

func BenchmarkAccountLoad(b *testing.B) {
	typ := typeNamed(b, "account")
	data, err := typ.Encode(nil, &builtin.Account{})
	require.NoError(b, err)
	for b.Loop() {
		if _, _, err := typ.Decode("k", nil, data); err != nil {
			b.Fatal(err)
		}
	}
}

package nats

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/transport"
)

func fragmentsOf(t testing.TB, number uint64, msg string, room int) (encoded [][]byte) {
	require.NoError(t, cut(number, []byte(msg), fragmentHeaderSize+room, func(b []byte) error {
		encoded = append(encoded, bytes.Clone(b))
		return nil
	}))
	return encoded
}

// feed returns the messages that the fragments complete.
func feed(a *assembler, from string, encoded ...[]byte) (messages []string) {
	for _, b := range encoded {
		if f, ok := parseFragment(b); ok {
			if msg := a.add(from, f, time.Time{}); msg != nil {
				messages = append(messages, string(msg))
			}
		}
	}
	return messages
}

func TestAMessageArrivesWholeOrNotAtAll(t *testing.T) {
	x, y := fragmentsOf(t, 1, "abcdef", 2), fragmentsOf(t, 2, "uvwxyz", 2)
	var a assembler
	require.Equal(t, []string{"uvwxyz", "abcdef"}, feed(&a, "s", x[0], y[0], y[1], x[1], y[2], x[2]))
	require.Empty(t, feed(&a, "s", x[0], x[2], x[1]), "reordered")
	require.Empty(t, feed(&a, "s", x[1], x[2]), "no start")
	require.Empty(t, feed(&a, "s", x[0], x[1], x[1], x[2]), "repeated")
	require.Zero(t, a.held)
	require.Empty(t, a.partials)
	require.Empty(t, feed(&a, "s", x[0], x[1]))
	require.Empty(t, feed(&a, "other", x[2]), "another sender's")
}

func TestPartialMessagesAreBoundedAndExpire(t *testing.T) {
	var a assembler
	var now time.Time
	begin := func(number int, data []byte) {
		now = now.Add(time.Millisecond)
		require.Nil(t, a.add("s", fragment{number: uint64(number), size: transport.MaxMessageSize, data: data}, now))
	}
	for number := range maxPartials + 1 {
		begin(number, []byte("x"))
	}
	require.Len(t, a.partials, maxPartials)
	require.NotContains(t, a.partials, partialKey{"s", 0})
	require.Equal(t, maxPartials*(1+fragmentOverhead), a.held)

	large := make([]byte, maxFragmentSize)
	for number := range 300 {
		begin(2*maxPartials+number, large)
		require.LessOrEqual(t, a.held, maxPartialBytes)
	}
	a.expire(now.Add(partialLifetime))
	require.Len(t, a.partials, 1)
	a.expire(now.Add(partialLifetime + 1))
	require.Zero(t, a.held)
}

func FuzzFragments(f *testing.F) {
	x := fragmentsOf(f, 1, "abcdef", 2)
	f.Add(x[0], x[1], x[2])
	f.Add(x[0], x[2], x[2])
	f.Add(x[0][:fragmentHeaderSize], []byte{}, bytes.Repeat([]byte{0xff}, 20))
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		var a assembler
		for _, b := range [][]byte{first, second, third} {
			if piece, ok := parseFragment(b); ok {
				if msg := a.add("s", piece, time.Time{}); msg != nil {
					require.Len(t, msg, piece.size)
					require.True(t, bytes.HasSuffix(msg, piece.data))
				}
			}
		}
		require.LessOrEqual(t, a.held, len(first)+len(second)+len(third)+3*fragmentOverhead)
		a.expire(time.Time{}.Add(2 * partialLifetime))
		require.Zero(t, a.held)

		if len(first) > 0 {
			require.Equal(t, []string{string(first)}, feed(&a, "s", fragmentsOf(t, 1, string(first), 1+len(second))...))
		}
	})
}

func FuzzInboxSubject(f *testing.F) {
	for _, seed := range []string{"n.s.home.a.to-b", "n.s.client.X.to-", "n.s.home..x", "n.sx.home.a.b", "n.s.home.a.b.c", "n.s.client.", ""} {
		f.Add(seed)
	}
	tr := New(nil, Namespace("n.s"))
	f.Fuzz(func(t *testing.T, subject string) {
		if address, verb, ok := tr.parseInbox(subject); ok {
			require.Contains(t, []string{tr.subject(kindHome, address, verb), "n.s." + address + "." + verb}, subject)
		}
	})
}

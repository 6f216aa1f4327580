package link

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/transport"
)

// A pipe hands each frame to the test, which decides when a Send returns.
type pipe struct {
	transport.Endpoint
	frames  map[string]chan []byte
	receive func(from string, frame []byte)
}

func (p *pipe) Open(_ context.Context, cfg transport.Config) (transport.Endpoint, error) {
	p.receive = cfg.Receive
	return p, nil
}

func (p *pipe) Send(to string, frame []byte) error {
	p.frames[to] <- append([]byte(nil), frame...)
	return nil
}

func (p *pipe) Close() error { return nil }

func (p *pipe) next(t *testing.T, to string) (stamps []uint64) {
	require.NoError(t, wire.Parse(<-p.frames[to], func(m *wire.Message) { stamps = append(stamps, m.Head().Stamp) }))
	return stamps
}

func numbered(n uint64) *wire.Message {
	return &wire.Message{Body: &wire.Query{Header: wire.Header{Stamp: n}}}
}

func newPipe() *pipe {
	return &pipe{frames: map[string]chan []byte{"a": make(chan []byte), "b": make(chan []byte)}}
}

func open(t *testing.T, cfg Config) (*Link, *pipe) {
	l, p := New(cfg), newPipe()
	require.NoError(t, l.Open(t.Context(), p))
	t.Cleanup(func() { require.NoError(t, l.Close()) })
	return l, p
}

func TestBatchesWhenBusyAndAddsNoDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, p := open(t, Config{})
		start := time.Now()
		l.Send("a", numbered(1))
		synctest.Wait()
		l.Send("a", numbered(2))
		l.Send("a", numbered(3))
		l.Send("b", numbered(4))
		require.Equal(t, []uint64{4}, p.next(t, "b"), "a slow peer delays no other")
		require.Equal(t, []uint64{1}, p.next(t, "a"))
		require.Equal(t, []uint64{2, 3}, p.next(t, "a"))
		require.Zero(t, time.Since(start))

		synctest.Wait()
		require.Empty(t, l.outboxes)
		l.Send("a", numbered(5))
		require.Equal(t, []uint64{5}, p.next(t, "a"))
	})
}

type trunk struct{ *pipe }

func (trunk) SharesOneConnection() {}

func (k trunk) Open(context.Context, transport.Config) (transport.Endpoint, error) { return k, nil }

func TestATrunkSendsInTurnButForLargeFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, p := New(Config{}), newPipe()
		l.Send("a", numbered(1))
		l.Send("b", numbered(2))
		require.NoError(t, l.Open(t.Context(), trunk{p}))
		synctest.Wait()
		l.Send("b", numbered(3))
		l.Send("a", numbered(4))
		require.Equal(t, []uint64{1}, p.next(t, "a"))
		require.Equal(t, []uint64{2, 3}, p.next(t, "b"), "b's frame stayed open until its turn")
		require.Equal(t, []uint64{4}, p.next(t, "a"))
		synctest.Wait()

		l.Send("a", &wire.Message{Body: &wire.Admin{Header: wire.Header{Stamp: 5}, Data: make([]byte, frameBytes)}})
		l.Send("a", numbered(6))
		l.Send("b", numbered(7))
		require.Equal(t, []uint64{7}, p.next(t, "b"), "a large frame delays no other peer")
		require.Equal(t, []uint64{5}, p.next(t, "a"))
		require.Equal(t, []uint64{6}, p.next(t, "a"))
		require.NoError(t, l.Close())
		require.Empty(t, l.outboxes)
	})
}

func TestCloseSendsLazyMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, p := open(t, Config{})
		start := time.Now()
		l.Send("a", &wire.Message{Body: numbered(1).Body, Lazy: true})
		go func() { assert.NoError(t, l.Close()) }()
		require.Equal(t, []uint64{1}, p.next(t, "a"))
		require.Zero(t, time.Since(start))
	})
}

func TestLazyMessageWaitsForCompanyButNotLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, p := open(t, Config{})
		start := time.Now()
		l.Send("a", &wire.Message{Body: numbered(1).Body, Lazy: true})
		synctest.Wait()
		l.Send("a", numbered(2))
		require.Equal(t, []uint64{1, 2}, p.next(t, "a"))
		require.Zero(t, time.Since(start))
		synctest.Wait()
		l.Send("a", &wire.Message{Body: numbered(3).Body, Lazy: true})
		require.Equal(t, []uint64{3}, p.next(t, "a"))
		require.LessOrEqual(t, time.Since(start), lazyDelay)
	})
}

func TestAnswersToOneFrameGoOutTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l *Link
		l, p := open(t, Config{Handle: func(from string, m *wire.Message) {
			l.Send(from, m)
			synctest.Wait()
		}})
		p.receive("a", wire.Append(wire.Append(nil, numbered(1)), numbered(2)))
		require.Equal(t, []uint64{1, 2}, p.next(t, "a"))
	})
}

func TestAnotherVersionIsToldOursOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var told error
		_, p := open(t, Config{Home: "h", Undeliverable: func(_ string, err error) { told = err }})
		p.receive("a", []byte{wire.Version + 1, 0x80})
		require.Equal(t, []byte{wire.Version}, <-p.frames["a"])
		require.ErrorIs(t, told, wire.ErrVersion)
		p.receive("a", []byte{wire.Version + 1})
		synctest.Wait()
		select {
		case <-p.frames["a"]:
			t.Fatal("two homes of different versions would answer each other for ever")
		default:
		}
	})
}

package tcp

import (
	"bufio"
	"context"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/test/relay"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
)

func TestACutOrHalfOpenConnectionIsReplaced(t *testing.T) {
	home, addr := serve(t, "a", Config{})
	proxy := relay.Start(t, relay.Config{Target: addr})
	client := clientOf(t, proxy.Addr, Config{}, func(l *timing) { l.tick = 20 * time.Millisecond })
	address := client.Reach(home, "a")
	for _, spoil := range []func(){func() { proxy.Cut() }, proxy.Freeze} {
		spoil()
		require.Equal(t, address, client.Reach(home, "a"), "the client keeps its address")
	}
}

// pipe returns a link with the default limits, which a bubble's clock makes exact, and its far end.
func pipe(t *testing.T) (*link, net.Conn) {
	near, far := net.Pipe()
	limits := defaultTiming()
	l := newLink(near, &limits)
	t.Cleanup(func() { l.drop(net.ErrClosed) })
	return l, far
}

func run(l *link) {
	go l.keepAlive()
	go func() { l.drop(l.readAll(func(string, []byte) {})) }()
}

func TestAnIdleLinkLivesAndASilentOneIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, far := pipe(t)
		run(l)
		run(newLink(far, l.timing))
		time.Sleep(time.Minute)
		require.True(t, l.answers(t.Context()))

		silent, far := pipe(t)
		run(silent)
		go io.Copy(io.Discard, far) //nolint:errcheck // It ends with the link.
		began := time.Now()
		require.False(t, silent.answers(t.Context()))
		require.ErrorIs(t, context.Cause(silent.life), errSilent)
		require.Equal(t, 3*time.Second, time.Since(began))
	})
}

func TestAStuckReaderIsDroppedAndASlowOneIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, size := range []int{1, 3 * writePiece} {
			stuck, _ := pipe(t)
			stuck.send(make([]byte, size))
			require.ErrorIs(t, context.Cause(stuck.life), os.ErrDeadlineExceeded)
		}
		slow, far := pipe(t)
		go func() {
			for err := error(nil); err == nil; {
				time.Sleep(slow.timing.write / 2)
				_, err = io.CopyN(io.Discard, far, writePiece+frameHeaderSize)
			}
		}()
		slow.send(make([]byte, 5*writePiece))
		require.NoError(t, slow.life.Err())
		slow.drop(net.ErrClosed)
	})
}

// A countingConn counts the writes that reach it.
type countingConn struct {
	net.Conn
	writes int
}

func (c *countingConn) Write(p []byte) (int, error)    { c.writes++; return len(p), nil }
func (*countingConn) SetWriteDeadline(time.Time) error { return nil }

func TestASmallSendIsOneWriteAndNoAllocation(t *testing.T) {
	conn, msg := &countingConn{}, make([]byte, 500)
	l := newLink(conn, &timing{})
	require.Zero(t, testing.AllocsPerRun(99, func() { l.send(msg) }))
	require.Equal(t, 100, conn.writes)
}

// joinAs shakes hands with home a on a bare socket.
func joinAs(t *testing.T, addr, from string) net.Conn {
	conn := connectTo(t, addr)
	v, err := (&handshake{conn: conn}).introduce(hello{Purpose: purposeLink, Process: "p", From: from, To: "a"}, func() {})
	require.NoError(t, err)
	require.Equal(t, outcomeWelcome, v.Outcome)
	return conn
}

func requireHangUp(t *testing.T, conn net.Conn) {
	t.Helper()
	_, err := io.Copy(io.Discard, conn)
	require.False(t, errors.Is(err, os.ErrDeadlineExceeded), "the connection stayed open")
}

func TestAStuckReceiverDelaysNoOther(t *testing.T) {
	home, addr := serve(t, "a", Config{})
	stuck := joinAs(t, addr, "@stuck")
	sent := make(chan error, 1)
	go func() { sent <- home.Send("@stuck", make([]byte, 64<<20)) }()
	_, err := bufio.NewReader(stuck).Peek(1)
	require.NoError(t, err)
	clientOf(t, addr, Config{}).Converse(home, "a")
	require.Empty(t, sent)
	require.NoError(t, home.Close())
	require.NoError(t, testkit.Next(t, sent))
}

func TestGarbageCostsOnlyItsConnection(t *testing.T) {
	home, addr := serve(t, "a", Config{})
	for _, garbage := range []string{
		"GET / HTTP/1.1\r\n\r\n",
		"SUPREMA/1\r\n" + strings.Repeat("\xff", 100),
		"SUPREMA/1\r\n" + strings.Repeat("\x00", 100),
	} {
		conn := connectTo(t, addr)
		_, err := conn.Write([]byte(garbage))
		require.NoError(t, err)
		requireHangUp(t, conn)
	}
	conn := joinAs(t, addr, "@x")
	_, err := conn.Write([]byte("\x7f\xff\xff\xff"))
	require.NoError(t, err)
	requireHangUp(t, conn)
	require.Empty(t, home.Messages)
	clientOf(t, addr, Config{}).Converse(home, "a")
}

func TestIdleStrangersAreBounded(t *testing.T) {
	_, hasty := serve(t, "a", Config{}, func(l *timing) { l.handshake = 10 * time.Millisecond })
	requireHangUp(t, connectTo(t, hasty))

	home, addr := serve(t, "a", Config{})
	oldest := connectTo(t, addr)
	for range maxStrangers {
		connectTo(t, addr)
	}
	requireHangUp(t, oldest)
	clientOf(t, addr, Config{}).Converse(home, "a")
}

func TestASecondNodeCannotClaimALiveName(t *testing.T) {
	for name, arrange := range map[string]func(t *testing.T) (peers map[string]string){
		"its own peers list the holder": func(t *testing.T) map[string]string {
			_, holder := serve(t, "b", Config{})
			return map[string]string{"b": holder}
		},
		"the holder has greeted a peer": func(t *testing.T) map[string]string {
			_, a := serve(t, "a", Config{})
			serve(t, "b", Config{Peers: map[string]string{"a": a}})
			return map[string]string{"a": a}
		},
		"a peer has only a route to the holder": func(t *testing.T) map[string]string {
			peer, a := serve(t, "a", Config{})
			_, holder := serve(t, "b", Config{})
			router(peer).Learn("b", holder)
			return map[string]string{"a": a}
		},
		"a peer's process serves the name": func(t *testing.T) map[string]string {
			both := start(t, Config{Listen: ":0"})
			testkit.Open(t, both, "a")
			testkit.Open(t, both, "b")
			return map[string]string{"a": both.Addr()}
		},
	} {
		t.Run(name, func(t *testing.T) {
			second := start(t, Config{Listen: ":0", Peers: arrange(t)})
			_, err := testkit.TryOpen(t, second, "b")
			require.ErrorIs(t, err, transport.ErrNameTaken)
			require.ErrorContains(t, err, `home "b" at`)
			_, err = second.Open(t.Context(), transport.Config{Home: "b", Takeover: true, Receive: func(string, []byte) {}})
			require.NoError(t, err)
		})
	}
}

func TestADeadHoldersNameIsFree(t *testing.T) {
	a, addr := serve(t, "a", Config{}, func(l *timing) { l.liveness = 20 * time.Millisecond })
	proxy := relay.Start(t, relay.Config{Target: addr})
	cfg := Config{Peers: map[string]string{"a": proxy.Addr}}
	serve(t, "b", cfg)
	for _, die := range []func(){func() { proxy.Cut() }, proxy.Freeze} {
		die()
		successor, _ := serve(t, "b", cfg)
		a.Converse(successor, "b")
	}
}

func TestUnreachablePeersDoNotHoldUpOpen(t *testing.T) {
	silent := testkit.Listen(t).Addr().String()
	tr := start(t, Config{Listen: ":0", Peers: map[string]string{"a": silent, "b": silent, "c": closedPort(t)}},
		func(l *timing) { l.greeting = 10 * time.Millisecond })
	// The context would end well before a full dial gave up.
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	_, err := tr.Open(ctx, transport.Config{Home: "a", Receive: func(string, []byte) {}})
	require.NoError(t, err)
}

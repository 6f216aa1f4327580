package testkit

import (
	"context"
	"crypto/rand"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/transport"
)

// Patience only bounds a test that is failing.
const Patience = 30 * time.Second

const resendInterval = 10 * time.Millisecond

// A Message is what Receive was given.
type Message struct{ From, Text string }

// A Peer is an endpoint whose callbacks feed channels. It closes with the test.
type Peer struct {
	transport.Endpoint
	Messages chan Message
	Hints    chan error
	t        testing.TB
}

// TryOpen opens a home, or a client if home is empty.
func TryOpen(t testing.TB, tr transport.Transport, home string) (*Peer, error) {
	p := &Peer{t: t, Messages: make(chan Message, 4096), Hints: make(chan error, 4096)}
	var err error
	p.Endpoint, err = tr.Open(t.Context(), transport.Config{
		Home:          home,
		Receive:       func(from string, msg []byte) { chans.Offer(p.Messages, Message{from, string(msg)}) },
		Undeliverable: func(_ string, err error) { chans.Offer(p.Hints, err) },
	})
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { _ = p.Close() }) // the test may have broken its network
	return p, nil
}

// ForOperators returns tr with Operator set for every endpoint.
func ForOperators(tr transport.Transport) transport.Transport { return forOperators{tr} }

type forOperators struct{ transport.Transport }

func (t forOperators) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	cfg.Operator = true
	return t.Transport.Open(ctx, cfg)
}

// Open is TryOpen that must succeed.
func Open(t testing.TB, tr transport.Transport, home string) *Peer {
	t.Helper()
	p, err := TryOpen(t, tr, home)
	require.NoError(t, err)
	return p
}

// Next returns the next value on c.
func Next[T any](t testing.TB, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(Patience):
		require.FailNow(t, "gave up waiting")
	}
	return value
}

// Reach resends until receiver has a fresh message, and returns its from.
func (p *Peer) Reach(receiver *Peer, to string) string {
	p.t.Helper()
	text := rand.Text()
	resend, deadline := time.After(0), time.After(Patience)
	for err := error(nil); ; {
		select {
		case m := <-receiver.Messages:
			if m.Text == text {
				return m.From
			}
		case <-resend:
			err, resend = p.Send(to, []byte(text)), time.After(resendInterval)
		case <-deadline:
			require.FailNow(p.t, "never reached "+to, "last error: %v", err)
		}
	}
}

// Converse reaches the home, which then reaches p.
func (p *Peer) Converse(home *Peer, name string) {
	p.t.Helper()
	require.Equal(p.t, name, home.Reach(p, p.Reach(home, name)))
}

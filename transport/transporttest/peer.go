package transporttest

import (
	"bytes"
	"context"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/transport"
)

const (
	// patience only bounds a test that is failing.
	patience       = 30 * time.Second
	resendInterval = 20 * time.Millisecond
)

type message struct {
	from string
	data []byte
}

type hint struct {
	home string
	err  error
}

// A peer is an endpoint that keeps what its callbacks are given.
type peer struct {
	transport.Endpoint
	t *testing.T

	mu       sync.Mutex
	messages []message
	hints    []hint
	changed  chan struct{}
}

func tryOpen(t *testing.T, network Network, cfg transport.Config) (*peer, error) {
	p := &peer{t: t, changed: make(chan struct{}, 1)}
	if cfg.Receive == nil {
		cfg.Receive = func(from string, data []byte) {
			p.note(func() { p.messages = append(p.messages, message{from, data}) })
		}
	}
	cfg.Undeliverable = func(home string, err error) {
		p.note(func() { p.hints = append(p.hints, hint{home, err}) })
	}
	// The context bounds Open alone, so an endpoint must outlive it.
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var err error
	if p.Endpoint, err = network(cfg.Home).Open(ctx, cfg); err != nil {
		return nil, err
	}
	t.Cleanup(func() { require.NoError(t, p.Close()) })
	return p, nil
}

func open(t *testing.T, network Network, home string) *peer {
	t.Helper()
	p, err := tryOpen(t, network, transport.Config{Home: home})
	require.NoError(t, err)
	return p
}

func (p *peer) note(change func()) {
	p.mu.Lock()
	change()
	p.mu.Unlock()
	chans.Wake(p.changed)
}

// await returns once done, which runs under p.mu, holds. It calls retry, if set, at intervals.
func (p *peer) await(what string, done func() bool, retry func()) {
	p.t.Helper()
	deadline := time.After(patience)
	resend := time.NewTicker(resendInterval)
	defer resend.Stop()
	for {
		p.mu.Lock()
		finished := done()
		p.mu.Unlock()
		if finished {
			return
		}
		select {
		case <-p.changed:
		case <-resend.C:
			if retry != nil {
				retry()
			}
		case <-deadline:
			require.FailNow(p.t, "gave up waiting for "+what)
		}
	}
}

// expect waits for data, and returns its sender.
func (p *peer) expect(data []byte, retry func()) (from string) {
	p.t.Helper()
	p.await("a message", func() bool {
		for _, m := range p.messages {
			if bytes.Equal(m.data, data) {
				from = m.from
				return true
			}
		}
		return false
	}, retry)
	return from
}

// reach resends text until it arrives, since a new address may take a moment
// to spread. It returns the sender's address as the receiver sees it.
func (p *peer) reach(receiver *peer, to, text string) (from string) {
	p.t.Helper()
	send := func() {
		if err := p.Send(to, []byte(text)); err != nil {
			require.ErrorIs(p.t, err, transport.ErrNoHome)
		}
	}
	send()
	return receiver.expect([]byte(text), send)
}

// miss sends to home until Send or Undeliverable gives a hint, and returns that.
func (p *peer) miss(home string) (err error) {
	p.t.Helper()
	send := func() { err = p.Send(home, []byte("anyone?")) }
	send()
	p.await("a hint about "+home, func() bool {
		for _, h := range p.hints {
			if h.home == home && err == nil {
				err = h.err
			}
		}
		return err != nil
	}, send)
	return err
}

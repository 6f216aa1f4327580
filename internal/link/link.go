// Package link turns protocol messages into a transport's frames and back.
//
// Messages to one peer share a frame if they arrive while its sender is busy or
// waiting for a processor. Nothing waits for a timer, so an idle link adds no delay.
package link

import (
	"context"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/wire"
	"github.com/suprema/suprema/transport"
)

const (
	// frameBytes is the size at which a frame takes no more messages.
	frameBytes = 128 << 10
	// backlogBytes bounds what waits for one slow peer. The excess is dropped, and resent.
	backlogBytes = 128 << 20
	// idleTimeout is about how long a peer's goroutine outlives its last message.
	idleTimeout = 10 * time.Second
)

// Config describes a Link. Its callbacks must not block.
type Config struct {
	// Home and Takeover are as in transport.Config.
	Home     string
	Takeover bool
	// Handle is given each message, which it must not keep.
	Handle        func(from string, m *wire.Message)
	Undeliverable func(home string, err error)
	Logger        *slog.Logger
}

// A Link is one endpoint's connection to all its peers. It is safe for concurrent use.
type Link struct {
	cfg      Config
	endpoint transport.Endpoint
	router   transport.Router
	opened   chan struct{}
	closing  chan struct{}
	senders  sync.WaitGroup
	garbled  atomic.Uint64

	mu       sync.Mutex
	closed   bool
	outboxes map[string]*outbox
}

type outbox struct {
	// full frames go before open, the one that is being filled.
	full  [][]byte
	open  []byte
	bytes int
	// awake says that the sender will look again before it sleeps.
	awake bool
	wake  chan struct{}
}

// New returns a Link that queues messages until Open.
func New(cfg Config) *Link {
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	return &Link{cfg: cfg, opened: make(chan struct{}), closing: make(chan struct{}), outboxes: map[string]*outbox{}}
}

// Open attaches the Link to a transport. Even if it fails, Close must follow.
func (l *Link) Open(ctx context.Context, t transport.Transport) error {
	defer close(l.opened)
	endpoint, err := t.Open(ctx, transport.Config{Home: l.cfg.Home, Takeover: l.cfg.Takeover, Receive: l.receive, Undeliverable: l.undeliverable})
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.endpoint = endpoint
	l.router, _ = endpoint.(transport.Router)
	return nil
}

func (l *Link) receive(from string, frame []byte) {
	err := wire.Parse(frame, func(m *wire.Message) { l.cfg.Handle(from, m) })
	if err == nil {
		return
	}
	if errors.Is(err, wire.ErrVersion) {
		if l.cfg.Home != "" && len(frame) > 1 {
			// A bare version byte tells the other side which version this is, and draws no reply.
			l.Send(from, nil)
		}
		l.undeliverable(from, err)
	}
	// At the 1st, 2nd, 4th...: garbage must not flood the log.
	if n := l.garbled.Add(1); n&(n-1) == 0 {
		l.cfg.Logger.Warn("dropped a frame that could not be read", "from", from, "error", err.Error(), "count", n)
	}
}

func (l *Link) undeliverable(home string, err error) {
	if l.cfg.Undeliverable != nil {
		l.cfg.Undeliverable(home, err)
	}
}

// Send queues m for a peer. It never blocks, keeps m or calls back.
func (l *Link) Send(to string, m *wire.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	box := l.outboxes[to]
	if box == nil {
		box = &outbox{awake: true, wake: make(chan struct{}, 1)}
		l.outboxes[to] = box
		l.senders.Go(func() { l.serve(to, box) })
	}
	if box.bytes > backlogBytes {
		return
	}
	before := len(box.open)
	box.open = wire.Append(box.open, m)
	box.bytes += len(box.open) - before
	if len(box.open) >= frameBytes {
		box.full, box.open = append(box.full, box.open), nil
	}
	if !box.awake {
		box.awake = true
		box.wake <- struct{}{}
	}
}

// serve sends one peer's frames until it falls idle or the Link closes.
func (l *Link) serve(to string, box *outbox) {
	<-l.opened
	idle := time.NewTicker(idleTimeout)
	defer idle.Stop()
	var spare []byte
	for busy, leaving := false, false; ; {
		// Let the goroutines that are ready to run add their messages first.
		runtime.Gosched()
		frame, gone := l.take(to, box, spare, leaving)
		if gone {
			return
		}
		if frame != nil {
			l.transmit(to, frame)
			if spare, busy = frame[:0], true; cap(spare) > 2*frameBytes {
				spare = nil
			}
			continue
		}
		select {
		case <-box.wake:
		case <-idle.C:
			busy, leaving = false, !busy
		case <-l.closing:
			leaving = true
		}
	}
}

// take returns the next frame, and leaves spare to be filled. With none, the
// sender sleeps, or if it is leaving, is gone.
func (l *Link) take(to string, box *outbox, spare []byte, leaving bool) (frame []byte, gone bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case <-box.wake: // It woke for another reason, just as a message came.
	default:
	}
	switch {
	case len(box.full) > 0:
		frame, box.full[0] = box.full[0], nil
		box.full = box.full[1:]
	case len(box.open) > 0:
		frame, box.open = box.open, spare
	case leaving:
		delete(l.outboxes, to)
		return nil, true
	}
	box.bytes -= len(frame)
	box.awake = frame != nil
	return frame, false
}

func (l *Link) transmit(to string, frame []byte) {
	if l.endpoint == nil {
		return
	}
	if err := l.endpoint.Send(to, frame); err != nil {
		l.undeliverable(to, err)
	}
}

func (l *Link) currentRouter() transport.Router {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.router
}

// Route returns the address at which the transport reaches a home, if it has addresses.
func (l *Link) Route(home string) string {
	if r := l.currentRouter(); r != nil {
		return r.Route(home)
	}
	return ""
}

// Learn offers the transport an address for a home.
func (l *Link) Learn(home, route string) {
	if r := l.currentRouter(); r != nil {
		r.Learn(home, route)
	}
}

// Homes lists the homes that the transport can find.
func (l *Link) Homes(ctx context.Context) ([]string, error) { return l.endpoint.Homes(ctx) }

// Close sends what is queued, within a bound, and detaches from the transport.
func (l *Link) Close() error {
	l.mu.Lock()
	wasClosed := l.closed
	l.closed = true
	l.mu.Unlock()
	if wasClosed {
		return nil
	}
	close(l.closing)
	sent := make(chan struct{})
	go func() {
		l.senders.Wait()
		close(sent)
	}()
	select {
	case <-sent:
	case <-time.After(time.Second):
	}
	var err error
	if l.endpoint != nil {
		err = l.endpoint.Close() // This frees a sender that is stuck on a slow peer.
	}
	<-sent
	return err
}

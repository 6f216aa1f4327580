// Package link turns protocol messages into a transport's frames and back.
//
// Messages to one peer share a frame if they arrive while its sender is busy or
// waiting for a processor. Only messages that hold nobody up wait for a
// timer, so an idle link adds no delay. Large values go through package pieces.
package link

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/gate"
	"github.com/suprema/suprema/internal/base/workers"
	"github.com/suprema/suprema/internal/protocol/pieces"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/transport"
)

// closeTimeout bounds Close's wait for acknowledgements, and then its wait for the senders.
const closeTimeout = time.Second

// Config describes a Link. Its callbacks must not block.
type Config struct {
	// Home and Operator are as in transport.Config.
	Home     string
	Operator bool
	// Handle is given each message, which it must not keep.
	Handle        func(from string, m *wire.Message)
	Undeliverable func(home string, err error)
	Logger        *slog.Logger
	// Gate, which may be shared, is held while a frame is handled. No sender starts while it is shut.
	Gate *gate.Gate
}

// A Link is one endpoint's connection to all its peers. It is safe for concurrent use.
type Link struct {
	cfg      Config
	endpoint transport.Endpoint
	router   transport.Router
	workers  workers.Pool
	senders  sync.WaitGroup
	garbled  atomic.Uint64

	mu       sync.Mutex
	closed   bool
	outboxes map[string]*outbox
	spares   []*outbox
	// ready outboxes are due, and wait for a sender. The trunk's sender works through batch.
	ready, batch       []*outbox
	trunk, trunkServed bool
	// gated says that the gate will call ungate.
	gated  bool
	ungate func()
	// timer runs, with timed set, while lazy messages wait.
	timer *time.Timer
	timed bool

	pieces *pieces.Endpoint
	// ticker runs, with ticking set, while pieces is busy.
	ticker  *time.Timer
	ticking bool
}

// New returns a Link that queues messages until Open.
func New(cfg Config) *Link {
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	if cfg.Gate == nil {
		cfg.Gate = new(gate.Gate)
	}
	l := &Link{cfg: cfg, outboxes: map[string]*outbox{}}
	l.ungate = func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.gated = false
		l.dispatch()
	}
	l.timer = time.AfterFunc(lazyDelay, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.flush()
	})
	l.timer.Stop()
	l.pieces = pieces.New(pieces.Config{Send: l.queue, Now: time.Now, Seed: rand.Uint64()})
	l.ticker = time.AfterFunc(pieces.TickInterval, l.tick)
	l.ticker.Stop()
	return l
}

// Open attaches the Link to a transport. Even if it fails, Close must follow.
func (l *Link) Open(ctx context.Context, t transport.Transport) error {
	endpoint, err := t.Open(ctx, transport.Config{Home: l.cfg.Home, Operator: l.cfg.Operator, Receive: l.receive, Undeliverable: l.undeliverable})
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.endpoint = endpoint
	l.router, _ = endpoint.(transport.Router)
	_, l.trunk = endpoint.(Trunk)
	l.dispatch()
	return nil
}

func (l *Link) receive(from string, frame []byte) {
	l.cfg.Gate.Hold()
	err := wire.Parse(frame, func(m *wire.Message) {
		if piece, ok := m.Body.(*wire.Piece); ok {
			l.receivePiece(from, piece)
		} else {
			l.cfg.Handle(from, m)
		}
	})
	l.cfg.Gate.Release()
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
	l.noteGarbled(from, err)
}

func (l *Link) noteGarbled(from string, err error) {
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
	l.awaitTransfers()
	l.mu.Lock()
	wasClosed := l.closed
	l.closed = true
	l.timer.Stop()
	l.ticker.Stop()
	l.flush()
	l.mu.Unlock()
	if wasClosed {
		return nil
	}
	sent := make(chan struct{})
	go func() {
		l.senders.Wait()
		close(sent)
	}()
	select {
	case <-sent:
	case <-time.After(closeTimeout):
	}
	var err error
	if l.endpoint != nil {
		err = l.endpoint.Close() // This frees a sender that is stuck on a slow peer.
	}
	<-sent
	l.workers.Close()
	return err
}

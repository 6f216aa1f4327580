// Package session gives a coordinator a real clock and a real transport.
package session

import (
	"context"
	"crypto/rand"
	"log/slog"
	mathrand "math/rand/v2"
	"runtime"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/link"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/transport"
)

const (
	// closeTimeout bounds how long Close waits for homes to hear the last outcomes.
	closeTimeout = 2 * time.Second
	// discoverTimeout bounds the listing of homes in a search for a family.
	discoverTimeout = 2 * time.Second
)

// A Session is a running coordinator.
type Session struct {
	*coord.Coordinator
	link    *link.Link
	wake    chan struct{}
	life    context.Context
	stop    context.CancelFunc
	ticker  sync.WaitGroup
	closing sync.Once

	openOperator func(context.Context) (*Session, error)
	// operatorMu guards the twin that AsOperator opens.
	operatorMu sync.Mutex
	operator   *Session
}

// Open attaches a new Session to t. A zero patience and a nil logger take defaults.
func Open(ctx context.Context, t transport.Transport, patience time.Duration, logger *slog.Logger) (*Session, error) {
	return open(ctx, t, patience, logger, false)
}

func open(ctx context.Context, t transport.Transport, patience time.Duration, logger *slog.Logger, operator bool) (*Session, error) {
	s := &Session{wake: make(chan struct{}, 1)}
	s.life, s.stop = context.WithCancel(context.Background())
	s.openOperator = func(ctx context.Context) (*Session, error) { return open(ctx, t, patience, logger, true) }
	s.link = link.New(link.Config{
		Operator:      operator,
		Handle:        func(from string, m *wire.Message) { s.Handle(from, m) },
		Undeliverable: func(home string, err error) { s.Undeliverable(home, err) },
		Logger:        logger,
	})
	s.Coordinator = coord.New(coord.Config{
		Send: s.link.Send, Route: s.link.Route, NewID: newIDSource(), Now: time.Now, Patience: patience,
		Wake: func() { chans.Wake(s.wake) }, Poll: poll, Learn: s.link.Learn, Discover: s.discover,
	})
	if err := s.link.Open(ctx, t); err != nil {
		s.stop()
		_ = s.link.Close()
		return nil, err
	}
	s.ticker.Go(s.tick)
	return s, nil
}

// AsOperator returns a twin that speaks as an operator, and is closed with s.
func (s *Session) AsOperator(ctx context.Context) (_ *Session, err error) {
	s.operatorMu.Lock()
	defer s.operatorMu.Unlock()
	if s.life.Err() != nil {
		return nil, fault.ErrClosed
	}
	if s.operator == nil {
		s.operator, err = s.openOperator(ctx)
	}
	return s.operator, err
}

func poll(again func() bool) {
	go func() {
		for runtime.Gosched(); again(); {
			runtime.Gosched()
		}
	}()
}

func (s *Session) discover(found func(homes []string)) {
	go func() {
		ctx, cancel := context.WithTimeout(s.life, discoverTimeout)
		defer cancel()
		homes, _ := s.Homes(ctx) // With none, the transactions fail for their own cause.
		found(homes)
	}()
}

// Route gives the address at which the session reaches a home, if its transport has addresses.
func (s *Session) Route(home string) string { return s.link.Route(home) }

// Learn offers the transport an address for a home, or nothing.
func (s *Session) Learn(home, route string) { s.link.Learn(home, route) }

// newIDSource returns a cryptographically strong generator, for use under the coordinator's mutex.
func newIDSource() func() wire.TxID {
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // It never fails.
	stream := mathrand.NewChaCha8(seed)
	return func() (id wire.TxID) {
		_, _ = stream.Read(id[:])
		return id
	}
}

// tick sleeps while the coordinator is idle.
func (s *Session) tick() {
	ticker := time.NewTicker(coord.TickInterval)
	defer ticker.Stop()
	for {
		select {
		case <-s.life.Done():
			return
		case <-s.wake:
			ticker.Reset(coord.TickInterval)
		case <-ticker.C:
			if !s.Tick() {
				ticker.Stop()
			}
		}
	}
}

// Request sends a Describe, Query, Admin or Cut message and returns the answer.
func (s *Session) Request(ctx context.Context, home string, m wire.Body) (*wire.Answer, error) {
	if err := object.CheckName("home", home); err != nil {
		return nil, fault.Usage("%v", err)
	}
	r := s.Ask(home, m)
	select {
	case <-r.Done:
	case <-ctx.Done():
		r.Cancel(ctx.Err())
	}
	if r.Err != nil {
		return nil, r.Err
	}
	return &r.Reply, nil
}

// Homes lists the homes that the transport can find.
func (s *Session) Homes(ctx context.Context) ([]string, error) { return s.link.Homes(ctx) }

// Close aborts what is running, tells the homes, and detaches.
func (s *Session) Close() (err error) {
	s.closing.Do(func() {
		select {
		case <-s.Coordinator.Close(fault.ErrClosed):
		case <-time.After(closeTimeout):
		}
		s.stop()
		s.ticker.Wait()
		err = s.link.Close()
		s.operatorMu.Lock()
		defer s.operatorMu.Unlock()
		if s.operator != nil {
			err = errors.CombineErrors(err, s.operator.Close())
		}
	})
	return err
}

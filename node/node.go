// Package node runs a home: it serves objects over a transport, and if given a
// store, keeps them durably.
package node

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"log/slog"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/admin"
	"github.com/suprema/suprema/internal/journal"
	"github.com/suprema/suprema/internal/link"
	"github.com/suprema/suprema/internal/object"
	"github.com/suprema/suprema/internal/wire"
	"github.com/suprema/suprema/internal/workers"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/tracing"
	"github.com/suprema/suprema/transport"
)

// Config describes a home. Name, Transport and Types are required.
type Config struct {
	// Name is the home's name: 1 to 64 letters, digits, '-' or '_'.
	Name      string
	Transport transport.Transport
	Types     []objects.Type
	// Store keeps the log. Without one the home is memory-only.
	Store store.Store
	// Lease is how long a transaction outlives the last word from its client: 5 s by default.
	Lease  time.Duration
	Limits Limits
	// Logger, if nil, logs nothing.
	Logger *slog.Logger
	// TracerProvider, if nil, traces nothing.
	TracerProvider trace.TracerProvider
}

// Limits bound what clients can make a home hold. A zero field takes its default.
type Limits = engine.Limits

// A Node is a running home.
type Node struct {
	home    *engine.Home
	link    *link.Link
	log     *journal.Log
	workers workers.Pool

	stop    chan struct{}
	ticking sync.WaitGroup
	closing sync.Once
}

// Start returns once the home serves. ctx bounds only the start.
func Start(ctx context.Context, cfg Config) (*Node, error) {
	if cfg.Transport == nil {
		return nil, errors.New("a node needs a Transport")
	}
	n := &Node{stop: make(chan struct{})}
	n.link = link.New(link.Config{Home: cfg.Name, Handle: n.handle, Logger: cfg.Logger})
	if err := n.start(ctx, cfg); err != nil {
		return nil, errors.CombineErrors(err, n.Close())
	}
	return n, nil
}

func (n *Node) start(ctx context.Context, cfg Config) error {
	types, err := object.Resolve(cfg.Types)
	if err != nil {
		return err
	}
	fresh := func() (*engine.Home, error) { return engine.New(n.engineConfig(cfg, types)) }
	if n.home, err = fresh(); err != nil {
		return err
	}
	var log engine.Log
	if cfg.Store != nil {
		opened, home, err := journal.Open(ctx, cfg.Store, journal.Config{Home: cfg.Name, Logger: cfg.Logger}, fresh)
		if err != nil {
			return err
		}
		n.log, n.home, log = opened, home, opened
	}
	if err := n.link.Open(ctx, cfg.Transport); err != nil {
		return err
	}
	ready := make(chan struct{})
	n.home.Start(log, func() { close(ready) })
	n.ticking.Go(n.tick)
	if n.log != nil {
		n.log.Start()
	}
	select {
	case <-ready:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (n *Node) engineConfig(cfg Config, types []*object.Type) engine.Config {
	var random [8]byte
	_, _ = rand.Read(random[:]) // It never fails.
	c := engine.Config{
		Name: cfg.Name, Types: types, Incarnation: binary.BigEndian.Uint64(random[:]) | 1, Durable: cfg.Store != nil,
		Lease: cfg.Lease, Limits: cfg.Limits, Logger: cfg.Logger,
		Send: n.link.Send, Learn: n.link.Learn, Go: n.workers.Go, Now: time.Now,
	}
	if cfg.TracerProvider != nil {
		c.Tracer = cfg.TracerProvider.Tracer(tracing.Scope)
	}
	return c
}

func (n *Node) handle(from string, m *wire.Message) {
	if m.Kind == wire.Admin {
		n.link.Send(from, admin.Serve(n.home, m))
	} else {
		n.home.Handle(from, m)
	}
}

func (n *Node) tick() {
	ticker := time.NewTicker(n.home.TickInterval())
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			n.home.Tick()
		case <-n.stop:
			return
		}
	}
}

// Close stops the home at once.
func (n *Node) Close() (err error) {
	n.closing.Do(func() {
		close(n.stop)
		n.ticking.Wait()
		if n.home != nil {
			n.home.Stop()
		}
		err = n.link.Close()
		if n.log != nil {
			err = errors.CombineErrors(err, n.log.Close(context.Background()))
		}
		n.workers.Close()
	})
	return err
}

// Package host joins an engine, a transport and a log into a running home.
// Package node is its public face, and documents the methods that it repeats;
// the command line is built on it too, and node.Main on the command line.
package host

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/base/gate"
	"github.com/suprema/suprema/internal/base/workers"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/link"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/storage/journal"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/tracing"
	"github.com/suprema/suprema/transport"
)

// Config is node.Config.
type Config struct {
	Name            string
	Transport       transport.Transport
	Types           []objects.Type
	Store           store.Store
	Lease           time.Duration
	Limits          engine.Limits
	RequireOperator bool
	Deletable       []string
	Logger          *slog.Logger
	TracerProvider  trace.TracerProvider
}

var errClosed = errors.New("the node was closed")

// A Host is one home, from before its start to after its stop. One goroutine,
// run, acquires everything and gives it back, so every way to stop is the same.
type Host struct {
	cfg   Config
	types []*object.Type
	// incarnation is what the home takes unless its log has an earlier one.
	incarnation uint64
	link        *link.Link
	workers     workers.Pool
	observer    *observer
	// gate is shared by the link, the workers and the log.
	gate gate.Gate
	// replies names the homes that answer, or prove absent, while inquire listens.
	replies  chan string
	inquirer sync.WaitGroup

	// home and log are run's alone until started is closed, and fixed after.
	home *engine.Home
	log  *journal.Log

	life     context.Context
	stop     context.CancelCauseFunc
	launched atomic.Bool
	draining atomic.Bool
	started  chan struct{}
	done     chan struct{}
	// failure and closeErr are set before done is closed.
	failure, closeErr error
}

// New checks cfg, all but its Transport, and holds nothing that needs closing.
func New(cfg Config) (*Host, error) {
	types, err := object.Resolve(cfg.Types)
	if err != nil {
		return nil, err
	}
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	h := &Host{
		cfg: cfg, types: types, incarnation: newIncarnation(), observer: newObserver(),
		started: make(chan struct{}), done: make(chan struct{}), replies: make(chan string, maxReplies),
	}
	h.workers.Gate = &h.gate
	h.link = link.New(link.Config{Home: cfg.Name, Operator: cfg.RequireOperator, Handle: h.handle, Logger: cfg.Logger, Gate: &h.gate,
		Undeliverable: func(home string, _ error) { h.noteReply(home) }})
	if h.home, err = h.newHome(); err != nil {
		return nil, err
	}
	h.life, h.stop = context.WithCancelCause(context.Background())
	return h, nil
}

func (h *Host) newHome() (*engine.Home, error) {
	cfg := engine.Config{
		Name: h.cfg.Name, Types: h.types, Incarnation: h.incarnation, Durable: h.cfg.Store != nil,
		Lease: h.cfg.Lease, Limits: h.cfg.Limits, Logger: h.cfg.Logger, Observer: h.observer,
		RequireOperator: h.cfg.RequireOperator, Deletable: h.cfg.Deletable,
		Send: h.link.Send, Learn: h.link.Learn, Go: h.workers.Go, Now: time.Now,
	}
	if h.cfg.TracerProvider != nil {
		cfg.Tracer = h.cfg.TracerProvider.Tracer(tracing.Scope)
	}
	return engine.New(cfg)
}

// Start returns once the home serves, or has given back all that it took.
func (h *Host) Start(ctx context.Context) error {
	if h.launched.Swap(true) {
		return errors.New("a node starts only once: make a new one")
	}
	go h.run(ctx)
	select {
	case <-h.started:
		return nil
	case <-h.done:
		return errors.CombineErrors(cmp.Or(h.failure, errClosed), h.closeErr)
	}
}

func (h *Host) run(ctx context.Context) {
	defer close(h.done)
	err := h.open(ctx)
	if err == nil {
		for _, family := range h.home.Status().Unserved {
			h.cfg.Logger.Warn("not serving a spread family yet", "type", family.Type, "reason", family.Reason)
		}
		close(h.started)
		h.serve()
	}
	h.stop(err)
	if cause := context.Cause(h.life); !errors.Is(cause, errClosed) {
		h.failure = cause
	}
	h.inquirer.Wait()
	h.home.Stop()
	h.closeErr = h.link.Close()
	if h.log != nil {
		h.closeErr = errors.CombineErrors(h.closeErr, h.log.Close(context.Background()))
	}
	h.workers.Close()
}

func (h *Host) open(caller context.Context) error {
	if h.cfg.Transport == nil {
		return errors.New("a node needs a Transport")
	}
	ctx, cancel := context.WithCancel(caller)
	defer cancel()
	defer context.AfterFunc(h.life, cancel)()

	var log engine.Log
	if h.cfg.Store == nil {
		h.cfg.Logger.Warn("this home is memory-only: its objects are lost when it stops")
	} else {
		opened, home, err := journal.Open(ctx, h.cfg.Store, journal.Config{Home: h.cfg.Name, Logger: h.cfg.Logger, Gate: &h.gate}, h.newHome)
		if err != nil {
			return err
		}
		h.log, h.home, log = opened, home, opened
		if err := home.Restored(); err != nil { // A standby has read on since the journal asked.
			return err
		}
		if home.Incarnation() == h.incarnation {
			h.cfg.Logger.Warn("starting a new log, with no objects: if this home has run before, stop it and check its storage",
				"home", h.cfg.Name, "store", h.cfg.Store.String())
		}
		go func() {
			<-opened.Done()
			h.stop(opened.Err())
		}()
	}
	if err := h.link.Open(ctx, h.claimant()); err != nil {
		return err
	}
	ready := make(chan struct{})
	h.home.Start(log, func() { close(ready) })
	if h.log != nil {
		h.log.Start()
	}
	select {
	case <-ready:
	case <-ctx.Done():
		err := errors.Wrapf(ctx.Err(), "home %s was waiting for its log", h.cfg.Name)
		if h.log != nil && h.log.Health() != nil {
			return errors.Errorf("%w: %v", err, h.log.Health())
		}
		return err
	}
	if h.log == nil {
		// It promises nothing of its objects, so it need not wait.
		h.inquirer.Go(func() { h.inquire(h.life) })
		return nil
	}
	h.inquire(ctx)
	return errors.Wrapf(ctx.Err(), "home %s was asking the other homes whether they knew it", h.cfg.Name)
}

func (h *Host) serve() {
	ticker := time.NewTicker(h.home.TickInterval())
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			h.home.Tick()
			if h.log != nil && h.home.Shrunk() {
				h.log.Compact()
			}
			h.announce()
		case <-h.life.Done():
			return
		}
	}
}

func (h *Host) handle(from string, m *wire.Message) {
	if h.cfg.RequireOperator {
		if refusal := admin.Refuse(from, m.Body); refusal != nil {
			h.link.Send(from, &wire.Message{Body: refusal})
			return
		}
	}
	switch body := m.Body.(type) {
	case *wire.Announce:
		h.meetTwin(from, body)
	case *wire.Describe:
		h.home.Handle(from, m)
	case *wire.Answer:
		h.home.Handle(from, m)
		h.noteReply(from)
	default:
		// Until the start, another home may yet say that this is the wrong log. The sender will ask again.
		if h.log == nil || chans.Closed(h.started) {
			h.home.Handle(from, m)
		}
	}
}

func (h *Host) serving() bool { return chans.Closed(h.started) && h.life.Err() == nil }

// Done is closed once the home has stopped and given everything back.
func (h *Host) Done() <-chan struct{} { return h.done }

// Err returns why the home stopped, unless it was told to.
func (h *Host) Err() error {
	if !chans.Closed(h.done) {
		return nil
	}
	return h.failure
}

// Close stops the home at once.
func (h *Host) Close() error { return h.Fail(errClosed) }

// Fail stops the home at once, for a reason that Err then gives.
func (h *Host) Fail(cause error) error {
	h.stop(cause)
	if !h.launched.Swap(true) {
		close(h.done)
	}
	<-h.done
	return h.closeErr
}

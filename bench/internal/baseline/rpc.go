// Package baseline has the schemes that the paper compares OptSVA-CF with.
//
// They send through the product's own link, so they get the same transports and
// the same batching. They are spared all its fault tolerance: no leases, resends,
// checkpoints or atomic commit. A lost message would stall a run, and that is reported.
package baseline

import (
	"context"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/pace"
	"github.com/suprema/suprema/bench/internal/workload"
	"github.com/suprema/suprema/internal/base/workers"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/link"
	"github.com/suprema/suprema/transport"
)

// ErrConflict means that an attempt aborted, and may be run again.
var ErrConflict = errors.New("conflict")

// A Scheme is the two sides of a baseline.
type Scheme struct {
	// serve returns a home's handler, which runs under the home's mutex.
	serve func(*Home) func(request)
	run   func(context.Context, *Client, *workload.Attempt) error
}

type endpoint struct{ link *link.Link }

func (e *endpoint) open(ctx context.Context, t transport.Transport, home string, handle func(from string, m message)) error {
	e.link = link.New(link.Config{Home: home, Handle: func(from string, w *wire.Message) {
		if admin, ok := w.Body.(*wire.Admin); ok {
			if m, ok := decode(admin.Data); ok {
				handle(from, m)
			}
		}
	}})
	if err := e.link.Open(ctx, t); err != nil {
		return errors.CombineErrors(err, e.link.Close())
	}
	return nil
}

func (e *endpoint) send(to string, m message) {
	var room [64]byte
	e.link.Send(to, &wire.Message{Body: &wire.Admin{Data: m.encode(room[:0])}})
}

// A Home serves cells under one scheme.
type Home struct {
	endpoint
	sleeper *pace.Sleeper
	workers workers.Pool

	mu    sync.Mutex
	cells map[workload.Object]*cell
	clock uint64
}

// A cell has what any of the schemes needs.
type cell struct {
	value, version uint64
	lock           workload.Lock
	queue          []*entry
}

type request struct {
	message
	from string
}

// Serve starts a home, which the caller closes.
func (s Scheme) Serve(ctx context.Context, t transport.Transport, name string, sleeper *pace.Sleeper) (*Home, error) {
	h := &Home{sleeper: sleeper, cells: map[workload.Object]*cell{}}
	handle := s.serve(h)
	return h, h.open(ctx, t, name, func(from string, m message) {
		h.mu.Lock()
		defer h.mu.Unlock()
		handle(request{m, from})
	})
}

// Close stops the home.
func (h *Home) Close() error {
	defer h.workers.Close()
	return h.link.Close()
}

func (h *Home) cell(o workload.Object) *cell {
	if h.cells[o] == nil {
		h.cells[o] = new(cell)
	}
	return h.cells[o]
}

func (h *Home) reply(r request, v verb, items ...item) {
	h.send(r.from, message{verb: v, call: r.call, clock: h.clock, items: items})
}

// operate spends the operation's time outside the mutex, and calls release if it was the last.
func (h *Home) operate(r request, release func(*cell)) {
	h.workers.Go(func() {
		h.sleeper.Sleep()
		h.mu.Lock()
		defer h.mu.Unlock()
		op := r.items[0]
		c := h.cell(op.object)
		if op.is(writes) {
			c.value = op.value
		}
		if h.reply(r, done, item{value: c.value}); op.is(last) {
			release(c)
		}
	})
}

// A Client runs any number of transactions at once.
type Client struct {
	endpoint
	scheme  Scheme
	shape   workload.Shape
	homes   []string
	sleeper *pace.Sleeper

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64]chan message
	// clock and published, the newest version of each object, are TFA's.
	clock     uint64
	published map[workload.Object]uint64
}

// Connect returns a Client, which the caller closes.
func (s Scheme) Connect(ctx context.Context, t transport.Transport, shape workload.Shape, sleeper *pace.Sleeper) (*Client, error) {
	c := &Client{scheme: s, shape: shape, homes: shape.HomeNames(), sleeper: sleeper,
		pending: map[uint64]chan message{}, published: map[workload.Object]uint64{}}
	return c, c.open(ctx, t, "", func(_ string, m message) {
		c.mu.Lock()
		defer c.mu.Unlock()
		select {
		case c.pending[m.call] <- m:
		default: // Its caller has given up.
		}
	})
}

// Run makes one attempt at a transaction. It returns nil if that committed.
func (c *Client) Run(ctx context.Context, a *workload.Attempt) error { return c.scheme.run(ctx, c, a) }

// Close detaches the client.
func (c *Client) Close() error { return c.link.Close() }

func (c *Client) newID() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	return c.lastID
}

// byHome splits items, which are in the order of an access set, into those of each home.
func (c *Client) byHome(items []item) (groups [][]item) {
	for start, i := 0, 1; i <= len(items); i++ {
		if i == len(items) || c.shape.Home(items[i].object) != c.shape.Home(items[start].object) {
			groups, start = append(groups, items[start:i]), i
		}
	}
	return groups
}

// tell sends m to the home of each group, with that group as its items.
func (c *Client) tell(m message, groups ...[]item) {
	for _, m.items = range groups {
		c.send(c.homes[c.shape.Home(m.items[0].object)], m)
	}
}

// ask is tell, and then waits for all the replies.
func (c *Client) ask(ctx context.Context, m message, groups ...[]item) ([]message, error) {
	arrivals := make(chan message, len(groups))
	c.mu.Lock()
	c.lastID++
	m.call, c.pending[c.lastID] = c.lastID, arrivals
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.pending, m.call)
	}()
	c.tell(m, groups...)
	replies := make([]message, len(groups))
	for i := range replies {
		select {
		case replies[i] = <-arrivals:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	return replies, nil
}

// performAtHomes runs each operation at its object's home, which with early hands
// the object on straight after its last use.
func (c *Client) performAtHomes(ctx context.Context, a *workload.Attempt, txn uint64, early bool) error {
	return a.Perform(func(s workload.Step) (uint64, error) {
		op := item{object: s.Object, value: s.Value, flags: writes.when(s.Write) | last.when(early && s.Last)}
		replies, err := c.ask(ctx, message{verb: operate, txn: txn}, []item{op})
		if err != nil {
			return 0, err
		}
		return replies[0].items[0].value, nil
	})
}

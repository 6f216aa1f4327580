// Package attach holds what the endpoints of every transport have in common.
package attach

import (
	"context"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/transport"
)

// closedBit is set in Callbacks.state once Close begins. The bits below count running callbacks.
const closedBit = 1 << 62

// Callbacks runs an endpoint's callbacks until it is closed. It holds no lock
// while one runs, so a callback may use the transport.
type Callbacks struct {
	cfg   transport.Config
	state atomic.Int64
	idle  chan struct{}
}

// New checks the arguments of Transport.Open.
func New(ctx context.Context, cfg transport.Config) (*Callbacks, error) {
	if cfg.Home != "" {
		if err := object.CheckName("home", cfg.Home); err != nil {
			return nil, err
		}
	}
	if cfg.Receive == nil {
		return nil, errors.New("an endpoint needs a Receive function")
	}
	if err := ctx.Err(); err != nil {
		return nil, errors.Wrap(err, "open endpoint")
	}
	return &Callbacks{cfg: cfg, idle: make(chan struct{})}, nil
}

// Receive hands msg over, unless the endpoint is closed.
func (c *Callbacks) Receive(from string, msg []byte) {
	if c.enter() {
		defer c.leave()
		c.cfg.Receive(from, msg)
	}
}

// Undeliverable gives the hint, unless the endpoint is closed or wants none.
func (c *Callbacks) Undeliverable(home string, err error) {
	if c.cfg.Undeliverable != nil && c.enter() {
		defer c.leave()
		c.cfg.Undeliverable(home, err)
	}
}

func (c *Callbacks) enter() bool {
	for {
		state := c.state.Load()
		if state&closedBit != 0 {
			return false
		}
		if c.state.CompareAndSwap(state, state+1) {
			return true
		}
	}
}

func (c *Callbacks) leave() {
	if c.state.Add(-1) == closedBit {
		close(c.idle)
	}
}

// Close admits no more callbacks and waits for the running ones.
func (c *Callbacks) Close() {
	if c.state.Or(closedBit) == 0 {
		close(c.idle)
	}
	<-c.idle
}

// Err returns ErrClosed once Close has begun.
func (c *Callbacks) Err() error {
	if c.state.Load()&closedBit != 0 {
		return transport.ErrClosed
	}
	return nil
}

// CheckSend returns the error, if any, with which every transport refuses msg.
func (c *Callbacks) CheckSend(msg []byte) error {
	if len(msg) > transport.MaxMessageSize {
		return errors.Wrapf(transport.ErrTooLarge, "%d bytes, with a limit of %d", len(msg), transport.MaxMessageSize)
	}
	return c.Err()
}

// IsOperator reports whether address is an operator's.
func IsOperator(address string) bool { return strings.HasPrefix(address, transport.OperatorPrefix) }

// IsName reports whether s is a valid home name.
func IsName(s string) bool { return object.CheckName("home", s) == nil }

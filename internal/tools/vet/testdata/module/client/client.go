// Package client has the real client's API, with handles that count their calls.
package client

import (
	"context"
	"sync"
)

type (
	Kind      uint8
	None      struct{}
	Args      []any
	Address   struct{ Home, Type, Key string }
	Placement struct{}
	Method    struct {
		Name    string
		Kind    Kind
		Context bool
		Order   string
	}
	Bound struct {
		kind Kind
		most int
	}
	Pending[R any] struct{}
	refusal        string
)

const (
	Read Kind = iota
	Write
	Update

	Unbounded = -1

	ErrRetry   = refusal("retry")
	errReentry = refusal("the object is in the middle of a call")
)

func (r refusal) Error() string { return string(r) }

func Reads(n int) Bound   { return Bound{Read, n} }
func Writes(n int) Bound  { return Bound{Write, n} }
func Updates(n int) Bound { return Bound{Update, n} }

func (Placement) Address(typ, key string) Address { return Address{"home", typ, key} }

// A Client runs methods with Serve, and gives Observe each count and its bound.
type Client struct {
	Serve   func(ctx context.Context, typ, method string, args Args)
	Observe func(a Address, k Kind, calls, bound int)
}

func (*Client) Locate(_ context.Context, typ, name string) (Address, error) {
	return Address{"home", typ, name}, nil
}

type Tx struct {
	client        *Client
	mu            sync.Mutex
	bounds, calls map[tally]int
}

type tally struct {
	Address
	Kind
}

func (c *Client) NewTx() *Tx { return &Tx{client: c, bounds: map[tally]int{}, calls: map[tally]int{}} }

func (tx *Tx) Declare(a Address, bounds ...Bound) Handle {
	if len(bounds) == 0 {
		bounds = []Bound{Reads(Unbounded), Writes(Unbounded), Updates(Unbounded)}
	}
	for _, b := range bounds {
		if t := (tally{a, b.kind}); b.most == Unbounded || tx.bounds[t] == Unbounded {
			tx.bounds[t] = Unbounded
		} else {
			tx.bounds[t] += b.most
		}
	}
	return Handle{tx: tx, address: a}
}

func (tx *Tx) Begin(context.Context) error  { return nil }
func (tx *Tx) Commit(context.Context) error { return nil }
func (tx *Tx) Abort(context.Context) error  { return nil }

func (tx *Tx) Run(ctx context.Context, body func(context.Context) error) error {
	for {
		if err := body(ctx); err != ErrRetry {
			return err
		}
		clear(tx.calls)
	}
}

type Handle struct {
	tx      *Tx
	address Address
	caller  *Handle
}

type callerKey struct{}

func Within(ctx context.Context, a Address) Handle {
	caller := ctx.Value(callerKey{}).(*Handle)
	return Handle{caller.tx, a, caller}
}

func (Handle) Release(context.Context) error { return nil }

func Arg[T any](a Args, v T) Args { return append(a, v) }

func Call[R any](ctx context.Context, h Handle, m Method, a Args) (result R, err error) {
	for caller := h.caller; caller != nil; caller = caller.caller {
		if caller.address == h.address {
			return result, errReentry
		}
	}
	tx, t := h.tx, tally{h.address, m.Kind}
	tx.mu.Lock()
	tx.calls[t]++
	tx.client.Observe(h.address, m.Kind, tx.calls[t], tx.bounds[t])
	tx.mu.Unlock()
	if m.Context {
		tx.client.Serve(context.WithValue(ctx, callerKey{}, &h), h.address.Type, m.Name, a)
	}
	return result, nil
}

func Issue[R any](h Handle, m Method, a Args) *Pending[R] {
	Call[R](context.Background(), h, m, a)
	return nil
}

func (*Pending[R]) Wait(context.Context) (result R, err error) { return result, nil }

type Snapshot struct{}

func (*Snapshot) Tx() *Tx { return nil }

package client

import (
	"cmp"
	"context"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

type within struct {
	ctx     context.Context
	caller  object.Caller
	address Address
}

// Within returns a handle by which a read or update method, given its own ctx,
// calls another object of its transaction's access set, on any home. Such calls
// count against the transaction's bounds, and a method that returns without
// the result of one aborts the transaction. A stub's Within method calls it.
func Within(ctx context.Context, a Address) Handle {
	return Handle{outside: &within{ctx, object.CallerFrom(ctx), a}}
}

func (w *within) send(c wire.Call, mistake error) flight {
	if w.caller == nil {
		return flight{refused: fault.Usage("Within needs the context that a method was given: outside one, declare %s with In", w.address)}
	}
	inherit(w.ctx, &c, c.Kind != uint8(Write))
	call, scope := coord.NewCall(0, c), cmp.Or(c.Scope, &wire.Scope{})
	collect := w.caller.Call(object.Call{
		Home: w.address.Home, Type: w.address.Type, Key: w.address.Key,
		Method: c.Method, Kind: object.Kind(c.Kind), Context: c.Context, Order: object.Order(c.Order), Release: c.Release,
		Args: object.Args{Data: c.Args, Zones: c.Zones, JSON: c.JSON}, Deadline: scope.Deadline, Baggage: scope.Baggage, Mistake: mistake,
	}, call.Finish)
	return flight{call: call, collect: collect}
}

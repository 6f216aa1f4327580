package client

import (
	"context"

	"go.opentelemetry.io/otel/baggage"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// The limits of W3C baggage, beyond which a home would not parse it whole.
const baggageBytes, baggageMembers = 8192, 64

// inherit gives the context of a call's method the baggage of ctx, unless it has some, and if timed,
// ctx's deadline, unless it has an earlier one. A write may run after its call, so only its transaction is timed.
func inherit(ctx context.Context, call *wire.Call, timed bool) error {
	if !call.Context {
		return nil
	}
	return narrow(ctx, call, timed)
}

// narrow is apart so that inherit is inlined.
func narrow(ctx context.Context, call *wire.Call, timed bool) error {
	var scope wire.Scope
	if call.Scope != nil {
		scope = *call.Scope
	}
	if deadline, ok := ctx.Deadline(); ok && timed && (scope.Deadline.IsZero() || deadline.Before(scope.Deadline)) {
		scope.Deadline = deadline
	}
	if bag := baggage.FromContext(ctx); scope.Baggage == "" && bag.Len() > 0 {
		if scope.Baggage = bag.String(); len(scope.Baggage) > baggageBytes || bag.Len() > baggageMembers {
			return fault.Errorf(fault.Limit, "the baggage for %s has %d members and %d bytes, over the limit of %d and %d",
				call.Method, bag.Len(), len(scope.Baggage), baggageMembers, baggageBytes)
		}
	}
	if scope != (wire.Scope{}) && (call.Scope == nil || scope != *call.Scope) {
		call.Scope = new(scope)
	}
	return nil
}

package client

import (
	"context"

	"go.opentelemetry.io/otel/baggage"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// The limits of W3C baggage, beyond which a home would not parse it whole.
const baggageBytes, baggageMembers = 8192, 64

// inherit gives the context of a call's method the baggage of ctx, unless it has some, and if timed,
// ctx's deadline, unless it has an earlier one. A write may run after its call, so only its transaction is timed.
func inherit(ctx context.Context, call *wire.Call, timed bool) {
	if call.Context {
		narrow(ctx, call, timed)
	}
}

// narrow is apart so that inherit is inlined.
func narrow(ctx context.Context, call *wire.Call, timed bool) {
	var scope wire.Scope
	if call.Scope != nil {
		scope = *call.Scope
	}
	if deadline, ok := ctx.Deadline(); ok && timed && (scope.Deadline.IsZero() || deadline.Before(scope.Deadline)) {
		scope.Deadline = deadline
	}
	if bag := baggage.FromContext(ctx); scope.Baggage == "" && !scope.BaggageDropped && bag.Len() > 0 {
		if scope.Baggage = bag.String(); len(scope.Baggage) > baggageBytes || bag.Len() > baggageMembers {
			// The first release made such a call, so it must not fail, and a part could pass for the whole.
			scope.Baggage, scope.BaggageDropped = "", true
		}
	}
	if scope != (wire.Scope{}) && (call.Scope == nil || scope != *call.Scope) {
		call.Scope = new(scope)
	}
}

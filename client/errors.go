package client

import "github.com/suprema/suprema/internal/fault"

// A transaction that did not commit ends with an error that matches exactly one
// of these two, and also its cause.
var (
	// ErrAborted means that the transaction changed nothing, and never will.
	ErrAborted = fault.ErrAborted
	// ErrOutcomeUnknown means that it has committed or will commit everywhere, or
	// nowhere, and the client could not learn which. Ask [Client.Outcome].
	ErrOutcomeUnknown = fault.ErrOutcomeUnknown
)

// The causes, besides the body's own error and the context's.
var (
	// ErrCascade means that it used state written by a transaction that then aborted.
	ErrCascade = fault.ErrCascade
	// ErrBound means that it made a call beyond its bounds or its access set.
	ErrBound = fault.ErrBound
	// ErrPanic means that a method panicked.
	ErrPanic = fault.ErrPanic
	// ErrBadCall means an unknown method, or arguments or a result that do not fit.
	ErrBadCall = fault.ErrBadCall
	// ErrNotFound means that the home has no such type, or binds no such object.
	ErrNotFound = fault.ErrNotFound
	// ErrEvicted means that a home dropped it: its lease lapsed, the home
	// restarted or shut down, or an operator aborted it.
	ErrEvicted = fault.ErrEvicted
	// ErrHomeLost means that a home came back without its state, or was declared gone.
	ErrHomeLost = fault.ErrHomeLost
	// ErrUnreachable means that a home did not answer. See [UnreachableError].
	ErrUnreachable = fault.ErrUnreachable
	// ErrDraining means that a home is shutting down.
	ErrDraining = fault.ErrDraining
	// ErrLimit means that it would have passed one of a home's limits.
	ErrLimit = fault.ErrLimit
	// ErrOverloaded means that it was refused at its start, since a queue would outlast
	// its context's deadline. It matches ErrLimit too.
	ErrOverloaded = fault.ErrOverloaded
	// ErrStalePlan means that [Tx.Plan] gave up, since what it read kept changing.
	ErrStalePlan = fault.ErrStalePlan
	// ErrPlacement means that the client and the homes spread a family differently, or that a move is refused.
	ErrPlacement = fault.ErrPlacement
	// ErrNested means that a method re-entered an object in the middle of a call,
	// or that a method or a body began another transaction.
	ErrNested = fault.ErrNested
	// ErrDenied means that a home lets only an operator do that, or refused the credentials.
	ErrDenied = fault.ErrDenied
	// ErrUsage means that the API was called out of order, or with a bad name or bound.
	ErrUsage = fault.ErrUsage
	// ErrClosed means that the client was closed.
	ErrClosed = fault.ErrClosed
)

// ErrResultLost comes from a [Pending] call that was sent along with a commit,
// if its home restarted before the result got through. The call succeeded.
var ErrResultLost = fault.ErrResultLost

// UnreachableError names, in its field Home, a home that did not answer.
type UnreachableError = fault.UnreachableError

// Package tracing names the spans, attributes and metrics that Suprema emits.
// Package tracing/otlp sets up an exporter; it stands apart so that a program
// that only embeds the client links none.
package tracing

// Scope is the instrumentation scope of every span.
const Scope = "github.com/suprema/suprema"

// Spans recorded by the client.
const (
	// SpanTransaction covers one attempt at a transaction, under the caller's span.
	SpanTransaction = "suprema.transaction"
	// SpanStart covers the agreement on private versions.
	SpanStart = "suprema.start"
	// SpanCall covers a call, from its issue to its result.
	SpanCall = "suprema.call"
	// SpanCommit covers the vote.
	SpanCommit = "suprema.commit"
	// SpanAbort covers an abort, and the wait for the transactions it read from.
	SpanAbort = "suprema.abort"
	// SpanPlan covers all the tries of a planned transaction, with their reads.
	SpanPlan = "suprema.plan"
	// SpanWaitChange covers a body's sleep after ErrRetry.
	SpanWaitChange = "suprema.wait.change"
	// SpanSnapshot covers a snapshot until it is closed. It has a start, and its calls and listings.
	SpanSnapshot = "suprema.snapshot"
	// SpanList covers the listing of one type at one home.
	SpanList = "suprema.list"
	// SpanImport covers an import. Its transactions have no spans.
	SpanImport = "suprema.import"
	// SpanImportCheck covers reading the file, and having the homes check it.
	SpanImportCheck = "suprema.import.check"
	// SpanImportWrite covers writing the objects.
	SpanImportWrite = "suprema.import.write"
	// SpanMove covers the move of a family to other homes.
	SpanMove = "suprema.move"
	// SpanMoveStep covers one transaction of a move.
	SpanMoveStep = "suprema.move.step"
)

// Spans recorded by a home.
const (
	// SpanExecute covers a call at its home. Spans started in the method nest under it.
	SpanExecute = "suprema.execute"
	// SpanVote covers a home's part in a commit.
	SpanVote = "suprema.vote"
	// SpanRollback marks an abort at a home. For a cascade it links to the rollback that caused it.
	SpanRollback = "suprema.rollback"
	// SpanWaitAccess covers a wait on the access condition, and links to the blocker's transaction.
	SpanWaitAccess = "suprema.wait.access"
	// SpanWaitCommit covers a wait on the commit condition, and links to the blocker's transaction.
	SpanWaitCommit = "suprema.wait.commit"
	// SpanReleaseReadOnly covers the background buffering and release of a read-only object.
	SpanReleaseReadOnly = "suprema.release.read_only"
	// SpanReleaseLastWrite covers the background release that follows a last logged write.
	SpanReleaseLastWrite = "suprema.release.last_write"
)

// EventRelease is added to the SpanExecute of a call that releases its object.
const EventRelease = "suprema.release"

// Span attributes. Argument and result values are never recorded, nor is the
// text of a method's or a body's error, which could quote them.
const (
	AttrTransaction     = "suprema.transaction"      // the transaction's id, on every span
	AttrPlans           = "suprema.plans"            // how often it was planned
	AttrGroup           = "suprema.group"            // the id of the group in which it ran
	AttrHome            = "suprema.home"             // the home that recorded the span
	AttrHomes           = "suprema.homes"            // the homes of a step of a move; if it has slots, the giver is first
	AttrSlots           = "suprema.slots"            // how many slots it moves
	AttrObject          = "suprema.object"           // home/type/key
	AttrMethod          = "suprema.method"           // the method's name
	AttrKind            = "suprema.kind"             // read, write or update
	AttrIrrevocable     = "suprema.irrevocable"      // on SpanTransaction
	AttrOutcome         = "suprema.outcome"          // committed, aborted or unknown
	AttrCause           = "suprema.cause"            // why it aborted: cascade, bound, evicted...
	AttrPrivateVersion  = "suprema.version.private"  // pv
	AttrLocalVersion    = "suprema.version.local"    // lv when the span began
	AttrTerminalVersion = "suprema.version.terminal" // ltv when the span began
	AttrBlocker         = "suprema.blocker"          // the id of the transaction waited for, or that caused a cascade
)

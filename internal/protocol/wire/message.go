// Package wire defines the messages that clients and homes exchange. Any of them
// may be lost, repeated or overtaken. docs/protocol.md shows how they fit together.
//
// A frame is a version byte followed by any number of MessagePack maps. A
// reader skips keys and kinds that it does not know, so either can be added
// without a new version. Fields are written in the order in which they stand here.
package wire

import (
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/placement"
)

//go:generate go tool msgp -io=false -tests=false -unexported
//go:generate gofmt -w -r "msgp.ReadMapKeyZC -> readKey" message_gen.go
//msgp:limit arrays:131072 maps:64

// Kind numbers the types of message.
type Kind uint8

// Header starts every message.
type Header struct {
	kind Kind `msg:"k"`
	// Tx is the transaction's id. In a Describe or an Admin it only pairs the Answer with it.
	Tx TxID `msg:"t"`
	// Stamp and Incarnation name the transaction's place at the home that
	// receives the message, or in a Report, that sends it.
	Stamp       uint64 `msg:"s,omitempty"`
	Incarnation uint64 `msg:"i,omitempty"`
}

// Propose asks a home for a stamp. With a ticket in Stamp, it may carry a whole transaction. A group's may carry its forecast.
type Propose struct {
	Header     `msg:",flatten"`
	Start      *Start `msg:"b,omitempty"`
	WantTicket bool   `msg:"w,omitempty"`
	Work       `msg:",flatten"`
	Poll       `msg:",flatten"`
	Revision   Revision `msg:"z,omitempty"`
	// Trace is the transaction's span, and PrepareTrace its commit's.
	Trace        *Trace `msg:"o,omitempty"`
	PrepareTrace *Trace `msg:"O,omitempty"`
}

// Step gives a home the final stamp, and carries calls and the prepare.
type Step struct {
	Header `msg:",flatten"`
	Final  uint64 `msg:"f,omitempty"`
	Work   `msg:",flatten"`
	Poll   `msg:",flatten"`
	// Results answer a Report's Nested.
	Results      []Result `msg:"r,omitempty"`
	PrepareTrace *Trace   `msg:"O,omitempty"`
}

// Commit says that every home has voted yes, provided that the transactions in After commit.
type Commit struct {
	Header `msg:",flatten"`
	Poll   `msg:",flatten"`
	// After holds the receiver's stamps.
	After []uint64 `msg:"A,omitempty"`
}

// Abort ends a transaction, or if that is not safe, has the homes settle it.
type Abort struct {
	Header `msg:",flatten"`
	Poll   `msg:",flatten"`
	// Sure says that some home will never vote yes.
	Sure bool `msg:"S,omitempty"`
	// Unshared says that the client has passed on no conditional vote, and never will.
	Unshared bool `msg:"U,omitempty"`
	// AwaitSources asks for the fate of the transactions whose state this one used.
	AwaitSources bool   `msg:"T,omitempty"`
	Trace        *Trace `msg:"o,omitempty"`
}

// Done lets a home forget an ended transaction's results and cause.
type Done struct {
	Header `msg:",flatten"`
	Acked  uint32 `msg:"a,omitempty"`
}

// Report is all that a home tells a client about a transaction.
type Report struct {
	Header `msg:",flatten"`
	// Final, Received and Prepared come with the Ping that they answer, and show what has arrived.
	Final uint64 `msg:"f,omitempty"`
	Ping  uint32 `msg:"g,omitempty"`
	// SourcesCommitted says, with Aborted, that all the state that the transaction used was real.
	SourcesCommitted bool     `msg:"T,omitempty"`
	State            State    `msg:"e,omitempty"`
	Results          []Result `msg:"r,omitempty"`
	// NoResults says that the home no longer has the results.
	NoResults bool   `msg:"R,omitempty"`
	Received  uint32 `msg:"v,omitempty"`
	Prepared  bool   `msg:"V,omitempty"`
	// Conditions holds, for each of Prepare.Homes, that home's stamps of the
	// predecessors whose commit makes a Conditional vote clear.
	Conditions [][]uint64   `msg:"C,omitempty"`
	Cause      *fault.Fault `msg:"x,omitempty"`
	Nested     []Nested     `msg:"n,omitempty"`
	Terms      `msg:",flatten"`
	// Stuck comes with a Ping, and lists those of Start.Objects that hold a group up.
	Stuck []uint32 `msg:"u,omitempty"`
	// Slow says that the first of those is there because its methods take long.
	Slow bool `msg:"w,omitempty"`
	// Layouts comes with a refusal whose cause is fault.Moved.
	Layouts []Layout `msg:"L,omitempty"`
}

// Resolve is one home's word to another on a transaction in doubt.
type Resolve struct {
	Header `msg:",flatten"`
	State  State  `msg:"e,omitempty"`
	Peer   *Peer  `msg:"P,omitempty"`
	Known  *Known `msg:"N,omitempty"`
}

// Sweep asks whether the receiver durably holds the outcome of every
// transaction to which the sender, of that Incarnation, issued a stamp below Stamp.
type Sweep struct {
	Header `msg:",flatten"`
	Known  *Known `msg:"N,omitempty"`
}

// Swept answers a Sweep with yes, and repeats its Header.
type Swept struct {
	Header `msg:",flatten"`
}

// Describe asks for a home's types.
type Describe struct {
	Header     `msg:",flatten"`
	WantTicket bool   `msg:"w,omitempty"`
	Known      *Known `msg:"N,omitempty"`
	// WantLayouts asks for those of all its spread families.
	WantLayouts bool `msg:"L,omitempty"`
}

// Query asks for a transaction's State.
type Query struct {
	Header `msg:",flatten"`
}

// Admin carries an operator's request, as JSON.
type Admin struct {
	Header `msg:",flatten"`
	Data   Bytes `msg:"B,omitzero"`
}

// Answer answers a Query with State, a Describe or an Admin with JSON in Data, and a Cut with a CutAnswer there.
type Answer struct {
	Header  `msg:",flatten"`
	State   State `msg:"e,omitempty"`
	Terms   `msg:",flatten"`
	Known   *Known   `msg:"N,omitempty"`
	Data    Bytes    `msg:"B,omitzero"`
	Layouts []Layout `msg:"L,omitempty"`
}

// Announce is what a home sends to its own name, to find out if it has a twin.
type Announce struct {
	Header  `msg:",flatten"`
	Durable bool `msg:"d,omitempty"`
}

// Piece carries part of a large message, or acknowledges parts.
// Above the link it is empty, and says that a Propose is arriving at its home.
type Piece struct {
	Header `msg:",flatten"`
	Data   Bytes `msg:"B,omitzero"`
}

// Cut is a step of a snapshot. An Answer with the State Running says that the home is at work on it.
type Cut struct {
	Header  `msg:",flatten"`
	Request CutRequest `msg:"r"`
	// Homes comes with CutFix, and lists all that take part.
	Homes []Participant `msg:"h,omitempty"`
	// Object and Call come with CutRead. A cut's reads at one home are numbered from 1.
	Object *Declared `msg:"o,omitempty"`
	Call   *Call     `msg:"c,omitempty"`
}

// Watch is answered once one of the objects has changed since an aborted transaction. Until then, a repeat gets the State Running.
type Watch struct {
	Header  `msg:",flatten"`
	Objects []Declared `msg:"o"`
	// Place is the transaction's at this home, and Final its final stamp.
	Place Participant `msg:"p"`
	Final uint64      `msg:"f"`
}

// Work is what a client gives a home to do.
type Work struct {
	Calls   []Call   `msg:"c,omitempty"`
	Prepare *Prepare `msg:"p,omitempty"`
}

// Poll is how a client finds out what was lost.
type Poll struct {
	// Acked counts the leading calls whose results the client holds.
	Acked uint32 `msg:"a,omitempty"`
	// Ping, if not zero, asks for a Report that repeats it, and for the results in Missing.
	Ping    uint32   `msg:"g,omitempty"`
	Missing []uint32 `msg:"m,omitempty"`
}

// Terms is what a home says of itself.
type Terms struct {
	// Ticket is a stamp issued ahead of time, good for one Propose.
	Ticket      uint64 `msg:"K,omitempty"`
	LeaseMillis uint32 `msg:"l,omitempty"`
	Durable     bool   `msg:"d,omitempty"`
	// Revision comes with LeaseMillis.
	Revision Revision `msg:"z,omitempty"`
}

// Revision counts the additions to wire version 1 that a peer must understand
// before it is sent them. The first release is revision 0.
type Revision uint8

const (
	// ReadsPieces understands Piece.
	ReadsPieces Revision = iota + 1
	// ChecksPurity understands Call.Pure.
	ChecksPurity
	// RunsGroups understands Call.Round.
	RunsGroups
	// TakesCuts understands Cut, and the methods that every object has.
	TakesCuts
	// KeepsKeys understands Watch, Call.Keep and Call.Expect, and has the families that every home has.
	KeepsKeys
	// FollowsMoves understands Move, Layout and the cause fault.Moved.
	FollowsMoves
	// Current is this build's.
	Current = FollowsMoves
)

// State is a transaction's standing at one home. It only ever rises.
type State uint8

// The states.
const (
	// Running has not voted.
	Running State = iota + 1
	// Conditional has voted yes, provided that its predecessors let it.
	Conditional
	// Clear has voted yes, and its commit condition holds.
	Clear
	// Aborting will never vote yes, and waits for the transactions it read from.
	Aborting
	Committed
	Aborted
	// Lost means that the home lacks the state in which it issued the stamp that the message names.
	Lost
	// Forgotten means that the transaction ended too long ago.
	Forgotten
)

// TxID identifies a transaction. It is random, and so unguessable.
type TxID [16]byte

// Start is the part of an access set that lives at one home.
type Start struct {
	Objects     []Declared `msg:"o"`
	Irrevocable bool       `msg:"i,omitempty"`
	// Alone says that no other home takes part, so the proposed stamp is final.
	Alone bool `msg:"a,omitempty"`
	// BudgetMicros is how much longer its caller will wait, or zero for no end.
	BudgetMicros int64 `msg:"b,omitempty"`
	Move         *Move `msg:"m,omitempty"`
}

// A Move makes a transaction a step of one. Its only object at each home is the family's table.
type Move struct {
	// Table is for all the family's homes to adopt. Without it, two homes move Slots to their goal in that Epoch.
	Table *placement.Table `msg:"t,omitempty"`
	Epoch uint32           `msg:"e,omitempty"`
	Slots []uint32         `msg:"s,omitempty"`
	// HoldMillis bounds the wait for the transactions that are using the slots.
	HoldMillis uint32 `msg:"h,omitempty"`
}

// A Layout is what a home knows of where a family is.
type Layout struct {
	Type string `msg:"t"`
	// Table is nil unless its homes have agreed on the family.
	Table *placement.Table `msg:"T,omitempty"`
	// Barred lists, in order, the slots that it is giving or taking.
	Barred []uint32 `msg:"b,omitempty"`
	// Joining says that it bars them all, while it is taken into the family.
	Joining bool `msg:"j,omitempty"`
}

// Declared is an object and its bounds. A negative bound is no bound.
type Declared struct {
	Type    string `msg:"t"`
	Key     string `msg:"k"`
	Reads   int32  `msg:"r,omitempty"`
	Writes  int32  `msg:"w,omitempty"`
	Updates int32  `msg:"u,omitempty"`
	// Placement is the fingerprint of the list of homes from which the client chose this one.
	Placement uint64 `msg:"p,omitempty"`
}

// A Call runs a method, or releases an object. A transaction's calls to one
// home are numbered from 1.
type Call struct {
	Seq uint32 `msg:"s"`
	// Object indexes Start.Objects.
	Object uint32 `msg:"o,omitempty"`
	Method string `msg:"m,omitempty"`
	// Kind, Context and Order are what the client believes of the method.
	Kind    uint8  `msg:"k,omitempty"`
	Context bool   `msg:"c,omitempty"`
	Order   string `msg:"n,omitempty"`
	Args    Bytes  `msg:"a,omitzero"`
	// Zones lists the time zones in Args.
	Zones   Bytes `msg:"z,omitzero"`
	JSON    bool  `msg:"j,omitempty"`
	Release bool  `msg:"r,omitempty"`
	// Pure is on all of a transaction's calls or none. It says that the client would run them again after a cascade.
	Pure bool `msg:"p,omitempty"`
	// Round makes the transaction a group. Args then holds a Round, and the result is its Verdicts.
	Round bool `msg:"g,omitempty"`
	// Keep, unless zero, is the number under which the transaction's claim of a key, which comes later, stores the result.
	Keep  uint32 `msg:"K,omitempty"`
	Trace *Trace `msg:"t,omitempty"`
	// Scope comes only with Context.
	Scope *Scope `msg:"x,omitempty"`
	// Expect makes a read fail unless its result has that Digest. It then returns none.
	Expect Bytes `msg:"e,omitzero"`
}

// Scope is what a method's context takes from its caller's.
type Scope struct {
	// Deadline is by the holder's clock. It travels as Micros: the time that is left, or zero for no deadline.
	Deadline time.Time `msg:"-"`
	Micros   int64     `msg:"d,omitempty"`
	// Baggage is a W3C baggage header.
	Baggage string `msg:"b,omitempty"`
	// BaggageDropped tells the client that the call's own was too large, so that the transaction's does not stand in for it.
	BaggageDropped bool `msg:"-"`
}

// A Round runs the members of a group in order, each on what the kept ones before it left.
type Round struct {
	// Members comes with the first round only.
	Members []Member `msg:"m,omitempty"`
	// Marks has a mark for each member.
	Marks Bytes `msg:"k,omitzero"`
	// Forecast says that it runs at once, on the newest versions that there are, and binds nobody. It may come with the Propose.
	Forecast bool `msg:"f,omitempty"`
	// Last says that the marks are the members' outcomes: if one marked Keep is refused, the group aborts.
	Last bool `msg:"l,omitempty"`
}

// The marks.
const (
	// Keep runs a member, and keeps its changes unless it is refused.
	Keep byte = iota
	// Try runs it for its verdict alone.
	Try
	// Skip does not run it, in this round or a later one.
	Skip
)

// A Member is the part of a grouped transaction that runs at one home.
type Member struct {
	ID    TxID   `msg:"i"`
	Calls []Call `msg:"c"`
	// Trace is its span, and PrepareTrace its commit's.
	Trace        *Trace `msg:"o,omitempty"`
	PrepareTrace *Trace `msg:"O,omitempty"`
}

// Verdicts answers a Round.
type Verdicts struct {
	// Refused lists the members whose calls failed.
	Refused []uint32 `msg:"x,omitempty"`
	// Results comes with the last round, and leaves out the empty ones. Seq counts all the members' calls, from 0.
	// A refused member without an error has to run alone to learn it.
	Results []Result `msg:"r,omitempty"`
}

// Nested is a method's call to another object, which the client makes for it.
// Call.Seq numbers the nested calls of one transaction at one home.
type Nested struct {
	Parent uint32 `msg:"p"`
	Home   string `msg:"h"`
	Type   string `msg:"t"`
	Key    string `msg:"k"`
	Call   Call   `msg:"c"`
}

// A Result answers a Call.
type Result struct {
	Seq   uint32       `msg:"s"`
	Value Bytes        `msg:"v,omitzero"`
	Err   *fault.Fault `msg:"e,omitempty"`
}

// Prepare asks for a home's vote.
type Prepare struct {
	// Calls counts all the calls to this home.
	Calls uint32 `msg:"c,omitempty"`
	// MustSucceed lists the calls whose errors nobody will look at, and which therefore abort.
	MustSucceed []uint32 `msg:"m,omitempty"`
	// Homes lists every participant, unless there is only one.
	Homes []Participant `msg:"h,omitempty"`
	// Unlogged says that the transaction only read, and that the client will
	// await every home's commit. Such a vote binds nobody.
	Unlogged bool `msg:"u,omitempty"`
}

// A Participant is a transaction's place at one home.
type Participant struct {
	Home        string `msg:"h"`
	Incarnation uint64 `msg:"i"`
	Stamp       uint64 `msg:"s"`
	Durable     bool   `msg:"d,omitempty"`
	// Route is the address at which the client reached the home, if its transport has addresses.
	Route string `msg:"r,omitempty"`
}

// Peer is the sender's side of a Resolve.
type Peer struct {
	// From and To index Prepare.Homes.
	From        uint32 `msg:"f,omitempty"`
	To          uint32 `msg:"t,omitempty"`
	Stamp       uint64 `msg:"s,omitempty"`
	Incarnation uint64 `msg:"i,omitempty"`
	// Ask wants a Resolve in return.
	Ask bool `msg:"a,omitempty"`
	// Ignored marks the lost participants that the sender has agreed to ignore.
	Ignored []bool `msg:"l,omitempty"`
}

// Known is what a durable home's log must hold, by the sender's records.
type Known struct {
	Incarnation uint64 `msg:"i"`
	// Stamps are votes of that home's which committed.
	Stamps []uint64 `msg:"s,omitempty"`
}

// Trace is a W3C trace context: the fields of traceparent, and tracestate.
type Trace struct {
	TraceID [16]byte `msg:"t"`
	SpanID  [8]byte  `msg:"s"`
	Flags   uint8    `msg:"f,omitempty"`
	State   string   `msg:"x,omitempty"`
}

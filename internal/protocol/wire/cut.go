package wire

import "github.com/suprema/suprema/internal/fault"

//go:generate go tool msgp -io=false -tests=false -unexported
//msgp:limit arrays:131072 maps:64

// A CutStep is what a Cut asks of a home.
type CutStep uint8

// The steps.
const (
	// CutPropose asks for a stamp. The home then lets no later transaction vote.
	CutPropose CutStep = iota + 1
	// CutFix gives the largest of the homes' stamps.
	CutFix
	// CutOpen says that every home has that, so later transactions may vote.
	CutOpen
	// CutRenew only renews the lease.
	CutRenew
	// CutClose has no answer.
	CutClose
	CutRead
	CutList
)

// A CutRequest is the body of a Cut.
type CutRequest struct {
	ID   [16]byte `msg:"i"`
	Step CutStep  `msg:"p"`
	// Stamp and Incarnation are what the home proposed, so that no late duplicate can revive a cut.
	Stamp       uint64 `msg:"s,omitempty"`
	Incarnation uint64 `msg:"n,omitempty"`
	// HoldMillis comes with CutPropose, and bounds the wait for CutOpen.
	HoldMillis uint32 `msg:"h,omitempty"`
	// Final comes with CutFix.
	Final uint64 `msg:"f,omitempty"`
	// Acked counts the leading reads whose results the client holds.
	Acked uint32 `msg:"a,omitempty"`
	// Listing and From come with CutList. From counts the objects that the client has, and Offset its bytes of the next.
	Listing Listing `msg:"l"`
	From    uint64  `msg:"F,omitempty"`
	Offset  uint64  `msg:"o,omitempty"`
}

// A Listing is the objects of a type whose keys have a prefix, in key order.
type Listing struct {
	Type   string `msg:"t,omitempty"`
	Prefix string `msg:"p,omitempty"`
	Form   Form   `msg:"f,omitempty"`
}

// A Form is how a listing gives states.
type Form uint8

const (
	// KeysOnly leaves them empty.
	KeysOnly Form = iota
	// Stored gives them as the log has them, and leaves out a bound instance that has its initial state.
	Stored
	// JSON gives them as an export has them.
	JSON
)

// A CutAnswer has Err, or what the step asked for.
type CutAnswer struct {
	Err         *fault.Fault `msg:"e,omitempty"`
	Stamp       uint64       `msg:"s,omitempty"`
	Incarnation uint64       `msg:"n,omitempty"`
	Value       Bytes        `msg:"v,omitzero"`
	// MovedTo comes with the cause fault.Moved, and is the home that has the object in this cut, as far as this one knows.
	MovedTo string `msg:"m,omitempty"`
	// Items continues a listing of Total objects. If Partial, there is one, and its state goes on.
	Items   []Item `msg:"i,omitempty"`
	Total   uint64 `msg:"t,omitempty"`
	Partial bool   `msg:"p,omitempty"`
	// Sum comes with each part of a state, and is the CRC-64 of the whole. Two encodings of one state may differ.
	Sum uint64 `msg:"c,omitempty"`
}

//msgp:tuple Item

// An Item is an object in a listing.
type Item struct {
	Key   string
	State Bytes
	// Expires is in Unix milliseconds, or zero.
	Expires int64
}

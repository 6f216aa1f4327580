// Package record defines what a durable home writes to its log. A record is a
// version byte and a MessagePack map. Logs outlive releases: a key never
// changes its meaning, and whatever an older reader must not skip needs a new version.
package record

import "github.com/suprema/suprema/internal/state/placement"

//go:generate go tool msgp -io=false -tests=false

// A Record has exactly one field set.
type Record struct {
	Mark *Mark `msg:"m,omitempty"`
	Vote *Vote `msg:"v,omitempty"`
	// Commit and Abort end the vote with that stamp.
	Commit uint64  `msg:"c,omitempty"`
	Abort  uint64  `msg:"a,omitempty"`
	Ignore *Ignore `msg:"f,omitempty"`
	Spread *Spread `msg:"s,omitempty"`
	Ledger *Ledger `msg:"l,omitempty"`
	// Only snapshots hold this.
	Objects *Objects `msg:"o,omitempty"`
}

// Mark names the home's incarnation, which issues no stamp above Clock.
type Mark struct {
	Incarnation uint64 `msg:"i"`
	Clock       uint64 `msg:"c"`
	// The first release skips the rest, and does not write it.

	// Skipped holds the latest stretches in which the home issued no stamp.
	Skipped []Stretch `msg:"s,omitempty"`
	// Roster replaces all that earlier records say of other homes' logs.
	Roster *Roster `msg:"r,omitempty"`
	// Gone names a home that will ask for no commit record.
	Gone string `msg:"g,omitempty"`
}

// A Stretch is the stamps above After, up to and including Last.
type Stretch struct {
	After uint64 `msg:"a"`
	Last  uint64 `msg:"l"`
}

// A Roster is what a home knows of other homes' logs, and has learnt of its own.
type Roster struct {
	Homes []KnownHome `msg:"h"`
	// Disputes lists the homes that know more of this one than its log holds.
	Disputes []string `msg:"d,omitempty"`
	// LacksVotesUpTo is set once the log is known to be an older copy.
	LacksVotesUpTo uint64 `msg:"i,omitempty"`
	// LastAbortedVote is the highest stamp that voted and then aborted.
	LastAbortedVote uint64 `msg:"o,omitempty"`
}

// A KnownHome is a durable home, and some of its votes that committed.
type KnownHome struct {
	Name        string   `msg:"n"`
	Incarnation uint64   `msg:"i"`
	Route       string   `msg:"r,omitempty"`
	Stamps      []uint64 `msg:"s,omitempty"`
}

// A Vote is a yes, provided that the votes whose state it used commit.
type Vote struct {
	Tx      [16]byte `msg:"t"`
	Stamp   uint64   `msg:"s"`
	Final   uint64   `msg:"f"`
	Homes   []Home   `msg:"h,omitempty"`
	Entries []Entry  `msg:"e"`
}

// Home is one of several participants.
type Home struct {
	Name        string `msg:"n"`
	Incarnation uint64 `msg:"i,omitempty"`
	Stamp       uint64 `msg:"s,omitempty"`
	Durable     bool   `msg:"d,omitempty"`
	Route       string `msg:"r,omitempty"`
}

// An Entry is a vote's place in one object's queue.
type Entry struct {
	Type string `msg:"t"`
	Key  string `msg:"k"`
	// Used says that the transaction depends on the version before it.
	Used bool `msg:"u,omitempty"`
	// Wrote says that State is a new version: Whole, or a change to the version before it.
	Wrote bool   `msg:"w,omitempty"`
	Whole bool   `msg:"W,omitempty"`
	State []byte `msg:"s,omitempty"`
	// Zones lists the time zones in State. The first release skips it.
	Zones []byte `msg:"z,omitempty"`
	// These need format 2. Deleted says that the new version has no State. Expires is in Unix milliseconds.
	Deleted bool  `msg:"d,omitempty"`
	Expires int64 `msg:"x,omitempty"`
}

// Ignore marks the lost participants of a vote, which the home has agreed to ignore.
type Ignore struct {
	Stamp uint64 `msg:"s"`
	Homes []bool `msg:"l"`
}

// Spread says that all these homes agreed to share the family.
type Spread struct {
	Type  string   `msg:"t"`
	Homes []string `msg:"h"`
}

// Objects holds whole committed states of one type.
type Objects struct {
	Type   string   `msg:"t"`
	Keys   []string `msg:"k"`
	States [][]byte `msg:"s"`
	// Zones has an Entry.Zones for each state, up to the last that has any.
	Zones [][]byte `msg:"z,omitempty"`
	// Expires needs format 2. It is empty, or has a time or zero for each key.
	Expires []int64 `msg:"x,omitempty"`
}

// A Table is the state of an object of the family object.Tables, and needs format 2.
type Table struct {
	Table *placement.Table `msg:"t"`
	// Slots is in the vote of a step that moves them. Cargo is in their taker's, and holds a Cargo.
	Slots []uint32 `msg:"s,omitempty"`
	Cargo []byte   `msg:"c,omitempty"`
}

// A Cargo holds the objects of some slots, and the heirs of their keys.
type Cargo []Objects

// Ledger drops the commit records below the stamp Floor. In a snapshot it holds the rest.
type Ledger struct {
	Floor uint64 `msg:"f"`
	Pages []Page `msg:"p"`
}

// A Page has a bit for each stamp from First on, set if it committed, and the
// homes that may still ask.
type Page struct {
	First uint64 `msg:"f"`
	Bits  []byte `msg:"b"`
	Peers []Home `msg:"p,omitempty"`
}

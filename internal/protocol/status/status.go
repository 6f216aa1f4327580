// Package status is what a home says about itself. It travels as JSON, and
// `suprema status --json` prints it.
package status

// Description lists what a home serves.
type Description struct {
	Home    string `json:"home"`
	Durable bool   `json:"durable"`
	Types   []Type `json:"types"`
}

// Type is a family, or if Bound is set, those instances.
type Type struct {
	Name    string   `json:"name"`
	Methods []Method `json:"methods"`
	Bound   []string `json:"bound,omitempty"`
	// Spread lists the homes of a spread family, unless this one has left it.
	Spread []string `json:"spread,omitempty"`
	Share  *Share   `json:"share,omitempty"`
	// Objects counts those that have been written.
	Objects int `json:"objects,omitempty"`
	// Structs lists the structs within the methods' parameters.
	Structs []Struct `json:"structs,omitempty"`
}

// HasMoved reports whether a move of the family has ever begun.
func (t Type) HasMoved() bool { return t.Share != nil && t.Share.Moves > 0 }

// Share is a home's part of a spread family.
type Share struct {
	// Slots is how many it has, out of Of.
	Slots int `json:"slots"`
	Of    int `json:"of"`
	// Origin is the list over which the family was first spread, and Moves counts those that have begun since.
	Origin []string `json:"origin"`
	Moves  int      `json:"moves"`
	// MovingTo is the list of a move that is not finished, in which the home has yet to give and take so many slots.
	MovingTo []string `json:"moving_to,omitempty"`
	ToGive   int      `json:"to_give,omitempty"`
	ToTake   int      `json:"to_take,omitempty"`
}

// Method describes one method. Kind is read, write or update.
type Method struct {
	Name      string `json:"name"`
	Kind      string `json:"kind"`
	Context   bool   `json:"context,omitempty"`
	Signature string `json:"signature"`
	// Overwrite marks a write that replaces the whole state. Clients know only the three kinds.
	Overwrite bool `json:"overwrite,omitempty"`
}

// Struct lists the fields of an argument.
type Struct struct {
	Name   string  `json:"name"`
	Fields []Field `json:"fields"`
}

// Field has its name in JSON, and its Go type.
type Field struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// Home is a home's state at one moment.
type Home struct {
	Description
	Incarnation string `json:"incarnation"`
	Draining    bool   `json:"draining"`
	Counts      Counts `json:"counts"`
	// Transactions lists the oldest live transactions.
	Transactions []Transaction `json:"transactions"`
	// Hottest lists objects by the length of their queue, then by their waits.
	Hottest []Object `json:"hottest"`
	// Knows lists the durable homes that this one has worked with.
	Knows       []string     `json:"knows,omitempty"`
	MissingLogs []MissingLog `json:"missing_logs,omitempty"`
	Unserved    []Unserved   `json:"unserved,omitempty"`
	// Departure is set once moves have emptied the home.
	Departure *Departure `json:"departure,omitempty"`
}

// Departure says whether a home can be switched off for good.
type Departure struct {
	Ready  bool   `json:"ready"`
	Advice string `json:"advice"`
}

// MissingLog says that Home runs without the log that KnownBy knew, or on an older copy of it.
type MissingLog struct {
	Home    string `json:"home"`
	KnownBy string `json:"known_by"`
	Advice  string `json:"advice"`
}

// Unserved is a spread family on which its homes have yet to agree.
type Unserved struct {
	Type   string `json:"type"`
	Reason string `json:"reason"`
}

// Counts holds a home's gauges, and its totals since it started.
type Counts struct {
	Objects int `json:"objects"`
	Live    int `json:"live"`
	// InDoubt counts the transactions that voted and are being settled without their client.
	InDoubt int `json:"in_doubt"`
	// Queued counts the entries in all queues.
	Queued       int `json:"queued"`
	LongestQueue int `json:"longest_queue"`
	// Retained counts the ended transactions kept until their client has heard.
	Retained int `json:"retained"`
	// Abandoned counts the ended ones that a running method or a write to the log still holds.
	Abandoned int `json:"abandoned"`
	// BufferedBytes is what counts against the limit of that name.
	BufferedBytes int `json:"buffered_bytes"`

	// Snapshots counts the open ones, and SnapshotBytes what they keep.
	Snapshots     int `json:"snapshots"`
	SnapshotBytes int `json:"snapshot_bytes"`
	// Expiring counts the objects that have an expiry time.
	Expiring int `json:"expiring"`
	// Watches counts the waits for a change.
	Watches int `json:"watches"`

	// Disputes counts the homes that know more of this one than its log holds.
	Disputes int `json:"disputes"`

	Committed          uint64 `json:"committed"`
	Aborted            uint64 `json:"aborted"`
	AccessWaits        uint64 `json:"access_waits"`
	CommitWaits        uint64 `json:"commit_waits"`
	BackgroundReleases uint64 `json:"background_releases"`
}

// The states of a live transaction.
const (
	Starting  = "starting"
	Running   = "running"
	Waiting   = "waiting"
	Preparing = "preparing"
	Voted     = "voted"
	InDoubt   = "in_doubt"
)

// Transaction is a live transaction.
type Transaction struct {
	ID          string `json:"id"`
	AgeMillis   int64  `json:"age_ms"`
	State       string `json:"state"`
	Irrevocable bool   `json:"irrevocable,omitempty"`
	// Objects lists the first few objects of its access set at this home.
	Objects []string `json:"objects"`
	Waits   []Wait   `json:"waits,omitempty"`
	// Awaiting lists the homes that have yet to answer about a transaction in doubt.
	Awaiting []string `json:"awaiting,omitempty"`
	// Members lists the ids of the transactions in a group.
	Members []string `json:"members,omitempty"`
}

// The conditions that a transaction can wait on.
const (
	Access = "access"
	Commit = "commit"
)

// Wait is a wait in progress.
type Wait struct {
	Condition string `json:"condition"`
	Object    string `json:"object"`
	Blocker   string `json:"blocker"`
	AgeMillis int64  `json:"age_ms"`
}

// Object is an object's queue.
type Object struct {
	Address         string `json:"address"`
	Queue           int    `json:"queue"`
	Waits           uint64 `json:"waits"`
	LocalVersion    uint64 `json:"local_version"`
	TerminalVersion uint64 `json:"terminal_version"`
}

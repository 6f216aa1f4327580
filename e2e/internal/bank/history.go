package bank

import (
	"bytes"
	"encoding/json"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sys/unix"

	"github.com/suprema/suprema/client"
)

// Now reads a clock that all processes of the machine share, and that never goes back.
func Now() time.Duration {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		panic(err)
	}
	return time.Duration(now.Nano())
}

// An Outcome is what a caller was told.
type Outcome string

// The outcomes.
const (
	// Pending is no answer, as when the teller was killed.
	Pending   Outcome = ""
	Committed Outcome = "committed"
	Aborted   Outcome = "aborted"
	Unknown   Outcome = "unknown"
	// Malformed is an error that matches both ErrAborted and ErrOutcomeUnknown, or neither.
	Malformed Outcome = "malformed"
)

// OutcomeOf classifies the result of Run, Commit or Client.Outcome.
func OutcomeOf(err error) Outcome {
	switch aborted, unknown := errors.Is(err, client.ErrAborted), errors.Is(err, client.ErrOutcomeUnknown); {
	case err == nil:
		return Committed
	case aborted == unknown:
		return Malformed
	case aborted:
		return Aborted
	}
	return Unknown
}

// The causes of an abort that the checks tell apart.
const (
	// Own is the program's own decision. The first release's teller reports a refusal as that too.
	Own = "own"
	// Refused is a withdrawal of more than the account held.
	Refused = "refused"
	Cascade = "cascade"
	Evicted = "evicted"
	// Unexpected is a cause that no fault of these tests can explain.
	Unexpected = "unexpected"
)

// Unread is the Version of a View that did not look at the ledger.
const Unread = -1

// A View is an account as a transaction found it. Version is the ledger's length.
type View struct {
	Account Account
	Balance int64
	Version int
}

// An Op is a transfer, or with no Amount an audit, as far as it has got.
type Op struct {
	ID, Teller  string
	From, To    Account `json:",omitempty"`
	Amount      int64   `json:",omitempty"`
	Irrevocable bool    `json:",omitempty"`
	// OneGo says that it has no body: its calls, all pure, are sent with the commit.
	OneGo bool `json:",omitempty"`
	// Start is before its first message, Began after its start, Committing before
	// its prepare and End after its answer. Those that it has not reached are zero.
	Start, Began, Committing, End time.Duration `json:",omitempty"`

	TxID       string  `json:",omitempty"`
	Views      []View  `json:",omitempty"`
	Outcome    Outcome `json:",omitempty"`
	Cause, Err string  `json:",omitempty"`
	// Verdict is what Client.Outcome said afterwards, if it was asked.
	Verdict Outcome `json:",omitempty"`
}

// IsTransfer reports whether op moves money.
func (op Op) IsTransfer() bool { return op.Amount != 0 }

// IsRefusal reports whether op was aborted for lack of money.
func (op Op) IsRefusal() bool { return op.Outcome == Aborted && op.Cause == Refused }

// A History holds the latest word on each Op. It is safe for concurrent use.
type History struct {
	mu    sync.Mutex
	ops   []Op
	index map[string]int
	err   error
}

// Record adds op, or replaces an earlier word on it.
func (h *History) Record(op Op) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i, ok := h.index[op.ID]; ok {
		h.ops[i] = op
		return
	}
	if h.index == nil {
		h.index = map[string]int{}
	}
	h.index[op.ID], h.ops = len(h.ops), append(h.ops, op)
}

// Len returns the number of ops.
func (h *History) Len() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.ops)
}

// From returns all but the first n ops.
func (h *History) From(n int) []Op {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.ops[n:])
}

// Err reports lines that a Writer could not read.
func (h *History) Err() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.err
}

// Writer takes one teller's output: an Op in JSON on each line.
func (h *History) Writer() io.Writer { return &lines{history: h} }

type lines struct {
	history *History
	rest    []byte
}

func (l *lines) Write(b []byte) (int, error) {
	for l.rest = append(l.rest, b...); ; {
		line, rest, whole := bytes.Cut(l.rest, []byte("\n"))
		if !whole {
			return len(b), nil
		}
		l.rest = rest
		var op Op
		if err := json.Unmarshal(line, &op); err != nil {
			l.history.mu.Lock()
			l.history.err = errors.Wrapf(err, "the line %q", line)
			l.history.mu.Unlock()
			return 0, err
		}
		l.history.Record(op)
	}
}

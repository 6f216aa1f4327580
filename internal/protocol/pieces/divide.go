package pieces

import (
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A part is something that the protocol repeats, in whatever company, until it has arrived.
type part struct {
	kind partKind
	seq  uint32
}

type partKind uint8

const (
	startPart partKind = iota
	callPart
	preparePart
	resultPart
	nestedPart
	causePart
)

// outlastsArrival reports whether a home repeats p at every ping, even once the client has it.
func (p part) outlastsArrival() bool {
	return p.kind == nestedPart || p == part{causePart, uint32(wire.Aborting)}
}

// itemBytes is about what a call or a declared object weighs beyond its arguments or names.
const itemBytes = 16

func weight(m *wire.Message) int {
	n := startWeight(m.Start) + faultWeight(m.Cause)
	for i := range m.Calls {
		n += itemBytes + len(m.Calls[i].Args)
	}
	for i := range m.Results {
		n += len(m.Results[i].Value) + faultWeight(m.Results[i].Err)
	}
	for i := range m.Nested {
		n += len(m.Nested[i].Key) + len(m.Nested[i].Call.Args)
	}
	return n
}

func startWeight(s *wire.Start) (n int) {
	if s != nil {
		for i := range s.Objects {
			n += itemBytes + len(s.Objects[i].Type) + len(s.Objects[i].Key)
		}
	}
	return n
}

func faultWeight(f *fault.Fault) int {
	if f == nil {
		return 0
	}
	return len(f.Text) + len(f.Encoded)
}

// noteEnd stops the transfers that m makes pointless. Dropping an incoming stream stops its sender too.
func (e *Endpoint) noteEnd(to string, m *wire.Message) {
	if m.Kind == wire.Report && m.State == wire.Committed {
		if l := e.lane(to, m.Tx); l != nil {
			l.forgetSoon(e.cfg.Now())
		}
		return
	}
	failed := m.Kind == wire.Report && m.State >= wire.Aborting
	if !failed && m.Kind != wire.Done && m.Kind != wire.Abort {
		return
	}
	if l := e.lane(to, m.Tx); l != nil && l.parts[part{causePart, uint32(m.State)}] == nil {
		e.dropLane(l)
	}
	// A client that aborts may still be waiting for the home's cause.
	if s := e.arriving[address{to, m.Tx}]; s != nil && m.Kind != wire.Abort {
		e.dropStream(s)
	}
}

// divide is Outgoing for a message that is large, or whose transaction has the lane l.
func (e *Endpoint) divide(to string, l *lane, m *wire.Message) bool {
	now := e.cfg.Now()
	if m.Kind == wire.Propose && m.Ping != 0 && startWeight(m.Start) <= e.cfg.PieceBytes {
		// Without its calls it spends the ticket and starts a lease, and the answer shows if they are missing.
		m.Calls, m.Prepare = nil, nil
		return true
	}
	var reminders []wire.Nested
	if l != nil {
		if m.Start != nil && l.covers(part{kind: startPart}, now) {
			return false
		}
		reminders = l.dropRepeats(m, now)
	}
	busy := l != nil && len(l.transfers) > 0
	if weight(m) <= e.cfg.Threshold && (!busy || !l.mustPrecede(m)) {
		m.Nested = append(reminders, m.Nested...)
		return true
	}
	large := *m
	if m.Kind != wire.Propose {
		large.Ping, large.Missing = 0, nil
	}
	gone := e.enqueue(to, l, &large, now)
	m.Calls, m.Prepare, m.Results, m.Nested = nil, nil, nil, reminders
	if m.Cause != nil {
		hideCause(m)
	}
	// A Step also has the final stamp, for which other transactions may be waiting.
	return m.Kind != wire.Propose && (m.Ping != 0 || len(reminders) > 0 || m.Kind == wire.Step && !busy && !gone)
}

// hideCause leaves a Report that only shows the home to be alive. The client would not wait for the cause of an abort.
func hideCause(m *wire.Message) { m.State, m.Cause, m.Settle, m.NoResults = 0, nil, false, false }

// covers reports whether a repeat of p would be wasted.
func (l *lane) covers(p part, now time.Time) bool {
	t := l.parts[p]
	if t == nil || t.expires.IsZero() {
		return t != nil
	}
	if p.outlastsArrival() {
		t.expires = now.Add(memory)
	}
	return now.Before(t.expires)
}

// dropRepeats takes out of m what the lane covers. A home repeats a nested call
// until it is answered, in case the answer was lost. For one that has arrived,
// its number is reminder enough.
func (l *lane) dropRepeats(m *wire.Message, now time.Time) (reminders []wire.Nested) {
	m.Calls = without(m.Calls, func(c wire.Call) bool { return l.covers(part{callPart, c.Seq}, now) })
	m.Results = without(m.Results, func(r wire.Result) bool { return l.covers(part{resultPart, r.Seq}, now) })
	m.Nested = without(m.Nested, func(n wire.Nested) bool {
		p := part{nestedPart, n.Call.Seq}
		covered := l.covers(p, now)
		if covered && !l.parts[p].expires.IsZero() {
			reminders = append(reminders, wire.Nested{Parent: n.Parent, Call: wire.Call{Seq: n.Call.Seq}})
		}
		return covered
	})
	if l.covers(part{kind: preparePart}, now) {
		m.Prepare = nil
	}
	if m.Cause != nil && l.covers(part{causePart, uint32(m.State)}, now) {
		hideCause(m)
	}
	return reminders
}

// without shares no memory with items, which keeps callers' messages off the heap.
func without[T any](items []T, drop func(T) bool) (kept []T) {
	for _, item := range items {
		if !drop(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// mustPrecede reports whether what a busy lane holds has to arrive before m. A lost call, sent again, goes ahead.
func (l *lane) mustPrecede(m *wire.Message) bool {
	return m.Prepare != nil || len(m.Nested) > 0 || len(m.Calls) > 0 && m.Calls[len(m.Calls)-1].Seq > l.lastCall
}

func partsOf(m *wire.Message) (parts []part) {
	if m.Start != nil {
		parts = append(parts, part{kind: startPart})
	}
	for i := range m.Calls {
		parts = append(parts, part{callPart, m.Calls[i].Seq})
	}
	if m.Prepare != nil {
		parts = append(parts, part{kind: preparePart})
	}
	for i := range m.Results {
		parts = append(parts, part{resultPart, m.Results[i].Seq})
	}
	for i := range m.Nested {
		parts = append(parts, part{nestedPart, m.Nested[i].Call.Seq})
	}
	if m.Cause != nil {
		parts = append(parts, part{causePart, uint32(m.State)})
	}
	return parts
}

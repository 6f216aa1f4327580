package pieces

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/wire"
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

func faultWeight(f *wire.Fault) int {
	if f == nil {
		return 0
	}
	return len(f.Text) + len(f.Encoded)
}

// noteEnd stops the transfers that m makes pointless. Dropping an incoming stream stops its sender too.
func (e *Endpoint) noteEnd(to string, m *wire.Message) {
	failed := m.Kind == wire.Report && m.State >= wire.Aborting && m.State != wire.Committed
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
	fresh, reminders := *m, []wire.Nested(nil)
	if l != nil {
		if m.Start != nil && l.covers(part{kind: startPart}, now) {
			return false
		}
		reminders = l.dropRepeats(&fresh, now)
	}
	busy := l != nil && len(l.transfers) > 0
	if weight(&fresh) <= e.cfg.Threshold && (!busy || !l.mustPrecede(&fresh)) {
		m.Calls, m.Prepare, m.Results, m.Nested = fresh.Calls, fresh.Prepare, fresh.Results, append(reminders, fresh.Nested...)
		if m.Cause != nil && fresh.Cause == nil {
			hideCause(m)
		}
		return true
	}
	if m.Kind != wire.Propose {
		fresh.Ping, fresh.Missing = 0, nil
	}
	gone := e.enqueue(to, l, &fresh, now)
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
	return t != nil && (t.expires.IsZero() || now.Before(t.expires))
}

// dropRepeats takes out of m what the lane covers. A home repeats a nested call
// until it is answered, in case the answer was lost. For one that has arrived,
// its number is reminder enough.
func (l *lane) dropRepeats(m *wire.Message, now time.Time) (reminders []wire.Nested) {
	m.Calls = slices.DeleteFunc(slices.Clone(m.Calls), func(c wire.Call) bool { return l.covers(part{callPart, c.Seq}, now) })
	m.Results = slices.DeleteFunc(slices.Clone(m.Results), func(r wire.Result) bool { return l.covers(part{resultPart, r.Seq}, now) })
	m.Nested = slices.DeleteFunc(slices.Clone(m.Nested), func(n wire.Nested) bool {
		t := l.parts[part{nestedPart, n.Call.Seq}]
		if t != nil && !t.expires.IsZero() {
			t.expires = now.Add(memory)
			reminders = append(reminders, wire.Nested{Parent: n.Parent, Call: wire.Call{Seq: n.Call.Seq}})
		}
		return t != nil
	})
	if l.covers(part{kind: preparePart}, now) {
		m.Prepare = nil
	}
	if l.covers(part{causePart, uint32(m.State)}, now) {
		m.Cause = nil
	}
	return reminders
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

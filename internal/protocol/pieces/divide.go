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
	answerPart
)

// outlastsArrival reports whether a home repeats p at every ping, even once the client has it.
func (p part) outlastsArrival() bool {
	return p.kind == nestedPart || p == part{causePart, uint32(wire.Aborting)}
}

// itemBytes is about what a call or a declared object costs beyond its arguments or names.
const itemBytes = 16

// largeFields points at those fields of a message that can be large. For the ones that its kind lacks, it points at blanks.
type largeFields struct {
	start *wire.Start
	*wire.Work
	results *[]wire.Result
	report  *wire.Report
	ping    *uint32
	missing *[]uint32
	// answer is the size of an Answer's Data.
	answer int
}

func (e *Endpoint) largeFieldsOf(m *wire.Message) largeFields {
	none := &e.blank
	switch m := m.Body.(type) {
	case *wire.Propose:
		return largeFields{m.Start, &m.Work, &none.step.Results, &none.report, &m.Ping, &m.Missing, 0}
	case *wire.Step:
		return largeFields{nil, &m.Work, &m.Results, &none.report, &m.Ping, &m.Missing, 0}
	case *wire.Report:
		return largeFields{nil, &none.step.Work, &m.Results, m, &m.Ping, &none.step.Missing, 0}
	}
	c := largeFields{nil, &none.step.Work, &none.step.Results, &none.report, &none.step.Ping, &none.step.Missing, 0}
	if m, ok := m.Body.(*wire.Answer); ok {
		c.answer = len(m.Data)
	}
	return c
}

// isSmall reports whether m may go outside the window.
func (e *Endpoint) isSmall(m *wire.Message, c *largeFields) bool {
	return c.weight() <= max(e.cfg.Threshold, min(m.Members*e.cfg.Threshold, e.cfg.PieceBytes))
}

func (c *largeFields) weight() int {
	n := c.answer + startWeight(c.start) + faultWeight(c.report.Cause)
	for i := range c.Calls {
		n += itemBytes + c.Calls[i].Size()
	}
	for _, r := range *c.results {
		n += len(r.Value) + faultWeight(r.Err)
	}
	for i := range c.report.Nested {
		n += len(c.report.Nested[i].Key) + c.report.Nested[i].Call.Size()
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
	return f.Size()
}

// noteEnd stops the transfers that m makes pointless. Dropping an incoming stream stops its sender too.
func (e *Endpoint) noteEnd(to string, m *wire.Message) {
	at, state := address{to, m.Head().Tx}, wire.State(0)
	l, s := e.lane(to, at.tx), e.arriving[at]
	switch m := m.Body.(type) {
	case *wire.Done:
	case *wire.Abort:
		s = nil // The client may still be waiting for the home's cause.
	case *wire.Report:
		if state = m.State; state == wire.Committed && l != nil {
			l.forgetSoon(e.cfg.Now())
		}
		if state < wire.Aborting || state == wire.Committed {
			return
		}
	default:
		return
	}
	if l != nil && l.parts[part{causePart, uint32(state)}] == nil {
		e.dropLane(l)
	}
	if s != nil {
		e.dropStream(s)
	}
}

// divide is Outgoing for a message that is large, or whose transaction has the lane l.
func (e *Endpoint) divide(to string, l *lane, m *wire.Message, c *largeFields) bool {
	now := e.cfg.Now()
	if c.start != nil && *c.ping != 0 && startWeight(c.start) <= e.cfg.PieceBytes {
		// Without its calls it spends the ticket and starts a lease, and the answer shows if they are missing.
		*c.Work = wire.Work{}
		return true
	}
	var reminders []wire.Nested
	if l != nil {
		if c.start != nil && l.covers(part{kind: startPart}, now) {
			return false
		}
		reminders = l.dropRepeats(c, now)
	}
	busy := l != nil && len(l.transfers) > 0
	if e.isSmall(m, c) && (!busy || !l.mustPrecede(c)) {
		c.report.Nested = append(reminders, c.report.Nested...)
		return true
	}
	if c.start != nil {
		e.enqueue(to, l, m, c, now)
		return false
	}
	// The ping goes ahead, in what is left.
	ping, missing := *c.ping, *c.missing
	*c.ping, *c.missing = 0, nil
	gone := e.enqueue(to, l, m, c, now)
	*c.ping, *c.missing, *c.Work, *c.results, c.report.Nested = ping, missing, wire.Work{}, nil, reminders
	if c.report.Cause != nil {
		hideCause(c.report)
	}
	// A Step also has the final stamp, for which other transactions may be waiting.
	_, isStep := m.Body.(*wire.Step)
	return ping != 0 || len(reminders) > 0 || isStep && !busy && !gone
}

// divideAnswer is divide for an answer to a Cut. A repeat only says that the home is at work.
func (e *Endpoint) divideAnswer(to string, l *lane, m *wire.Message, answer *wire.Answer) bool {
	c, now := e.largeFieldsOf(m), e.cfg.Now()
	switch {
	case e.isSmall(m, &c):
	case l != nil && l.covers(part{kind: answerPart}, now):
		answer.Data, answer.State = nil, wire.Running
	default:
		e.enqueue(to, l, m, &c, now)
		return false
	}
	return true
}

// hideCause leaves a Report that only shows the home to be alive. The client would not wait for the cause of an abort.
func hideCause(m *wire.Report) {
	m.State, m.Cause, m.SourcesCommitted, m.NoResults = 0, nil, false, false
}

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
func (l *lane) dropRepeats(m *largeFields, now time.Time) (reminders []wire.Nested) {
	m.Calls = without(m.Calls, func(c wire.Call) bool { return l.covers(part{callPart, c.Seq}, now) })
	*m.results = without(*m.results, func(r wire.Result) bool { return l.covers(part{resultPart, r.Seq}, now) })
	m.report.Nested = without(m.report.Nested, func(n wire.Nested) bool {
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
	if m.report.Cause != nil && l.covers(part{causePart, uint32(m.report.State)}, now) {
		hideCause(m.report)
	}
	return reminders
}

// without leaves items, which are the caller's, as they are.
func without[T any](items []T, drop func(T) bool) (kept []T) {
	for _, item := range items {
		if !drop(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// mustPrecede reports whether what a busy lane holds has to arrive before m. A lost call, sent again, goes ahead.
func (l *lane) mustPrecede(m *largeFields) bool {
	return m.Prepare != nil || len(m.report.Nested) > 0 || len(m.Calls) > 0 && m.Calls[len(m.Calls)-1].Seq > l.lastCall
}

func partsOf(m *largeFields) (parts []part) {
	if m.start != nil {
		parts = append(parts, part{kind: startPart})
	}
	for i := range m.Calls {
		parts = append(parts, part{callPart, m.Calls[i].Seq})
	}
	if m.answer > 0 {
		parts = append(parts, part{kind: answerPart})
	}
	if m.Prepare != nil {
		parts = append(parts, part{kind: preparePart})
	}
	for i := range *m.results {
		parts = append(parts, part{resultPart, (*m.results)[i].Seq})
	}
	for i := range m.report.Nested {
		parts = append(parts, part{nestedPart, m.report.Nested[i].Call.Seq})
	}
	if m.report.Cause != nil {
		parts = append(parts, part{causePart, uint32(m.report.State)})
	}
	return parts
}

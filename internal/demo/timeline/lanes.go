package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/tracing"
)

// A step is a span, with its attributes as text.
type step struct {
	sdktrace.ReadOnlySpan
	attr map[string]string
	// joined are other spans that are drawn as part of this one, which then lasts until end.
	joined []step
	end    time.Time
}

func newStep(span sdktrace.ReadOnlySpan) step {
	s := step{ReadOnlySpan: span, attr: map[string]string{}, end: span.EndTime()}
	for _, a := range span.Attributes() {
		s.attr[string(a.Key)] = fmt.Sprint(a.Value.AsInterface())
	}
	return s
}

func (s step) EndTime() time.Time    { return s.end }
func (s step) object() string        { return s.attr[tracing.AttrObject] }
func (s step) id() trace.SpanID      { return s.SpanContext().SpanID() }
func (s step) length() time.Duration { return s.EndTime().Sub(s.StartTime()) }

// A lane is one transaction. Its step is the transaction's own span.
type lane struct {
	step
	tag, name string // "T1", and the name of the caller's span
	// Each is in order of start. The calls include start, commit and abort.
	calls, work, waits, backgrounds []step
	// releases are the calls, at their homes, that handed an object on.
	releases []step
	// cascade is the first rollback that another transaction caused.
	cascade *step
	// ending is when it began to commit or abort, at its client or at a home.
	ending time.Time
}

// A scene is the transactions of one figure, in order of start.
type scene struct {
	lanes []*lane
	byID  map[string]*lane
	// keys holds the objects that have each key.
	keys map[string]map[string]bool
}

func readScene(f Figure) *scene {
	steps, bySpan := make([]step, len(f.Spans)), map[trace.SpanID]step{}
	for i, span := range f.Spans {
		steps[i] = newStep(span)
		bySpan[steps[i].id()] = steps[i]
	}
	slices.SortStableFunc(steps, func(a, b step) int { return a.StartTime().Compare(b.StartTime()) })

	s := &scene{lanes: chooseLanes(steps, f.Most), byID: map[string]*lane{}, keys: map[string]map[string]bool{}}
	for i, l := range s.lanes {
		l.tag = fmt.Sprintf("T%d", i+1)
		if caller, ok := bySpan[l.Parent().SpanID()]; ok {
			l.name = caller.Name()
		}
		s.byID[l.attr[tracing.AttrTransaction]] = l
	}
	for _, st := range steps {
		if st.InstrumentationScope().Name != tracing.Scope {
			s.addWork(st)
		} else if l := s.byID[st.attr[tracing.AttrTransaction]]; l != nil {
			l.add(st)
			s.noteObject(st.object())
		}
	}
	return s
}

func chooseLanes(steps []step, most int) (lanes []*lane) {
	for _, st := range steps {
		if st.Name() == tracing.SpanTransaction {
			lanes = append(lanes, &lane{step: st, ending: st.EndTime()})
		}
	}
	if most > 0 && len(lanes) > most {
		// Blockers end before their waiters, so this leaves few arrows without a source.
		slices.SortStableFunc(lanes, func(a, b *lane) int { return a.EndTime().Compare(b.EndTime()) })
		lanes = lanes[:most]
		slices.SortStableFunc(lanes, func(a, b *lane) int { return a.StartTime().Compare(b.StartTime()) })
	}
	return lanes
}

func (l *lane) add(st step) {
	if slices.Contains([]string{tracing.SpanCommit, tracing.SpanAbort, tracing.SpanRollback}, st.Name()) && st.StartTime().Before(l.ending) {
		l.ending = st.StartTime()
	}
	switch st.Name() {
	case tracing.SpanStart, tracing.SpanCall, tracing.SpanCommit, tracing.SpanAbort:
		l.calls = append(l.calls, st)
	case tracing.SpanWaitAccess:
		l.waits = append(l.waits, st)
	case tracing.SpanWaitCommit:
		l.addCommitWait(st)
	case tracing.SpanReleaseReadOnly, tracing.SpanReleaseLastWrite:
		l.backgrounds = append(l.backgrounds, st)
	case tracing.SpanExecute:
		if _, ok := releaseTime(st); ok {
			l.releases = append(l.releases, st)
		}
	case tracing.SpanRollback:
		if l.cascade == nil && st.attr[tracing.AttrBlocker] != "" {
			l.cascade = &st
		}
	}
}

// addCommitWait joins the waits of several homes for one blocker into one.
func (l *lane) addCommitWait(wait step) {
	for i := range l.waits {
		w := &l.waits[i]
		if w.Name() == wait.Name() && w.attr[tracing.AttrBlocker] == wait.attr[tracing.AttrBlocker] && !w.end.Before(wait.StartTime()) {
			if w.joined = append(w.joined, wait); wait.end.After(w.end) {
				w.end = wait.end
			}
			return
		}
	}
	l.waits = append(l.waits, wait)
}

func releaseTime(execute step) (time.Time, bool) {
	for _, event := range execute.Events() {
		if event.Name == tracing.EventRelease {
			return event.Time, true
		}
	}
	return time.Time{}, false
}

func (s *scene) addWork(st step) {
	parent := st.Parent().SpanID()
	for _, l := range s.lanes {
		related := parent.IsValid() && (parent == l.id() || parent == l.Parent().SpanID())
		if related && !st.StartTime().Before(l.StartTime()) && !st.EndTime().After(l.EndTime()) {
			l.work = append(l.work, st)
		}
	}
}

func key(object string) string {
	parts := strings.SplitN(object, "/", 3)
	return parts[len(parts)-1]
}

func (s *scene) noteObject(object string) {
	k := key(object)
	if s.keys[k] == nil {
		s.keys[k] = map[string]bool{}
	}
	s.keys[k][object] = true
}

// short names an object by its key alone, unless another object here shares it.
func (s *scene) short(object string) string {
	if k := key(object); k != "" && len(s.keys[k]) == 1 {
		object = k
	}
	return shown(object, labelLength)
}

func (s *scene) blocker(st step) *lane { return s.byID[st.attr[tracing.AttrBlocker]] }

// inBackground reports whether a wait belongs to an asynchronous release, and so
// holds up nothing in the transaction's body.
func (l *lane) inBackground(wait step) bool {
	return slices.ContainsFunc(l.backgrounds, func(b step) bool { return b.id() == wait.Parent().SpanID() })
}

// waited is the time for which a call or the commit waited, counting overlaps once.
func (l *lane) waited() (total time.Duration) {
	var counted time.Time
	for _, w := range l.waits {
		if !l.inBackground(w) && w.EndTime().After(counted) {
			total += min(w.length(), w.EndTime().Sub(counted))
			counted = w.EndTime()
		}
	}
	return total
}

func (l *lane) irrevocable() bool { return l.attr[tracing.AttrIrrevocable] == "true" }
func (l *lane) outcome() string   { return cmp.Or(l.attr[tracing.AttrOutcome], "unknown") }

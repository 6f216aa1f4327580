package engine

import (
	"slices"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/tracing"
)

// The monitor steers nothing. It follows who waits for whom, for spans, metrics, status and warnings.
type monitor struct {
	*parts
	// counts has only the totals.
	counts  status.Counts
	hottest []*obj
}

func (m *monitor) totals() status.Counts { return m.counts }
func (m *monitor) hotObjects() []*obj    { return slices.Clone(m.hottest) }

func (m *monitor) dropped(o *obj) {
	if o.hot {
		m.hottest = slices.DeleteFunc(m.hottest, func(other *obj) bool { return other == o })
	}
}

func (m *monitor) committed(t *txn) {
	commits := 1
	if g := t.work.group; g != nil {
		commits = m.countMembers(g)
	}
	if m.counts.Committed += uint64(commits); m.cfg.Observer != nil && !t.vote.recovered {
		took := m.cfg.Now().Sub(t.prepare.at)
		for range commits {
			m.cfg.Observer.Committed(took)
		}
	}
	m.closeSpan(t)
}

func (m *monitor) aborted(cause *fault.Fault) {
	if m.cfg.Observer != nil {
		m.cfg.Observer.Aborted(cause.Code)
	}
}

// A wait is a stretch during which an access or a commit condition is false.
type wait struct {
	entry     *entry
	condition string
	since     time.Time
	// The transaction last seen directly ahead.
	blocker      wire.TxID
	blockerTrace *wire.Trace
	warned       bool
	spans        []trace.Span
}

// A background is an asynchronous release in progress (section 2.7).
type background struct {
	wait *wait
	span trace.Span
}

const hottestKept = 16

// watch keeps *slot in step with whether e is waiting.
func (m *monitor) watch(slot **wait, e *entry, waiting bool, condition string, parent trace.Span) {
	if w := *slot; w != nil && (!waiting || w.entry != e) {
		*slot = nil
		if m.cfg.Observer != nil {
			m.cfg.Observer.Waited(w.condition, m.cfg.Now().Sub(w.since))
		}
		m.endWaitSpan(w)
	}
	if !waiting || !m.serving {
		return
	}
	if *slot == nil {
		*slot = &wait{entry: e, condition: condition, since: m.cfg.Now()}
		name, count := tracing.SpanWaitAccess, &m.counts.AccessWaits
		if condition == status.Commit {
			name, count = tracing.SpanWaitCommit, &m.counts.CommitWaits
		}
		*count++
		m.countWait(e.obj)
		if parent != nil {
			(*slot).spans = []trace.Span{m.startSpan(name, parent.SpanContext(), e.txn, e)}
		}
		for _, own := range e.txn.sampledMembers() {
			if parent := own.waitParent(condition); parent != nil {
				(*slot).spans = append((*slot).spans, own.adopt(m.startSpan(name, parent.SpanContext(), e.txn, e), e.txn))
			}
		}
	}
	if e.txn.ended() {
		return
	}
	if ahead := e.blocker(); ahead != nil && ahead.member != nil {
		(*slot).blame(ahead.member.id, ahead.member.trace.root)
	} else if ahead != nil {
		(*slot).blame(ahead.txn.id, ahead.txn.trace.root)
	}
}

func (w *wait) blame(blocker wire.TxID, root *wire.Trace) { w.blocker, w.blockerTrace = blocker, root }

// watchAccess follows the entry's next call, if any, and its background release.
func (m *monitor) watchAccess(e *entry, next *call, blocked, nextNeedsAccess bool) {
	if b := e.background; b != nil {
		m.watch(&b.wait, e, blocked, status.Access, b.span)
		if e.out != nil {
			m.endBackground(e)
		}
	}
	if next != nil {
		m.watch(&next.trace.wait, e, blocked && nextNeedsAccess, status.Access, next.trace.span)
	}
}

// watchCommit follows the entry that keeps t from committing, or nil if none does.
func (m *monitor) watchCommit(t *txn, e *entry) {
	m.watch(&t.trace.commitWait, e, e != nil, status.Commit, t.trace.span)
}

// watchSources follows an aborted transaction's wait for those that it read from.
func (m *monitor) watchSources(t *txn) {
	for i := range t.entries {
		if e := &t.entries[i]; e.source != nil && e.source.writer != nil {
			m.watchCommit(t, e)
			t.trace.commitWait.blame(e.source.writer.id, e.source.writer.trace.root)
			return
		}
	}
}

// beginBackground notes an asynchronous release: after the last logged write, or
// with none, of a read-only object.
func (m *monitor) beginBackground(e *entry, last *loggedWrite) {
	m.counts.BackgroundReleases++
	e.background = &background{}
	if last != nil {
		e.background.span = m.startSpan(tracing.SpanReleaseLastWrite, last.trace, e.txn, e)
	} else if root := e.txn.trace.root; root.Sampled() {
		e.background.span = m.startSpan(tracing.SpanReleaseReadOnly, root.SpanContext(), e.txn, e)
	}
}

func (m *monitor) endBackground(e *entry) {
	if b := e.background; b != nil {
		m.watch(&b.wait, e, false, "", nil)
		endSpan(b.span, e)
		e.background = nil
	}
}

// countWait counts a wait on o, and keeps the objects with the most in m.hottest.
func (m *monitor) countWait(o *obj) {
	if o.waits++; o.hot || o.length == 0 {
		return
	}
	if len(m.hottest) < hottestKept {
		o.hot, m.hottest = true, append(m.hottest, o)
		return
	}
	if i := slices.IndexFunc(m.hottest, func(other *obj) bool { return other.waits < o.waits }); i >= 0 {
		for j, other := range m.hottest {
			if other.waits < m.hottest[i].waits {
				i = j
			}
		}
		m.hottest[i].hot, o.hot, m.hottest[i] = false, true, o
	}
}

// waits returns t's waits in progress.
func (t *txn) waits() []*wait {
	var waits []*wait
	for i := range t.entries {
		e := &t.entries[i]
		if len(e.calls) > 0 && e.calls[0].trace.wait != nil {
			waits = append(waits, e.calls[0].trace.wait)
		} else if e.background != nil && e.background.wait != nil {
			waits = append(waits, e.background.wait)
		}
	}
	if g := t.work.group; g != nil && g.trace.access != nil {
		waits = append(waits, g.trace.access)
	}
	if t.trace.commitWait != nil {
		waits = append(waits, t.trace.commitWait)
	}
	return waits
}

func (m *monitor) warnOfLongWaits() {
	const mostPerTick = 10
	now, warnings := m.cfg.Now(), 0
	for t := range m.txns.all() {
		if now.Sub(t.began) < m.cfg.LongWait {
			return // The rest are younger.
		}
		for _, w := range t.waits() {
			if w.warned || now.Sub(w.since) < m.cfg.LongWait {
				continue
			}
			w.warned = true
			if warnings++; warnings <= mostPerTick {
				m.cfg.Logger.Warn("long wait", "transaction", t.id.String(), "condition", w.condition,
					"object", w.entry.obj.String(), "blocker", w.blocker.String(), "waited", now.Sub(w.since).Round(time.Millisecond))
			}
		}
	}
}

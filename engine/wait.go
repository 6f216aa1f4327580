package engine

import (
	"slices"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/tracing"
)

// Nothing in this file steers a transaction. It follows who waits for whom, for
// spans, metrics, status and warnings.

// A wait is a stretch during which an access or a commit condition is false.
type wait struct {
	entry     *entry
	condition string
	since     time.Time
	// The transaction last seen directly ahead.
	blocker      wire.TxID
	blockerTrace *wire.Trace
	warned       bool
	span         trace.Span
}

// A background is an asynchronous release in progress (section 2.7).
type background struct {
	wait *wait
	span trace.Span
}

const hottestKept = 16

// watch keeps *slot in step with whether e is waiting.
func (h *Home) watch(slot **wait, e *entry, waiting bool, condition string, parent trace.Span) {
	if w := *slot; w != nil && (!waiting || w.entry != e) {
		*slot = nil
		if h.cfg.Observer != nil {
			h.cfg.Observer.Waited(w.condition, h.cfg.Now().Sub(w.since))
		}
		h.endWaitSpan(w)
	}
	if !waiting || !h.serving {
		return
	}
	if *slot == nil {
		*slot = &wait{entry: e, condition: condition, since: h.cfg.Now()}
		name, count := tracing.SpanWaitAccess, &h.counts.AccessWaits
		if condition == status.Commit {
			name, count = tracing.SpanWaitCommit, &h.counts.CommitWaits
		}
		*count++
		h.heat(e.obj)
		if parent != nil {
			(*slot).span = h.startSpan(name, parent.SpanContext(), e.txn, e)
		}
	}
	if !e.txn.ended() {
		(*slot).blame(e.blocker())
	}
}

func (w *wait) blame(blocker *txn) {
	if blocker != nil {
		w.blocker, w.blockerTrace = blocker.id, blocker.trace.root
	}
}

// watchAccess follows the entry's next call, if any, and its background release.
func (h *Home) watchAccess(e *entry, next *call, blocked, nextNeedsAccess bool) {
	if b := e.background; b != nil {
		h.watch(&b.wait, e, blocked, status.Access, b.span)
		if e.out != nil {
			h.endBackground(e)
		}
	}
	if next != nil {
		h.watch(&next.trace.wait, e, blocked && nextNeedsAccess, status.Access, next.trace.span)
	}
}

// watchCommit follows the entry that keeps t from committing, or nil if none does.
func (h *Home) watchCommit(t *txn, e *entry) {
	h.watch(&t.trace.commitWait, e, e != nil, status.Commit, t.trace.span)
}

// watchSources follows an aborted transaction's wait for those that it read from.
func (h *Home) watchSources(t *txn) {
	for i := range t.entries {
		if e := &t.entries[i]; e.source != nil && e.source.writer != nil {
			h.watchCommit(t, e)
			t.trace.commitWait.blame(e.source.writer)
			return
		}
	}
}

// beginBackground notes an asynchronous release: after the last logged write, or
// with none, of a read-only object.
func (h *Home) beginBackground(e *entry, last *loggedWrite) {
	h.counts.BackgroundReleases++
	e.background = &background{}
	if last != nil {
		e.background.span = h.startSpan(tracing.SpanReleaseLastWrite, last.trace, e.txn, e)
	} else if root := e.txn.trace.root; root.Sampled() {
		e.background.span = h.startSpan(tracing.SpanReleaseReadOnly, root.SpanContext(), e.txn, e)
	}
}

func (h *Home) endBackground(e *entry) {
	if b := e.background; b != nil {
		h.watch(&b.wait, e, false, "", nil)
		endSpan(b.span, e)
		e.background = nil
	}
}

// heat counts a wait on o, and keeps the objects with the most in h.hottest.
func (h *Home) heat(o *obj) {
	if o.waits++; o.hot || o.length == 0 {
		return
	}
	if len(h.hottest) < hottestKept {
		o.hot, h.hottest = true, append(h.hottest, o)
		return
	}
	if i := slices.IndexFunc(h.hottest, func(other *obj) bool { return other.waits < o.waits }); i >= 0 {
		for j, other := range h.hottest {
			if other.waits < h.hottest[i].waits {
				i = j
			}
		}
		h.hottest[i].hot, o.hot, h.hottest[i] = false, true, o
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
	if t.trace.commitWait != nil {
		waits = append(waits, t.trace.commitWait)
	}
	return waits
}

func (h *Home) warnOfLongWaits() {
	const mostPerTick = 10
	now, warnings := h.cfg.Now(), 0
	for t := range h.txns.All() {
		if now.Sub(t.began) < h.cfg.LongWait {
			return // The rest are younger.
		}
		for _, w := range t.waits() {
			if w.warned || now.Sub(w.since) < h.cfg.LongWait {
				continue
			}
			w.warned = true
			if warnings++; warnings <= mostPerTick {
				h.cfg.Logger.Warn("long wait", "transaction", t.id.String(), "condition", w.condition,
					"object", w.entry.obj.String(), "blocker", w.blocker.String(), "waited", now.Sub(w.since).Round(time.Millisecond))
			}
		}
	}
}

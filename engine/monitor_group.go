package engine

import (
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/tracing"
)

// A group has no spans of its own. Each sampled member has those that it would have alone, and all the group's waits.

type groupTrace struct {
	sampled []*member
	access  *wait
}

type memberTrace struct {
	root, prepare *wire.Trace
	vote          trace.Span
}

// adopt makes a span of t's one of m's.
func (m *member) adopt(span trace.Span, t *txn) trace.Span {
	if span != nil {
		span.SetAttributes(attribute.String(tracing.AttrTransaction, m.id.String()), attribute.String(tracing.AttrGroup, t.id.String()))
	}
	return span
}

func (m *monitor) beginGroup(t *txn, members []wire.Member) {
	g := t.work.group
	for i := range members {
		sent, own := &members[i], &g.members[i]
		if own.trace = (memberTrace{root: sent.Trace, prepare: sent.PrepareTrace}); m.cfg.Tracer == nil || !sent.Trace.Sampled() {
			continue
		}
		g.trace.sampled = append(g.trace.sampled, own)
		for j := range own.calls {
			m.beginCall(&own.calls[j].call, sent.Calls[j].Trace)
			own.adopt(own.calls[j].trace.span, t)
		}
	}
}

// sampledMembers is empty unless t is a group.
func (t *txn) sampledMembers() []*member {
	if t.work.group == nil {
		return nil
	}
	return t.work.group.trace.sampled
}

// watchGroup follows the entry that keeps t's first round from starting, or nil if none does.
func (m *monitor) watchGroup(t *txn, e *entry) {
	m.watch(&t.work.group.trace.access, e, e != nil, status.Access, nil)
}

// waitParent is the span under which m has its group's wait on a condition.
func (m *member) waitParent(condition string) trace.Span {
	if condition == status.Commit {
		return m.trace.vote
	}
	return m.calls[0].trace.span
}

// endMembers ends the spans of the members' calls: after the last round, or with the cause of an abort.
func (m *monitor) endMembers(t *txn, cause *fault.Fault) {
	m.watchGroup(t, nil)
	for _, own := range t.sampledMembers() {
		for i := range own.calls {
			c, err := &own.calls[i].call, cause
			switch {
			case c.trace.span == nil || cause != nil:
			case own.refused:
				err = &fault.Fault{Code: fault.Method}
			case !own.kept:
				err = &fault.Fault{Code: fault.Regroup}
			case c.method.Kind != object.Read:
				c.trace.span.AddEvent(tracing.EventRelease)
			}
			m.endCall(c, err)
			c.trace.span = nil
		}
	}
}

// countMembers counts a committed group's refusals, and returns the number of its commits.
func (m *monitor) countMembers(g *group) (kept int) {
	for i := range g.members {
		if own := &g.members[i]; own.kept {
			kept++
		} else if own.err != nil {
			m.counts.Aborted++
			m.aborted(&fault.Fault{Code: fault.Method})
		}
	}
	return kept
}

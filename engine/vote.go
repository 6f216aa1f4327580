package engine

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// maxHomes bounds the participants of one transaction.
	maxHomes = 1024
	// maxConditions bounds the predecessors that a conditional vote names.
	maxConditions = 64
)

// seal takes the prepare: no more calls will come, so every log is applied and
// every object released (section 2.8.5).
func (h *Home) seal(t *txn, m *wire.Message) {
	p := m.Prepare
	if len(p.Homes) > 0 {
		t.self = slices.IndexFunc(p.Homes, func(o wire.Participant) bool { return o.Home == h.cfg.Name && o.Stamp == t.stamp })
		if t.self < 0 {
			h.abort(t, fault.New(fault.BadCall, "the prepare does not list home %s", h.cfg.Name))
			return
		}
		if len(p.Homes) > maxHomes {
			h.abort(t, fault.New(fault.Limit, "the transaction spans %d homes, over the limit of %d", len(p.Homes), maxHomes))
			return
		}
		t.homes = p.Homes
	}
	t.sealed, t.sealedAt, t.unlogged = true, h.cfg.Now(), p.Unlogged
	h.beginVote(t, m.PrepareTrace)
	for _, seq := range p.Must {
		c := t.call(seq)
		if c == nil {
			h.abort(t, fault.New(fault.BadCall, "the prepare depends on a call that home %s does not hold", h.cfg.Name))
			return
		}
		if c.must = true; c.result.Err != nil {
			h.abort(t, c.result.Err)
			return
		}
	}
	for i := range t.entries {
		h.advance(&t.entries[i])
	}
	h.touch(t)
}

// readyToVote reports whether t has released everything and all ahead of it have
// voted. It does not wait for them to commit: if it did, a queue would pay a
// round trip and a log write for each transaction in turn.
func (h *Home) readyToVote(t *txn) bool {
	for ; t.readyEntries < len(t.entries); t.readyEntries++ {
		e := &t.entries[t.readyEntries]
		if e.private == 0 || e.out == nil || e.awaitsEncoding(h.log != nil) || e.prev != nil && !e.prev.txn.voted {
			return false
		}
	}
	return true
}

func (h *Home) vote(t *txn) {
	// The log write that follows covers whatever came before.
	t.voted, t.shaky = true, false
	t.conditions = t.nameConditions()
	for i := range t.entries {
		e := &t.entries[i]
		t.unlogged = t.unlogged && e.work == nil
		if e.next != nil {
			h.touch(e.next.txn)
		}
	}
	h.roster.enrolOthers(t)
	if h.log == nil {
		t.durable = true
		return
	}
	if !t.unlogged {
		h.votes++
		t.vote, t.voteSeq = t.voteRecord(), h.votes
		h.append(&record.Record{Vote: t.vote})
	}
	// An unlogged vote waits too: a home that was replaced must not vouch for a stale read.
	h.whenDurableFor(t, func() {
		t.durable = true
		h.touch(t)
	})
}

// nameConditions lists, in each home's own stamps, the predecessors whose commit
// would clear t here. The other homes can then commit t straight after those,
// with no further word from this one. It returns nil if there are none, or if
// some home takes no part in one of them.
func (t *txn) nameConditions() [][]uint64 {
	if t.homes == nil {
		return nil
	}
	var ahead []*txn
	for i := range t.entries {
		e := &t.entries[i]
		if e.prev == nil {
			continue
		}
		if !slices.Contains(ahead, e.prev.txn) {
			ahead = append(ahead, e.prev.txn)
		}
		// The one directly ahead may commit without ever having looked at the version.
		if e.used && e.in.writer != nil && !slices.Contains(ahead, e.in.writer) {
			ahead = append(ahead, e.in.writer)
		}
		if len(ahead) > maxConditions {
			return nil
		}
	}
	if ahead == nil {
		return nil
	}
	conditions := make([][]uint64, len(t.homes))
	for i, home := range t.homes {
		if i == t.self {
			continue
		}
		for _, p := range ahead {
			j := slices.IndexFunc(p.homes, func(o wire.Participant) bool {
				return o.Home == home.Home && o.Incarnation == home.Incarnation
			})
			if j < 0 {
				return nil
			}
			conditions[i] = append(conditions[i], p.homes[j].Stamp)
		}
	}
	return conditions
}

func (t *txn) voteRecord() *record.Vote {
	v := &record.Vote{Tx: t.id, Stamp: t.stamp, Final: t.order, Entries: make([]record.Entry, len(t.entries))}
	if t.homes != nil {
		v.Homes = make([]record.Home, len(t.homes))
	}
	for i, p := range t.homes {
		v.Homes[i] = record.Home{Name: p.Home, Incarnation: p.Incarnation, Stamp: p.Stamp, Durable: p.Durable, Route: p.Route}
	}
	for i := range t.entries {
		e := &t.entries[i]
		v.Entries[i] = record.Entry{Type: e.obj.family.Name, Key: e.obj.key, Used: e.used,
			Wrote: e.work != nil, Whole: e.whole, State: e.patch}
	}
	return v
}

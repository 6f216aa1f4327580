package engine

import (
	"math"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/internal/state/placement"
)

// Restore replays one log record, before Start. It runs no method: votes carry
// the states that their methods made.
func (h *Home) Restore(data []byte) error {
	r, err := record.Parse(data)
	if err != nil {
		return err
	}
	h.mu.Lock()
	defer h.unlock()
	switch {
	case r.Mark != nil:
		h.restoreMark(r.Mark)
	case r.Vote != nil:
		return h.restoreVote(r.Vote)
	case r.Commit != 0:
		return h.restoreCommit(r.Commit)
	case r.Abort != 0:
		if t := h.byStamp[r.Abort]; t != nil {
			for _, victim := range h.applyAbort(t, fault.New(fault.Client, "aborted")) {
				h.forget(victim)
			}
		}
	case r.Fence != nil:
		t := h.byStamp[r.Fence.Stamp]
		if t == nil || len(r.Fence.Lost) != len(t.homes) {
			return sentinel.Because(record.ErrCorrupt, "a fence for stamp %d fits no vote", r.Fence.Stamp)
		}
		h.enterDoubt(t)
		t.doubt.lost, h.roster.overruled = r.Fence.Lost, max(h.roster.overruled, t.stamp)
	case r.Spread != nil:
		return h.restoreSpread(r.Spread)
	case r.Objects != nil:
		return h.restoreObjects(r.Objects)
	case r.Ledger != nil:
		h.restoreLedger(r.Ledger)
	default:
		return sentinel.Because(record.ErrNewerFormat, "it holds a kind of record that this build does not know")
	}
	return nil
}

func (h *Home) restoreMark(m *record.Mark) {
	h.incarnation = m.Incarnation
	h.clock.now = max(h.clock.now, m.Clock)
	h.clock.marked, h.clock.marking, h.clock.skipped = m.Clock, m.Clock, m.Skipped
	h.roster.restore(m.Roster)
	if m.Gone != "" {
		h.ledger.excuse(m.Gone, math.MaxUint64)
	}
}

func (h *Home) storedObject(typ, key string) (*obj, error) {
	f, refusal := h.lookUp(typ, key)
	if refusal != nil {
		return nil, errors.Wrapf(fault.Decode(refusal), "the log holds the object %s/%.80s, which this program cannot serve", typ, key)
	}
	if f.spread != nil && placement.Home(f.Homes, key) != h.cfg.Name {
		return nil, errors.Newf("the log holds the object %s/%.80s, which spreading %s over %s would move to home %s",
			typ, key, typ, listHomes(f.Homes), placement.Home(f.Homes, key))
	}
	return h.object(f, key), nil
}

// decode returns the version that data makes of base, which is empty if data is whole.
func (o *obj) decode(base version, data []byte) (*version, error) {
	state, unlogged, err := o.family.Decode(o.key, base.state, data)
	if err != nil {
		return nil, errors.Wrapf(err, "cannot read the stored state of %s", o)
	}
	return &version{state: state, written: true, unlogged: unlogged || base.unlogged}, nil
}

// restoreVote puts a transaction back in its queues as it stood when it voted.
// All ahead of it had voted, so they are back already.
func (h *Home) restoreVote(v *record.Vote) error {
	h.votes++
	t := &txn{id: v.Tx, stamp: v.Stamp, order: v.Final, final: true, began: h.cfg.Now(), told: wire.Running, telling: wire.Running,
		entries: make([]entry, len(v.Entries)),
		ballot:  ballot{sealed: true, voted: true, durable: true, recovered: true, vote: v, voteSeq: h.votes}}
	for i, p := range v.Homes {
		t.homes = append(t.homes, wire.Participant{Home: p.Name, Incarnation: p.Incarnation, Stamp: p.Stamp, Durable: p.Durable, Route: p.Route})
		if p.Name == h.cfg.Name {
			t.self = i
		}
	}
	h.clock.now = max(h.clock.now, v.Final)
	h.remember(t)
	h.roster.enrolOthers(t)
	for i, stored := range v.Entries {
		o, err := h.storedObject(stored.Type, stored.Key)
		if err != nil {
			return err
		}
		e := &t.entries[i]
		e.txn, e.obj = t, o
		h.enqueue(e)
		if stored.Used {
			e.use()
		}
		if stored.Wrote {
			var base version
			if !stored.Whole {
				base = *e.in
			}
			if e.out, err = o.decode(base, stored.State); err != nil {
				return err
			}
			e.work, e.out.writer, e.encoded = e.out.state, t, true
		}
		h.release(e)
	}
	return nil
}

func (h *Home) restoreCommit(stamp uint64) error {
	t := h.byStamp[stamp]
	if t == nil {
		return sentinel.Because(record.ErrCorrupt, "stamp %d commits without a vote", stamp)
	}
	for i := range t.entries {
		if !t.entries[i].isFirst() {
			return sentinel.Because(record.ErrCorrupt, "stamp %d commits out of turn", stamp)
		}
	}
	h.applyCommit(t)
	h.forget(t)
	return nil
}

func (h *Home) restoreObjects(r *record.Objects) error {
	if len(r.Keys) != len(r.States) {
		return sentinel.Because(record.ErrCorrupt, "%d keys for %d states", len(r.Keys), len(r.States))
	}
	for i, key := range r.Keys {
		o, err := h.storedObject(r.Type, key)
		if err != nil {
			return err
		}
		restored, err := o.decode(version{}, r.States[i])
		if err != nil {
			return err
		}
		o.committed = restored
		h.counts.Objects++
	}
	return nil
}

func (h *Home) restoreLedger(r *record.Ledger) {
	h.ledger.dropBelow(r.Floor)
	for _, stored := range r.Pages {
		p := &page{first: stored.First, peers: slices.Clip(stored.Peers), touched: h.cfg.Now()}
		copy(p.bits[:], stored.Bits)
		h.ledger.pages = append(h.ledger.pages, p)
	}
}

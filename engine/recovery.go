package engine

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// recovery turns the log into a home's state, and the state into a snapshot.
type recovery struct {
	*parts
	// unstorable is an object that the last snapshot could not encode. It is set outside the mutex.
	unstorable atomic.Pointer[obj]
}

// Restore replays one log record, before Start. It runs no method: votes carry
// the states that their methods made.
func (h *Home) Restore(data []byte) error {
	stored, err := record.Parse(data)
	if err != nil {
		return err
	}
	h.mu.Lock()
	defer h.unlock()
	return h.recovery.restore(stored)
}

// Restored says why the home cannot serve what it has been given. It is for the end of the log, where a move may overrule its Config.
func (h *Home) Restored() error {
	h.mu.Lock()
	defer h.unlock()
	for _, f := range h.catalog.allFamilies() {
		if f.misfit != nil {
			return f.misfit
		}
	}
	return nil
}

func (r *recovery) restore(stored *record.Record) error {
	switch {
	case stored.Mark != nil:
		r.incarnation = stored.Mark.Incarnation
		r.clock.restore(stored.Mark)
		r.roster.restore(stored.Mark.Roster)
		if gone := stored.Mark.Gone; gone != "" {
			r.ledger.stopKeepingFor(gone, math.MaxUint64)
		}
	case stored.Vote != nil:
		return r.restoreVote(stored.Vote)
	case stored.Commit != 0:
		return r.restoreCommit(stored.Commit)
	case stored.Abort != 0:
		if t := r.txns.withStamp(stored.Abort); t != nil {
			for _, victim := range r.optsva.abort(t, fault.New(fault.Client, "aborted")) {
				r.txns.forget(victim)
			}
		}
	case stored.Ignore != nil:
		t := r.txns.withStamp(stored.Ignore.Stamp)
		if t == nil || len(stored.Ignore.Homes) != len(t.prepare.homes) || !slices.Contains(stored.Ignore.Homes, true) {
			return sentinel.Because(record.ErrCorrupt, "a list of ignored homes for stamp %d fits no vote", stored.Ignore.Stamp)
		}
		t.enterDoubt().ignored = stored.Ignore.Homes
	case stored.Spread != nil:
		r.catalog.restoreSpread(stored.Spread)
	case stored.Objects != nil:
		return r.restoreObjects(stored.Objects)
	case stored.Ledger != nil:
		return r.restoreLedger(stored.Ledger)
	default:
		return sentinel.Because(record.ErrNewerFormat, "it holds a kind of record that this build does not know")
	}
	return nil
}

func (r *recovery) storedObject(typ, key string) (*obj, error) {
	f, refusal := r.catalog.lookUpStored(typ, key)
	if r.catalog.family(typ) == nil {
		return nil, errors.Wrapf(fault.Decode(refusal), "the log holds the object %s/%.80s, which this program cannot serve, "+
			"and does not name in objects.Retired or objects.Discarded", typ, key)
	}
	if refusal != nil {
		return nil, errors.Wrapf(fault.Decode(refusal), "the log holds the object %s/%.80s, which this program cannot serve", typ, key)
	}
	f.checkStored(key)
	return r.catalog.object(typ, key), nil
}

// decode returns the version that data makes of base, which is empty if data is whole.
func (o *obj) decode(base version, data []byte, expires int64) (*version, error) {
	state, unlogged, err := o.family.Decode(o.key, base.state, data)
	if err != nil {
		return nil, errors.Wrapf(err, "cannot read the stored state of %s", o)
	}
	return &version{state: state, written: true, expires: expires, unlogged: unlogged || base.unlogged}, nil
}

// voteRecord is all that a restart needs of a vote.
func (t *txn) voteRecord() *record.Vote {
	v := &record.Vote{Tx: t.id, Stamp: t.stamp, Final: t.order, Entries: make([]record.Entry, len(t.entries))}
	if t.prepare.homes != nil {
		v.Homes = make([]record.Home, len(t.prepare.homes))
	}
	for i, p := range t.prepare.homes {
		v.Homes[i] = record.Home{Name: p.Home, Incarnation: p.Incarnation, Stamp: p.Stamp, Durable: p.Durable, Route: p.Route}
	}
	for i := range t.entries {
		e := &t.entries[i]
		state, zones := codec.SplitZones(e.patch)
		v.Entries[i] = record.Entry{Type: e.obj.family.Name, Key: e.obj.key, Used: e.used,
			Wrote: e.work != nil, Whole: e.whole, State: state, Zones: zones}
		if e.work != nil {
			v.Entries[i].Deleted, v.Entries[i].Expires = !e.work.written, e.work.expires
		}
	}
	return v
}

// restoreVote puts a transaction back in its queues as it stood when it voted.
// All ahead of it had voted, so they are back already.
func (r *recovery) restoreVote(v *record.Vote) error {
	if r.txns.withStamp(v.Stamp) != nil || r.ledger.committed(v.Stamp) {
		return sentinel.Because(record.ErrCorrupt, "stamp %d votes twice", v.Stamp)
	}
	t := &txn{id: v.Tx, stamp: v.Stamp, began: r.cfg.Now(), entries: make([]entry, len(v.Entries)),
		client: client{reported: wire.Running, reporting: wire.Running}}
	t.pure = true // The log does not say, and if it was, it must hand on only to pure ones.
	var p prepare
	for i, home := range v.Homes {
		p.homes = append(p.homes, wire.Participant{Home: home.Name, Incarnation: home.Incarnation, Stamp: home.Stamp, Durable: home.Durable, Route: home.Route})
		if home.Name == r.cfg.Name {
			p.self = i
		}
	}
	r.clock.restoreFinal(v.Final)
	t.becomeRunning(v.Final)
	t.becomePreparing(p)
	t.becomeLogging(vote{record: v, seq: r.log.nextVote(), recovered: true})
	t.become(voted)
	r.txns.add(t)
	r.roster.enrolOthers(t)
	for i, stored := range v.Entries {
		o, err := r.storedObject(stored.Type, stored.Key)
		if err != nil {
			return err
		}
		if o.tail != nil && !o.tail.txn.before(t) {
			return sentinel.Because(record.ErrCorrupt, "stamp %d votes out of turn on %s", v.Stamp, o)
		}
		e := &t.entries[i]
		e.txn, e.obj = t, o
		e.enqueue()
		if stored.Used {
			e.use()
		}
		if stored.Wrote {
			var base version
			if !stored.Whole {
				base = *e.in
			}
			if e.work, e.encoded = new(version), true; !stored.Deleted {
				if e.work, err = o.decode(base, codec.JoinZones(stored.State, stored.Zones), stored.Expires); err != nil {
					return err
				}
			}
		}
		if o.family.Name == object.Tables {
			if !stored.Wrote || stored.Deleted {
				return sentinel.Because(record.ErrCorrupt, "stamp %d leaves no table for %s", v.Stamp, o.key)
			}
			r.moves.restore(e)
		}
		r.optsva.release(e)
		r.expiry.voted(e)
	}
	return nil
}

func (r *recovery) restoreCommit(stamp uint64) error {
	t := r.txns.withStamp(stamp)
	if t == nil {
		return sentinel.Because(record.ErrCorrupt, "stamp %d commits without a vote", stamp)
	}
	for i := range t.entries {
		if !t.entries[i].isFirst() {
			return sentinel.Because(record.ErrCorrupt, "stamp %d commits out of turn", stamp)
		}
	}
	t.become(cleared)
	r.optsva.commit(t)
	r.voter.sourceCommitted(t)
	r.txns.forget(t)
	return nil
}

// restoreLedger takes pages only from the head of a snapshot, and in order.
func (r *recovery) restoreLedger(stored *record.Ledger) error {
	for i, p := range stored.Pages {
		if r.txns.size() > 0 || len(r.ledger.record().Pages) > 0 || p.First%pageStamps != 0 || i > 0 && p.First <= stored.Pages[i-1].First {
			return sentinel.Because(record.ErrCorrupt, "the commit records from stamp %d on are out of place", p.First)
		}
	}
	r.ledger.restore(stored)
	return nil
}

func (r *recovery) restoreObjects(stored *record.Objects) error {
	if !stored.Fits() {
		return sentinel.Because(record.ErrCorrupt, "%d keys for %d states and %d times", len(stored.Keys), len(stored.States), len(stored.Expires))
	}
	for i, key := range stored.Keys {
		o, err := r.storedObject(stored.Type, key)
		if err != nil {
			return err
		}
		if o.head != nil {
			return sentinel.Because(record.ErrCorrupt, "the snapshot's state of %s follows a vote on it", o)
		}
		restored, err := o.decode(version{}, stored.State(i), stored.Expiry(i))
		if err != nil {
			return err
		}
		r.catalog.store(o, restored)
	}
	return nil
}

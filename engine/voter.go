package engine

import (
	"slices"
	"time"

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

// The voter takes a transaction from its prepare to its end. The transaction commits
// exactly when it is cleared at every home, so the homes can find that out without the client.
type voter struct {
	*parts
	// worklist holds those to reconsider before the mutex is released: one commit can set off ten thousand more.
	worklist []*txn
}

func (v *voter) prepare(t *txn, m *wire.Prepare, span *wire.Trace) {
	p := prepare{at: v.cfg.Now(), unlogged: m.Unlogged}
	if len(m.Homes) > 0 {
		p.homes, p.self = m.Homes, slices.IndexFunc(m.Homes, func(o wire.Participant) bool { return o.Home == v.cfg.Name && o.Stamp == t.stamp })
	}
	switch {
	case p.self < 0:
		v.abort(t, fault.New(fault.BadCall, "the prepare does not list home %s", v.cfg.Name))
		return
	case len(p.homes) > maxHomes:
		v.abort(t, fault.New(fault.Limit, "the transaction spans %d homes, over the limit of %d", len(p.homes), maxHomes))
		return
	}
	t.becomePreparing(p)
	v.monitor.beginVote(t, span)
	for _, seq := range m.MustSucceed {
		c := t.work.call(seq)
		if c == nil {
			v.abort(t, fault.New(fault.BadCall, "the prepare depends on a call that home %s does not hold", v.cfg.Name))
			return
		}
		if c.mustSucceed = true; c.result.Err != nil {
			v.abort(t, c.result.Err)
			return
		}
	}
	v.optsva.releaseAll(t)
	v.reconsider(t)
}

func (v *voter) reconsider(t *txn) {
	if !t.prepare.due && t.reached(preparing) {
		t.prepare.due = true
		v.worklist = append(v.worklist, t)
	}
}

func (v *voter) catchUp() {
	for i := 0; i < len(v.worklist); i++ {
		t := v.worklist[i]
		t.prepare.due, v.worklist[i] = false, nil
		if v.serving && !t.ended() && t.work.unfinished == 0 {
			v.advance(t)
		}
	}
	v.worklist = v.worklist[:0]
}

// advance takes t through as many phases as it can.
func (v *voter) advance(t *txn) {
	first := v.optsva.commitConditionHolds(t)
	if t.phase == preparing && v.readyToVote(t) {
		v.vote(t)
	}
	if t.phase != voted && t.phase != cleared {
		return
	}
	if t.vote.conditions != nil && (!first || t.vote.followsUnloggedEnd && v.log.exists()) {
		v.reporter.raise(t, wire.Conditional, false)
	}
	if t.phase == voted && first {
		if t.become(cleared); t.vote.doubt != nil {
			v.resolver.askOthers(t)
		}
	}
	switch {
	case t.phase != cleared:
	case v.othersAreClear(t):
		v.commit(t)
	default:
		v.reporter.raise(t, wire.Clear, t.vote.followsUnloggedEnd)
	}
}

// readyToVote reports whether t has released everything and all ahead of it have
// voted. It does not wait for them to commit: if it did, a queue would pay a
// round trip and a log write for each transaction in turn.
func (v *voter) readyToVote(t *txn) bool {
	if v.cuts.holds(t) {
		return false
	}
	for p := &t.prepare; p.readyEntries < len(t.entries); p.readyEntries++ {
		e := &t.entries[p.readyEntries]
		if e.private == 0 || e.out == nil || e.awaitsEncoding(v.log.exists()) || e.prev != nil && e.prev.txn.phase < logging {
			return false
		}
	}
	return true
}

func (v *voter) vote(t *txn) {
	if cause := v.roster.checkParticipants(t.prepare.homes); cause != nil {
		v.abort(t, cause)
		return
	}
	t.becomeLogging(t.nameConditions(v.cfg.Now))
	for i := range t.entries {
		e := &t.entries[i]
		t.prepare.unlogged = t.prepare.unlogged && e.work == nil
		if v.expiry.voted(e); e.next != nil {
			v.reconsider(e.next.txn)
		}
	}
	v.roster.enrolOthers(t)
	if !v.log.exists() {
		t.become(voted)
		return
	}
	if !t.prepare.unlogged {
		t.vote.record, t.vote.seq = t.voteRecord(), v.log.nextVote()
		v.log.append(&record.Record{Vote: t.vote.record})
	}
	// An unlogged vote waits too: a home that was replaced must not vouch for a stale read.
	v.limits.whenDurable(t, func() {
		if t.phase == logging {
			t.become(voted)
			v.reconsider(t)
		}
	})
}

// nameConditions returns a vote that lists, in each home's own stamps, the predecessors
// whose commit would clear t here. The other homes can then commit t straight after those,
// with no further word from this one. It lists none if some home takes no part in one of them.
func (t *txn) nameConditions(now func() time.Time) (v vote) {
	if t.prepare.homes == nil {
		return vote{}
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
			return vote{}
		}
	}
	if ahead == nil {
		return vote{}
	}
	if t.work.group != nil {
		if !t.mayAwait(ahead, now()) {
			return vote{}
		}
		for _, p := range ahead {
			v.awaited = append(v.awaited, p.stamp)
		}
	}
	v.conditions = make([][]uint64, len(t.prepare.homes))
	for i, home := range t.prepare.homes {
		if i == t.prepare.self {
			continue
		}
		for _, p := range ahead {
			j := slices.IndexFunc(p.prepare.homes, func(o wire.Participant) bool {
				return o.Home == home.Home && o.Incarnation == home.Incarnation
			})
			if j < 0 {
				return vote{}
			}
			v.conditions[i] = append(v.conditions[i], p.prepare.homes[j].Stamp)
		}
	}
	return v
}

// hearCommit takes the client's word that every home has voted.
func (v *voter) hearCommit(t *txn, m *wire.Commit) {
	if t.ended() || t.phase < logging || t.vote.othersVoted && len(m.After) > 0 {
		return
	}
	t.vote.othersVoted, t.vote.after = true, m.After
	for _, stamp := range t.vote.after {
		if p := v.txns.withStamp(stamp); p != nil && !p.ended() {
			p.watchers = append(p.watchers, t)
		}
	}
	v.reconsider(t)
}

func (v *voter) othersAreClear(t *txn) bool {
	if t.prepare.homes == nil || t.vote.doubt != nil && t.vote.doubt.verdict(t.prepare.self) == wire.Committed {
		return true
	}
	return t.vote.othersVoted && !t.ignoresClient() &&
		!slices.ContainsFunc(t.vote.after, func(stamp uint64) bool { return !v.ledger.committed(stamp) })
}

func (v *voter) commit(t *txn) {
	// The record comes first, so that whatever waits for the log on account of this commit waits for it.
	if t.vote.record != nil {
		v.log.append(&record.Record{Commit: t.stamp})
	}
	v.optsva.commit(t)
	v.sourceCommitted(t)
	for _, w := range t.watchers {
		v.reconsider(w)
	}
	t.watchers = nil
	v.monitor.committed(t)
	v.reporter.raise(t, wire.Committed, t.vote.followsUnloggedEnd && t.client.reported < wire.Clear || t.awaitsConfirmation())
}

// ended is told of each commit and abort, before the entries leave their queues. source is set in a cascade.
func (v *voter) ended(t, source *txn) {
	v.ledger.note(t)
	v.limits.ended(t)
	t.interrupt()
	v.roster.ended(t)
	v.cuts.recheck(t)
	v.moves.ended(t)
	if t.phase == aborted && v.serving {
		v.monitor.rollBack(t, source)
	}
	// A crash that kept t's vote could put its outcome in doubt again, unless that follows from this log alone.
	if t.phase == aborted || t.prepare.homes != nil || t.vote.followsUnloggedEnd {
		for i := range t.entries {
			if next := t.entries[i].next; next != nil && next.txn.reached(logging) {
				next.txn.vote.followsUnloggedEnd = true
			}
		}
	}
}

// awaitsConfirmation reports whether the client relies on this home's commit,
// as it does when some vote would not survive a crash.
func (t *txn) awaitsConfirmation() bool {
	someInMemory := slices.ContainsFunc(t.prepare.homes, func(p wire.Participant) bool { return !p.Durable })
	return t.prepare.homes != nil && (t.prepare.unlogged || t.ignoresClient() || someInMemory)
}

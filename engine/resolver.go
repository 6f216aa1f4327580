package engine

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// The resolver settles a transaction that this home voted for: it finds the
// outcome with the other homes, without the client.
type resolver struct {
	*parts
	// successors maps later incarnations of this home to the tick at which it heard of them.
	successors map[uint64]uint64
}

const maxSuccessors = 1024

// A doubt is what a home has heard from the others while it settles a transaction.
//
// While no participant is lost, the transaction commits exactly when all are
// clear. A lost one took its vote with it, so the survivors first agree to ignore
// it and the client, then commit if one of them already has, and otherwise abort.
// An answer counts only if its sender ignored the same participants: until then
// it might still commit on the word of one of them.
type doubt struct {
	heard []wire.State
	// ignored is nil until some participant is lost.
	ignored []bool
	// missing marks the participants that last answered from an older copy of their log.
	missing []bool
}

func (t *txn) ignoresClient() bool { return t.vote.doubt != nil && t.vote.doubt.ignored != nil }
func (t *txn) ignores(i int) bool  { return t.ignoresClient() && t.vote.doubt.ignored[i] }

func (t *txn) enterDoubt() *doubt {
	if n := len(t.prepare.homes); t.vote.doubt == nil {
		t.vote.doubt = &doubt{heard: make([]wire.State, n), missing: make([]bool, n)}
	}
	return t.vote.doubt
}

// verdict returns Committed, Aborted, or zero if it is too soon to say.
func (d *doubt) verdict(self int) wire.State {
	allClear, someCommitted := true, false
	for i, state := range d.heard {
		switch {
		case i == self || d.ignored != nil && d.ignored[i]:
		case state == 0:
			return 0
		case state == wire.Committed:
			someCommitted = true
		case state != wire.Clear:
			allClear = false
		}
	}
	switch {
	case d.ignored != nil && !someCommitted:
		return wire.Aborted
	case allClear:
		return wire.Committed
	}
	return 0
}

func (r *resolver) settle(t *txn) {
	if t.prepare.homes != nil && t.vote.doubt == nil {
		t.enterDoubt()
		r.askOthers(t)
	}
}

func (r *resolver) askOthers(t *txn) {
	for i, p := range t.prepare.homes {
		if i == t.prepare.self || t.ignores(i) {
			continue
		}
		r.learn(p.Home, p.Route)
		r.log.answer(p.Home, &wire.Resolve{Header: wire.Header{Tx: t.id, Stamp: p.Stamp, Incarnation: p.Incarnation},
			State: t.position(), Known: r.roster.knowledgeOf(p.Home),
			Peer: &wire.Peer{From: uint32(t.prepare.self), To: uint32(i), Stamp: t.stamp, Incarnation: r.incarnation,
				Ask: true, Ignored: t.vote.doubt.ignored}})
	}
	r.decide(t)
}

// hear takes another home's question or answer.
func (r *resolver) hear(from string, m *wire.Resolve) {
	peer := m.Peer
	if peer == nil {
		return
	}
	reply := &wire.Resolve{Header: wire.Header{Tx: m.Tx, Stamp: peer.Stamp, Incarnation: peer.Incarnation},
		Peer: &wire.Peer{From: peer.To, To: peer.From, Incarnation: r.incarnation}, Known: r.roster.knowledgeOf(from)}
	if t := r.txns.find(&m.Header); t == nil {
		reply.State = r.verdict(&m.Header)
	} else {
		switch {
		case t.ended():
		case t.mayAbortAlone():
			r.voter.abort(t, fault.New(fault.Evicted, "home %.64s had to settle the transaction without its client, before home %s had voted", from, r.cfg.Name))
		default:
			r.note(t, m.State, peer)
		}
		if reply.State = t.position(); t.ignoresClient() {
			reply.Peer.Ignored = t.vote.doubt.ignored
		}
	}
	if peer.Ask && reply.State != 0 {
		r.log.answer(from, reply)
	}
}

// note adds another home's state to t's doubt.
func (r *resolver) note(t *txn, state wire.State, peer *wire.Peer) {
	homes, self, sender := t.prepare.homes, t.prepare.self, int(peer.From)
	if sender >= len(homes) || sender == self || peer.Ignored != nil && len(peer.Ignored) != len(homes) {
		return
	}
	if r.settle(t); t.ignores(sender) {
		return
	}
	d, p := t.vote.doubt, homes[sender]
	d.missing[sender] = state == wire.Lost && peer.Incarnation == p.Incarnation
	switch state {
	case wire.Aborted, wire.Forgotten:
		// A commit record is not forgotten while this home is in doubt.
		r.voter.abort(t, fault.New(fault.Evicted, "the homes settled the transaction without its client: home %s had not voted yes", p.Home))
	case wire.Lost:
		if r.roster.expectsLogOf(p) {
			r.roster.suspect(p.Home) // Its log may yet come back, with a commit in it.
			return
		}
		r.ignore(t, func(i int) bool { return i == sender })
	case wire.Committed:
		d.heard[sender] = wire.Committed
	case wire.Conditional, wire.Clear:
		if peer.Ignored != nil {
			if peer.Ignored[self] {
				return // They will decide without this home, which can only follow.
			}
			r.ignore(t, func(i int) bool { return peer.Ignored[i] })
		}
		if slices.Equal(peer.Ignored, d.ignored) {
			d.heard[sender] = max(d.heard[sender], state)
		}
	}
	r.decide(t)
}

// ignore agrees to ignore the client, and the participants for which lost is true.
func (r *resolver) ignore(t *txn, lost func(i int) bool) {
	d := t.enterDoubt()
	// A fresh slice each time: messages that wait for the log hold the old one.
	grown := make([]bool, len(d.heard))
	for i := range grown {
		grown[i] = i != t.prepare.self && (t.ignores(i) || lost(i))
	}
	if !slices.Contains(grown, true) || slices.Equal(grown, d.ignored) {
		return
	}
	d.ignored = grown
	clear(d.heard)
	r.log.append(&record.Record{Ignore: &record.Ignore{Stamp: t.stamp, Homes: grown}})
	r.askOthers(t)
}

// decide ends t if the answers allow.
func (r *resolver) decide(t *txn) {
	if t.ended() {
		return
	}
	switch d := t.vote.doubt; d.verdict(t.prepare.self) {
	case wire.Committed:
		r.voter.reconsider(t)
	case wire.Aborted:
		r.voter.abort(t, fault.New(fault.HomeLost, "home %s lost its state before the transaction committed anywhere else",
			t.prepare.homes[slices.Index(d.ignored, true)].Home))
	}
}

// verdict returns the fate of the transaction that m names and the home does not
// hold, or zero if it cannot speak for it. Without a commit record it aborted.
func (r *resolver) verdict(m *wire.Header) wire.State {
	switch {
	case m.Incarnation != r.incarnation:
		if r.mayBeSuperseded(m.Incarnation) {
			return 0
		}
		return wire.Lost
	case !r.clock.mayHaveIssued(m.Stamp):
		// From another copy of the log. Or from this process's successor, and then no answer gets out.
		return wire.Lost
	case r.txns.withStamp(m.Stamp) != nil:
		return 0 // It was not issued for this id.
	case r.ledger.committed(m.Stamp):
		return wire.Committed
	case r.roster.mayLack(m.Stamp):
		return wire.Lost
	}
	r.clock.spendTicket(m.Stamp) // Or the transaction might yet arrive and commit.
	if r.ledger.forgot(m.Stamp) {
		return wire.Forgotten
	}
	return wire.Aborted
}

// mayBeSuperseded reports whether a later incarnation could be alive beside this
// one, which must then not call it lost. Within a lease one of the two would have
// stopped; if this one has not, the other's clock was merely ahead.
func (r *resolver) mayBeSuperseded(incarnation uint64) bool {
	if incarnation < r.incarnation {
		return false
	}
	since, ok := r.successors[incarnation]
	if !ok {
		if len(r.successors) >= maxSuccessors {
			clear(r.successors)
		}
		since, r.successors[incarnation] = r.ticks, r.ticks
	}
	return r.ticks-since <= ticksPerLease
}

func (r *resolver) answerQuery(from string, m *wire.Query) {
	reply := &wire.Answer{Header: m.Header, State: wire.Running}
	// A member asks with its own id and its group's stamp.
	if t := r.txns.withStamp(m.Stamp); t == nil || m.Incarnation != r.incarnation {
		reply.State = r.verdict(&m.Header)
	} else if t.ended() {
		reply.State = t.position()
	}
	if reply.Durable = r.log.exists() && m.Incarnation == r.incarnation; reply.State != 0 {
		r.log.answer(from, reply)
	}
}

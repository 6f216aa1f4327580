package engine

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A doubt is what a home has heard from the others about a transaction that it
// voted for and must settle without the client.
//
// While no participant is lost, the transaction commits exactly when all are
// clear. A lost one took its vote with it, so the survivors first agree to ignore
// it and the client, then commit if one of them already has, and otherwise abort.
// An answer counts only if its sender ignored the same participants: until then
// it might still commit on the word of one of them.
type doubt struct {
	heard []wire.State
	// lost is nil until some participant is.
	lost []bool
	// missing marks the participants that last answered from an older copy of their log.
	missing []bool
}

func (t *txn) ignores(i int) bool { return t.doubt != nil && t.doubt.isLost(i) }

func (t *txn) fenced() bool { return t.doubt != nil && t.doubt.lost != nil }

func (d *doubt) isLost(i int) bool { return d.lost != nil && d.lost[i] }

// verdict returns Committed, Aborted, or zero if it is too soon to say.
func (d *doubt) verdict(self int) wire.State {
	allClear, someCommitted := true, false
	for i, state := range d.heard {
		switch {
		case i == self || d.isLost(i):
		case state == 0:
			return 0
		case state == wire.Committed:
			someCommitted = true
		case state != wire.Clear:
			allClear = false
		}
	}
	switch {
	case d.lost != nil && !someCommitted:
		return wire.Aborted
	case allClear:
		return wire.Committed
	}
	return 0
}

// doubt has a transaction that voted ask the others, since it may not abort alone.
func (h *Home) doubt(t *txn) {
	if t.homes != nil && t.doubt == nil {
		h.enterDoubt(t)
		h.askPeers(t)
	}
}

func (h *Home) enterDoubt(t *txn) {
	if t.doubt == nil {
		t.doubt = &doubt{heard: make([]wire.State, len(t.homes)), missing: make([]bool, len(t.homes))}
		h.counts.InDoubt++
	}
}

func (h *Home) askPeers(t *txn) {
	for i, p := range t.homes {
		if i == t.self || t.doubt.isLost(i) {
			continue
		}
		h.learn(p.Home, p.Route)
		h.answer(p.Home, wire.Message{Kind: wire.Resolve, Tx: t.id, Stamp: p.Stamp, Incarnation: p.Incarnation, State: t.position(),
			Peer: &wire.Peer{From: uint32(t.self), To: uint32(i), Stamp: t.stamp, Incarnation: h.incarnation,
				Ask: true, Lost: t.doubt.lost}, Known: h.roster.knowledgeOf(p.Home)})
	}
	h.weigh(t)
}

func (h *Home) learn(home, route string) {
	if route != "" && h.cfg.Learn != nil {
		h.cfg.Learn(home, route)
	}
}

// position is what the other homes are told of a transaction that has voted or ended.
func (t *txn) position() wire.State {
	switch {
	case t.ended():
		return t.outcome
	case t.cleared:
		return wire.Clear
	}
	return wire.Conditional
}

func (h *Home) fromPeer(from string, m *wire.Message) {
	peer := m.Peer
	if peer == nil {
		return
	}
	reply := wire.Message{Kind: wire.Resolve, Tx: m.Tx, Stamp: peer.Stamp, Incarnation: peer.Incarnation,
		Peer: &wire.Peer{From: peer.To, To: peer.From, Incarnation: h.incarnation}, Known: h.roster.knowledgeOf(from)}
	if t := h.find(m); t == nil {
		reply.State = h.verdict(m)
	} else {
		switch {
		case t.ended():
		case t.mayAbortAlone():
			h.abort(t, fault.New(fault.Evicted, "home %.64s had to settle the transaction without its client, before home %s had voted", from, h.cfg.Name))
		default:
			h.hear(t, m)
		}
		if reply.State = t.position(); t.doubt != nil {
			reply.Peer.Lost = t.doubt.lost
		}
	}
	if peer.Ask && reply.State != 0 {
		h.answer(from, reply)
	}
}

func (h *Home) hear(t *txn, m *wire.Message) {
	peer := m.Peer
	sender := int(peer.From)
	if sender >= len(t.homes) || sender == t.self || peer.Lost != nil && len(peer.Lost) != len(t.homes) {
		return
	}
	if h.doubt(t); t.doubt.isLost(sender) {
		return
	}
	p := t.homes[sender]
	t.doubt.missing[sender] = m.State == wire.Lost && peer.Incarnation == p.Incarnation
	if m.State == wire.Lost && h.roster.holds(p) {
		h.suspect(h.roster.find(p.Home)) // Its log may yet come back, with a commit in it.
		return
	}
	switch m.State {
	case wire.Aborted, wire.Forgotten:
		// A commit record is not forgotten while this home is in doubt.
		h.abort(t, fault.New(fault.Evicted, "the homes settled the transaction without its client: home %s had not voted yes", t.homes[sender].Home))
		return
	case wire.Lost:
		h.lose(t, func(i int) bool { return i == sender })
	case wire.Committed:
		t.doubt.heard[sender] = wire.Committed
	case wire.Conditional, wire.Clear:
		if peer.Lost != nil {
			if peer.Lost[t.self] {
				return // They will decide without this home, which can only follow.
			}
			h.lose(t, func(i int) bool { return peer.Lost[i] })
		}
		if slices.Equal(peer.Lost, t.doubt.lost) {
			t.doubt.heard[sender] = max(t.doubt.heard[sender], m.State)
		}
	}
	h.weigh(t)
}

// lose agrees to ignore the client and the participants for which lost is true.
func (h *Home) lose(t *txn, lost func(i int) bool) {
	d := t.doubt
	// A fresh slice each time: messages that wait for the log hold the old one.
	grown := make([]bool, len(t.homes))
	for i := range grown {
		grown[i] = i != t.self && (d.isLost(i) || lost(i))
	}
	if !slices.Contains(grown, true) || slices.Equal(grown, d.lost) {
		return
	}
	d.lost, h.roster.overruled = grown, max(h.roster.overruled, t.stamp)
	clear(d.heard)
	h.append(&record.Record{Fence: &record.Fence{Stamp: t.stamp, Lost: grown}})
	h.askPeers(t)
}

func (h *Home) weigh(t *txn) {
	if t.ended() {
		return
	}
	switch t.doubt.verdict(t.self) {
	case wire.Committed:
		h.touch(t)
	case wire.Aborted:
		h.abort(t, fault.New(fault.HomeLost, "home %s lost its state before the transaction committed anywhere else",
			t.homes[slices.Index(t.doubt.lost, true)].Home))
	}
}

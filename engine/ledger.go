package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const pageStamps = 4096

// The ledger holds the commit records: one bit for each stamp. That is cheap
// enough to keep for the whole retention time, so a commit needs no round of
// acknowledgements. Before a page goes, each home that took part in its commits
// confirms once that it holds their outcomes durably.
type ledger struct {
	*parts
	// floor is the first stamp that is not forgotten.
	floor uint64
	pages []*page
	// shared is above every stamp that has committed with other homes. released has, for each of those, the latest that it has swept.
	shared   uint64
	released map[string]uint64
}

func (l *ledger) start() { l.shared = l.clock.startedAt() }

type page struct {
	first   uint64
	bits    [pageStamps / 8]byte
	peers   []record.Home
	touched time.Time
}

func (p *page) end() uint64 { return p.first + pageStamps }

func (l *ledger) search(stamp uint64) (int, bool) {
	first := stamp - stamp%pageStamps
	if last := len(l.pages) - 1; last >= 0 && l.pages[last].first == first {
		return last, true
	}
	return slices.BinarySearchFunc(l.pages, first, func(p *page, first uint64) int { return cmp.Compare(p.first, first) })
}

func (l *ledger) committed(stamp uint64) bool {
	i, ok := l.search(stamp)
	return ok && l.pages[i].bits[stamp%pageStamps/8]&(1<<(stamp%8)) != 0
}

func (l *ledger) forgot(stamp uint64) bool { return stamp < l.floor }

// note records t's outcome.
func (l *ledger) note(t *txn) {
	i, ok := l.search(t.stamp)
	if !ok {
		l.pages = slices.Insert(l.pages, i, &page{first: t.stamp - t.stamp%pageStamps})
	}
	p := l.pages[i]
	p.touched = l.cfg.Now()
	if t.phase != committed {
		return
	}
	p.bits[t.stamp%pageStamps/8] |= 1 << (t.stamp % 8)
	for i, peer := range t.prepare.homes {
		if i == t.prepare.self || t.ignores(i) {
			continue
		}
		l.shared = max(l.shared, t.stamp+1)
		if j := p.peer(peer.Home); j >= 0 {
			p.peers[j].Route = peer.Route
		} else {
			p.peers = append(p.peers, record.Home{Name: peer.Home, Route: peer.Route})
		}
	}
}

func (p *page) peer(name string) int {
	return slices.IndexFunc(p.peers, func(h record.Home) bool { return h.Name == name })
}

// stopKeepingFor notes that a home will not ask about stamps below limit.
func (l *ledger) stopKeepingFor(name string, limit uint64) {
	for _, p := range l.pages {
		if i := p.peer(name); i >= 0 && p.end() <= limit {
			p.peers = slices.Delete(p.peers, i, i+1)
		}
	}
}

func (l *ledger) dropBelow(floor uint64) {
	l.floor = floor
	kept, _ := l.search(floor)
	l.pages = slices.Delete(l.pages, 0, kept)
}

// prune drops the oldest pages once they are past retention, can gain no
// more commits, and no other home needs them.
func (l *ledger) prune() {
	cutoff := l.cfg.Now().Add(-l.cfg.Retention)
	if len(l.pages) == 0 || l.pages[0].touched.After(cutoff) {
		return
	}
	open := l.clock.lowestUnspent()
	for t := range l.txns.all() {
		open = min(open, t.stamp)
	}
	expired := 0
	for expired < len(l.pages) && l.pages[expired].end() <= open && !l.pages[expired].touched.After(cutoff) {
		expired++
	}
	floor := l.floor
	for dropped := 0; expired > 0 && len(l.pages[dropped].peers) == 0; expired-- {
		floor = l.pages[dropped].end()
		dropped++
	}
	if floor > l.floor {
		l.dropBelow(floor)
		l.log.append(&record.Record{Ledger: &record.Ledger{Floor: floor}}) // For standbys, and the next replay.
	}
	var asked []string
	for _, p := range l.pages[:expired] {
		for _, peer := range p.peers {
			if !slices.Contains(asked, peer.Name) {
				asked = append(asked, peer.Name)
				l.sweep(peer, l.pages[expired-1].end())
			}
		}
	}
}

func (l *ledger) sweep(peer record.Home, below uint64) {
	l.learn(peer.Name, peer.Route)
	l.send(peer.Name, wire.Message{Body: &wire.Sweep{Header: wire.Header{Stamp: below, Incarnation: l.incarnation}, Known: l.roster.knowledgeOf(peer.Name)}})
}

// neededBy lists the homes that may yet ask for a commit record.
func (l *ledger) neededBy() (homes []record.Home) {
	for _, p := range slices.Backward(l.pages) {
		for _, peer := range p.peers {
			if l.released[peer.Name] < l.shared && !slices.ContainsFunc(homes, func(h record.Home) bool { return h.Name == peer.Name }) {
				homes = append(homes, peer)
			}
		}
	}
	return homes
}

// askToLeave sweeps without waiting for the retention time. With none live, no lower stamp can come to need another home.
func (l *ledger) askToLeave() {
	if !l.txns.anyLive() {
		for _, peer := range l.neededBy() {
			l.sweep(peer, l.shared)
		}
	}
}

func (l *ledger) hearSweep(from string, m *wire.Sweep) {
	if l.roster.disputeCount() > 0 {
		return // The missing log may hold a vote that is still in doubt.
	}
	asksAbout := func(p wire.Participant) bool {
		return p.Home == from && p.Incarnation == m.Incarnation && p.Stamp < m.Stamp
	}
	for t := range l.txns.all() {
		if !t.ended() && slices.ContainsFunc(t.prepare.homes, asksAbout) {
			return
		}
	}
	l.log.answer(from, &wire.Swept{Header: m.Header})
}

func (l *ledger) hearSwept(from string, m *wire.Swept) {
	if m.Incarnation == l.incarnation {
		l.stopKeepingFor(from, m.Stamp)
		l.released[from] = max(l.released[from], m.Stamp)
	}
}

func (l *ledger) record() *record.Ledger {
	stored := &record.Ledger{Floor: l.floor}
	for _, p := range l.pages {
		stored.Pages = append(stored.Pages, record.Page{First: p.first, Bits: slices.Clone(p.bits[:]), Peers: slices.Clone(p.peers)})
	}
	return stored
}

func (l *ledger) restore(r *record.Ledger) {
	l.dropBelow(r.Floor)
	for _, stored := range r.Pages {
		p := &page{first: stored.First, peers: slices.Clip(stored.Peers), touched: l.cfg.Now()}
		copy(p.bits[:], stored.Bits)
		l.pages = append(l.pages, p)
	}
}

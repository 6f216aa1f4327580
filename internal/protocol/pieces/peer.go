package pieces

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// maxTurns is how many lanes take turns. With more, one might be silent until its receiver forgets it.
	maxTurns = 64
	// pieceOverhead is about what a piece costs beyond its data, on the wire or in memory.
	pieceOverhead = 64
	maxBackoff    = 3
)

// A peer shares one window among its lanes.
type peer struct {
	link   list.Link[*peer]
	name   string
	lanes  list.List[*lane]
	byTx   map[wire.TxID]*lane
	queued int

	// turns holds the lanes that have more to cut.
	turns []*lane
	turn  int

	window window
	// flight holds the unanswered pieces.
	flight list.List[*piece]
	// heard is when the last answer came, or a flight began. probed is when its silence was last probed.
	heard, probed time.Time
	timeouts      int
}

func (c *piece) cost() int { return len(c.data) + pieceOverhead }

func (e *Endpoint) peer(name string, now time.Time) *peer {
	p := e.byName[name]
	if p == nil {
		p = &peer{name: name, byTx: map[wire.TxID]*lane{}, heard: now}
		e.byName[name] = p
		e.peers.Add(&p.link, p)
	}
	if p.window.size == 0 || p.flight.Len() == 0 && now.Sub(p.heard) > idleLife {
		p.window = newWindow(e.cfg.PieceBytes) // Others may have come to share the link.
	}
	return p
}

// fill sends new pieces while the window has room.
func (e *Endpoint) fill(p *peer, now time.Time) {
	for len(p.turns) > 0 && p.window.admits(now) {
		if p.flight.Len() == 0 {
			p.heard, p.timeouts = now, 0
		}
		p.turn %= min(len(p.turns), maxTurns)
		l := p.turns[p.turn]
		c := l.next(p.window.pieceBytes())
		if l.cut == len(l.transfers) {
			p.turns = slices.Delete(p.turns, p.turn, p.turn+1)
		} else {
			p.turn++
		}
		p.window.used += c.cost()
		p.flight.Add(&c.link, c)
		e.transmit(c, now)
	}
}

func (e *Endpoint) transmit(c *piece, now time.Time) {
	l := c.lane
	c.try, c.sent = c.try+1, now
	h := header{kind: kindMore, stream: l.id, index: c.index, try: c.try, have: l.have, base: l.base}
	if c.last {
		h.kind = kindLast
	}
	e.send(address{l.peer.name, l.tx}, h, c.data)
}

// land takes c out of the flight.
func (p *peer) land(c *piece) {
	if !c.answered {
		c.answered = true
		c.lane.unanswered--
		p.window.used -= c.cost()
		p.flight.Remove(&c.link)
	}
}

func (e *Endpoint) tickPeer(p *peer, now time.Time) {
	silence := now.Sub(p.heard)
	for l := range p.lanes.All() {
		if silence > patience && len(l.transfers) > 0 && p.timeouts > maxBackoff {
			e.dropLane(l)
		} else {
			e.expire(l, now)
		}
	}
	if p.lanes.Len() == 0 && silence > idleLife {
		delete(e.byName, p.name)
		e.peers.Remove(&p.link)
		return
	}
	// Silence may be a mere stall, so it draws one piece. The answer to that shows what else is lost.
	wait := p.window.timeout() << min(p.timeouts, maxBackoff)
	probe := silence > wait && now.Sub(p.probed) > wait
	for c := range p.flight.All() {
		switch {
		case probe:
			probe, p.probed = false, now
			p.timeouts++
			e.transmit(c, now)
		case p.window.lost(now, c.sent):
			e.transmit(c, now)
		}
	}
	e.fill(p, now)
}

package pieces

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A lane sends one transaction's frames to one peer, in order.
type lane struct {
	link list.Link[*lane]
	peer *peer
	tx   wire.TxID
	id   uint64

	// transfers have not wholly arrived. The first cut of them are wholly in pieces.
	transfers []*transfer
	cut       int
	// pieces holds those from number have on. base is as in a header.
	pieces     []*piece
	have, base uint64
	// unanswered counts the pieces that are in the peer's flight.
	unanswered int

	// parts finds the transfer that has each. arrived ones stay until they expire.
	parts   map[part]*transfer
	arrived []*transfer
	// lastCall is the highest call in transfers, or zero.
	lastCall uint32
}

// A transfer is one message.
type transfer struct {
	parts []part
	size  int
	// uncut is the end of the frame, which is in no piece yet.
	uncut []byte
	// expires is zero until it has arrived. Until then, a repeat may stem from before the arrival.
	expires time.Time
}

type piece struct {
	link       list.Link[*piece]
	lane       *lane
	index, try uint64
	data       []byte
	last       bool
	sent       time.Time
	answered   bool
}

func (e *Endpoint) lane(to string, tx wire.TxID) *lane {
	if p := e.byName[to]; p != nil {
		return p.byTx[tx]
	}
	return nil
}

// enqueue adds m to its lane, which may be nil, if there is room. It reports whether all of m has left.
func (e *Endpoint) enqueue(to string, l *lane, m *wire.Message, c *largeFields, now time.Time) bool {
	p := e.peer(to, now)
	if e.queued >= e.cfg.HeldBytes || p.queued >= e.cfg.HeldBytes/4 {
		return false
	}
	if l == nil {
		e.lastID++
		l = &lane{peer: p, tx: m.Head().Tx, id: e.lastID, parts: map[part]*transfer{}}
		p.byTx[m.Head().Tx] = l
		p.lanes.Add(&l.link, l)
	}
	if len(c.Calls) > 0 {
		if l.lastCall != 0 && c.Calls[0].Seq > l.lastCall+1 {
			return false // An earlier call found no room, so the home would drop these.
		}
		l.lastCall = max(l.lastCall, c.Calls[len(c.Calls)-1].Seq)
	}
	t := &transfer{parts: partsOf(c), uncut: wire.Append(nil, m)}
	t.size = cap(t.uncut)
	e.queued, p.queued = e.queued+t.size, p.queued+t.size
	for _, part := range t.parts {
		l.parts[part] = t
	}
	if l.cut == len(l.transfers) {
		p.turns = append(p.turns, l)
	}
	l.transfers = append(l.transfers, t)
	e.fill(p, now)
	return t.uncut == nil
}

// next cuts a piece of at most size bytes.
func (l *lane) next(size int) *piece {
	t := l.transfers[l.cut]
	size = min(size, len(t.uncut))
	c := &piece{lane: l, index: l.have + uint64(len(l.pieces)), data: t.uncut[:size], last: size == len(t.uncut)}
	if t.uncut = t.uncut[size:]; c.last {
		t.uncut = nil
		l.cut++
	}
	l.pieces = append(l.pieces, c)
	l.unanswered++
	return c
}

func (e *Endpoint) acknowledged(l *lane, h header) {
	p, now := l.peer, e.cfg.Now()
	var c *piece
	if h.index >= l.have && h.index-l.have < uint64(len(l.pieces)) {
		c = l.pieces[h.index-l.have]
	}
	current := c != nil && !c.answered && c.try == h.try
	if h.kind == kindReset {
		if current {
			e.dropLane(l)
			e.fill(p, now)
		}
		return
	}
	p.heard, p.timeouts = now, 0
	if current {
		p.window.measure(now, c.sent, c.cost())
	}
	if c != nil {
		p.land(c)
	}
	for l.have < h.have && len(l.pieces) > 0 {
		c, l.pieces[0], l.pieces = l.pieces[0], nil, l.pieces[1:]
		p.land(c)
		if l.have++; c.last {
			e.arrive(l, now)
		}
	}
	if l.unanswered == 0 && len(l.pieces) > 0 {
		e.dropLane(l) // The receiver has lost pieces that it had acknowledged.
	}
	e.fill(p, now)
}

func (e *Endpoint) arrive(l *lane, now time.Time) {
	t, p := l.transfers[0], l.peer
	l.transfers[0], l.transfers = nil, l.transfers[1:]
	l.cut, l.base, l.arrived = l.cut-1, l.have, append(l.arrived, t)
	e.queued, p.queued = e.queued-t.size, p.queued-t.size
	t.expires = now.Add(p.window.timeout())
	if slices.ContainsFunc(t.parts, part.outlastsArrival) {
		t.expires = now.Add(memory)
	}
	if len(l.transfers) == 0 {
		l.lastCall = 0
	}
}

// forgetSoon is for when the home will repeat no nested call.
func (l *lane) forgetSoon(now time.Time) {
	soon := now.Add(l.peer.window.timeout())
	for _, t := range l.arrived {
		if t.expires.After(soon) {
			t.expires = soon
		}
	}
}

// expire forgets the transfers that arrived long enough ago, and with the last of them the lane.
func (e *Endpoint) expire(l *lane, now time.Time) {
	l.arrived = slices.DeleteFunc(l.arrived, func(t *transfer) bool {
		if now.Before(t.expires) {
			return false
		}
		for _, part := range t.parts {
			if l.parts[part] == t {
				delete(l.parts, part)
			}
		}
		return true
	})
	if len(l.arrived)+len(l.transfers) == 0 {
		e.dropLane(l)
	}
}

func (e *Endpoint) dropLane(l *lane) {
	p := l.peer
	for _, c := range l.pieces {
		p.land(c)
	}
	for _, t := range l.transfers {
		e.queued, p.queued = e.queued-t.size, p.queued-t.size
	}
	if l.cut < len(l.transfers) {
		p.turns = slices.DeleteFunc(p.turns, func(other *lane) bool { return other == l })
	}
	delete(p.byTx, l.tx)
	p.lanes.Remove(&l.link)
}

// Package pieces sends large values in acknowledged pieces under a window, so
// that no buffer on the way holds much, and small messages pass between them.
//
// Like the engine it is a state machine with no goroutine, timer or I/O of its
// own. It promises no more than a transport does: whatever it gives up on is
// lost, and the protocol sends that again.
package pieces

import (
	"cmp"
	"time"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// TickInterval is how often a busy Endpoint expects Tick.
	TickInterval = 20 * time.Millisecond

	defaultThreshold  = 1 << 10
	defaultPieceBytes = 64 << 10
	defaultHeldBytes  = 512 << 20

	// idleLife is how long a window, or a stream with nothing in it, outlasts its use.
	idleLife = time.Second
	// patience is how long a peer may leave every piece unacknowledged.
	patience = 10 * time.Second
	// memory is how long a part of a message waits for the rest, and a nested call for its repeat.
	memory = 30 * time.Second
)

// Config is all that an Endpoint takes from its surroundings. Zero sizes take defaults.
type Config struct {
	// Send encodes a Piece for delivery. It must not block, keep m or call back.
	Send func(to string, m *wire.Message)
	Now  func() time.Time
	// Seed is random, so that no two processes number their streams alike.
	Seed uint64
	// Threshold is the most bytes of values that a message may carry outside the window.
	Threshold int
	// PieceBytes is the size of the largest piece. The smallest window is 1/32 of it.
	PieceBytes int
	// HeldBytes bounds, but for one message, what is held in each direction. One peer is sent a quarter of it at a time.
	HeldBytes int
}

// An Endpoint is one process's end of its transfers. It is not safe for concurrent use.
type Endpoint struct {
	cfg Config

	peers  list.List[*peer]
	byName map[string]*peer
	queued int
	// lastID numbers streams.
	lastID uint64

	streams  list.List[*stream]
	arriving map[address]*stream
	held     int

	outgoing wire.Message
	piece    wire.Piece
	blank    struct {
		step   wire.Step
		report wire.Report
	}
}

// An address names a transaction's conversation with a peer.
type address struct {
	peer string
	tx   wire.TxID
}

// New returns an idle Endpoint.
func New(cfg Config) *Endpoint {
	cfg.Threshold = cmp.Or(cfg.Threshold, defaultThreshold)
	cfg.PieceBytes = cmp.Or(cfg.PieceBytes, defaultPieceBytes)
	cfg.HeldBytes = cmp.Or(cfg.HeldBytes, defaultHeldBytes)
	return &Endpoint{cfg: cfg, lastID: cfg.Seed, byName: map[string]*peer{}, arriving: map[address]*stream{}}
}

// Outgoing must see every message before it is sent. It takes out of m what
// goes in pieces or is already on its way, and reports whether the caller should
// send what is left. It does not keep m, or change anything that its Body points to.
func (e *Endpoint) Outgoing(to string, m *wire.Message) bool {
	var l *lane
	if e.Busy() {
		e.noteEnd(to, m)
		l = e.lane(to, m.Head().Tx)
	}
	c := e.largeFieldsOf(m)
	if !m.Divisible || l == nil && e.isSmall(m, &c) {
		return true
	}
	if answer, ok := m.Body.(*wire.Answer); ok {
		return e.divideAnswer(to, l, m, answer)
	}
	return e.divide(to, l, m, &c)
}

// Incoming takes a Piece, and keeps its Data. It returns the
// frames that are now whole, in order, for the caller to parse and handle.
// While a Propose is arriving, which its home cannot yet answer, it returns an
// empty Piece for each acknowledgement, to show that the home is alive.
func (e *Endpoint) Incoming(from string, m *wire.Piece) (frames [][]byte) {
	h, data, ok := parse(m.Data)
	switch {
	case !ok:
	case h.kind == kindMore || h.kind == kindLast:
		return e.receive(address{from, m.Tx}, h, data)
	default:
		if l := e.lane(from, m.Tx); l != nil && l.id == h.stream {
			e.acknowledged(l, h)
			if t := l.parts[part{kind: startPart}]; t != nil && t.expires.IsZero() && h.kind == kindAck {
				return [][]byte{wire.Append(nil, &wire.Message{Body: &wire.Piece{Header: m.Header}})}
			}
		}
	}
	return nil
}

// Busy reports whether the Endpoint holds anything, and so needs Tick.
func (e *Endpoint) Busy() bool { return e.peers.Len()+e.streams.Len() > 0 }

// Sending reports whether some message has yet to arrive.
func (e *Endpoint) Sending() bool { return e.queued > 0 }

// Tick resends what seems lost, and drops what has waited too long.
func (e *Endpoint) Tick() {
	now := e.cfg.Now()
	for p := range e.peers.All() {
		e.tickPeer(p, now)
	}
	for s := range e.streams.All() {
		if idle := now.Sub(s.heard); idle > memory || idle > idleLife && s.bytes == 0 {
			e.dropStream(s)
		}
	}
}

func (e *Endpoint) send(to address, h header, data []byte) {
	e.piece.Tx, e.piece.Data, e.outgoing.Body = to.tx, append(h.append(e.piece.Data[:0]), data...), &e.piece
	e.cfg.Send(to.peer, &e.outgoing)
}

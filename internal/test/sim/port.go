package sim

import (
	"time"

	"github.com/suprema/suprema/internal/protocol/pieces"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A port is a process's end of the network, as a link is in the product. All that it sends shares one line.
type port struct {
	w       *world
	name    string
	process *process
	pieces  *pieces.Endpoint
	ticking bool
	// free is when the line has sent all that it was given.
	free time.Duration
}

func (w *world) newPort(name string, of *process) *port {
	p := &port{w: w, name: name, process: of}
	p.pieces = pieces.New(pieces.Config{Send: p.transmit, Now: w.clock, Seed: w.rng.Uint64(), PieceBytes: 16 << 10})
	return p
}

func (p *port) send(to string, m *wire.Message) {
	p.w.history.sent(p.w, p.name, to, m)
	if p.pieces.Outgoing(to, m) {
		p.transmit(to, m)
	}
	p.keepTicking()
}

func (p *port) transmit(to string, m *wire.Message) {
	w, frame := p.w, wire.Append(nil, m)
	if _, isPiece := m.Body.(*wire.Piece); isPiece || len(frame) > largeValue {
		w.events["part of a large value"]++
		w.history.largeBytes += len(frame)
	}
	if p.free = max(p.free, w.now); w.profile.bandwidth > 0 {
		p.free += time.Duration(len(frame)) * time.Second / time.Duration(w.profile.bandwidth)
	}
	w.carry(p.name, to, m, frame, p.free-w.now)
}

func (p *port) receive(from string, frame []byte, handle func(*wire.Message)) {
	p.parse(frame, func(m *wire.Message) {
		piece, ok := m.Body.(*wire.Piece)
		if !ok {
			handle(m)
			return
		}
		for _, whole := range p.pieces.Incoming(from, piece) {
			p.parse(whole, handle)
		}
		p.keepTicking()
	})
}

func (p *port) parse(frame []byte, handle func(*wire.Message)) {
	if err := wire.Parse(frame, handle); err != nil {
		p.w.violate("unreadable frame: %v", err)
	}
}

func (p *port) keepTicking() {
	if p.ticking || !p.pieces.Busy() {
		return
	}
	p.ticking = true
	p.w.after(pieces.TickInterval, p.process, func() {
		p.ticking = false
		p.pieces.Tick()
		p.keepTicking()
	})
}

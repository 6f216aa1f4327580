package link

import (
	"time"

	"github.com/suprema/suprema/internal/protocol/pieces"
	"github.com/suprema/suprema/internal/protocol/wire"
)

func (l *Link) receivePiece(from string, piece *wire.Piece) {
	var frames [][]byte
	l.mu.Lock()
	if !l.closed {
		frames = l.pieces.Incoming(from, piece)
		l.keepTicking()
	}
	l.mu.Unlock()
	for _, frame := range frames {
		if err := wire.Parse(frame, func(m *wire.Message) { l.cfg.Handle(from, m) }); err != nil {
			l.noteGarbled(from, err)
		}
	}
}

// keepTicking needs the mutex.
func (l *Link) keepTicking() {
	if !l.ticking && l.pieces.Busy() {
		l.ticking = true
		l.ticker.Reset(pieces.TickInterval)
	}
}

func (l *Link) tick() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ticking = false; !l.closed {
		l.pieces.Tick()
		l.keepTicking()
	}
}

// awaitTransfers lets the last large messages arrive, which takes the peers' acknowledgements.
func (l *Link) awaitTransfers() {
	sending := func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return !l.closed && l.endpoint != nil && l.pieces.Sending()
	}
	for start := time.Now(); sending() && time.Since(start) < closeTimeout; {
		time.Sleep(pieces.TickInterval)
	}
}

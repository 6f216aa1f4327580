package link

import (
	"time"

	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// frameBytes is the size at which a frame takes no more messages.
	frameBytes = 128 << 10
	// backlogBytes bounds what waits for one slow peer. The excess is dropped, and resent.
	backlogBytes = 128 << 20
	// lazyDelay is the longest that a lazy message waits for another.
	lazyDelay = 10 * time.Millisecond
	// maxSpares bounds the empty outboxes that are kept for their buffers.
	maxSpares = 64
)

// An outbox holds what waits for one peer, under the Link's mutex. It exists only until that is sent.
type outbox struct {
	to string
	// full frames go before open, the one that is being filled. spare is the one sent last.
	full        [][]byte
	open, spare []byte
	bytes       int
	// due says that there is more than lazy messages, or that those have waited long enough.
	due bool
	// taken says that it is in Link.ready, or with a sender that will look at it again.
	taken bool
}

// Send queues m for a peer. It never blocks, keeps m or calls back. If m is
// Divisible, it may clear the fields that go in pieces.
func (l *Link) Send(to string, m *wire.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	if m == nil || l.pieces.Outgoing(to, m) {
		l.queue(to, m)
	}
	l.keepTicking()
}

// queue needs the mutex.
func (l *Link) queue(to string, m *wire.Message) {
	box := l.outbox(to)
	if box.bytes > backlogBytes {
		return
	}
	box.add(m)
	switch {
	case box.due:
	case m != nil && m.Lazy && box.open != nil:
		if !l.timed {
			l.timed = true
			l.timer.Reset(lazyDelay)
		}
	default:
		l.markDue(box)
		if l.gated = l.gated || l.cfg.Gate.Defer(l.ungate); !l.gated {
			l.dispatch()
		}
	}
}

func (l *Link) outbox(to string) *outbox {
	box := l.outboxes[to]
	if box != nil {
		return box
	}
	if last := len(l.spares) - 1; last >= 0 {
		box, l.spares = l.spares[last], l.spares[:last]
	} else {
		box = new(outbox)
	}
	box.to, l.outboxes[to] = to, box
	return box
}

func (b *outbox) add(m *wire.Message) {
	before := len(b.open)
	b.open = wire.Append(b.open, m)
	b.bytes += len(b.open) - before
	if len(b.open) >= frameBytes {
		b.full, b.open = append(b.full, b.open), nil
	}
}

// take returns the next frame, which is the caller's until it takes another.
func (b *outbox) take() (frame []byte) {
	if len(b.full) > 0 {
		frame, b.full[0] = b.full[0], nil
		b.full = b.full[1:]
	} else {
		frame = b.open
		b.open, b.spare = b.spare[:0], frame
	}
	b.bytes -= len(frame)
	b.due = b.bytes > 0
	return frame
}

func (l *Link) markDue(box *outbox) {
	if box.due = true; !box.taken {
		box.taken, l.ready = true, append(l.ready, box)
	}
}

// flush ends the wait of all lazy messages.
func (l *Link) flush() {
	l.timed = false
	for _, box := range l.outboxes {
		if box.bytes > 0 {
			l.markDue(box)
		}
	}
	l.dispatch()
}

// putBack takes an outbox that is not due from its sender.
func (l *Link) putBack(box *outbox) {
	if box.taken = false; box.bytes > 0 {
		return
	}
	delete(l.outboxes, box.to)
	if len(l.spares) < maxSpares {
		l.spares = append(l.spares, box)
	}
}

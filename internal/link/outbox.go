package link

import (
	"runtime"
	"time"

	"github.com/suprema/suprema/internal/wire"
)

const (
	// frameBytes is the size at which a frame takes no more messages.
	frameBytes = 128 << 10
	// backlogBytes bounds what waits for one slow peer. The excess is dropped, and resent.
	backlogBytes = 128 << 20
	// lazyDelay is the longest that a lazy message waits for another.
	lazyDelay = 10 * time.Millisecond
	// idleTimeout is about how long a peer's goroutine outlives its last message.
	idleTimeout = 10 * time.Second
)

// An outbox holds what waits for one peer, under the Link's mutex.
type outbox struct {
	// full frames go before open, the one that is being filled.
	full  [][]byte
	open  []byte
	bytes int
	// due says that there is more than lazy messages, or that timer has run out on those.
	due, timed bool
	timer      *time.Timer
	// awake says that the sender will look again before it sleeps.
	awake bool
	wake  chan struct{}
}

// Send queues m for a peer. It never blocks, keeps m or calls back.
func (l *Link) Send(to string, m *wire.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	box := l.outboxes[to]
	if box == nil {
		box = l.newOutbox(to)
	}
	if box.bytes > backlogBytes {
		return
	}
	before := len(box.open)
	box.open = wire.Append(box.open, m)
	box.bytes += len(box.open) - before
	if len(box.open) >= frameBytes {
		box.full, box.open = append(box.full, box.open), nil
	}
	switch {
	case box.due:
	case m != nil && m.Lazy && box.open != nil:
		if !box.timed {
			box.timed = true
			box.timer.Reset(lazyDelay)
		}
	case l.receiving > 0:
		box.due, l.corked = true, append(l.corked, box)
	default:
		box.due = true
		box.rouse()
	}
}

func (l *Link) newOutbox(to string) *outbox {
	box := &outbox{timed: true, wake: make(chan struct{}, 1)}
	box.timer = time.AfterFunc(lazyDelay, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		box.timed, box.due = false, box.bytes > 0
		box.rouse()
	})
	l.outboxes[to] = box
	l.senders.Go(func() { l.serve(to, box) })
	return box
}

func (b *outbox) rouse() {
	if b.due && !b.awake {
		b.awake = true
		select {
		case b.wake <- struct{}{}:
		default:
		}
	}
}

func (l *Link) cork() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.receiving++
}

func (l *Link) uncork() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.receiving--
	for _, box := range l.corked {
		box.rouse()
	}
	clear(l.corked)
	l.corked = l.corked[:0]
}

// serve sends one peer's frames until it falls idle or the Link closes.
func (l *Link) serve(to string, box *outbox) {
	<-l.opened
	idle := time.NewTicker(idleTimeout)
	defer idle.Stop()
	var spare []byte
	for busy, leaving := false, false; ; {
		select {
		case <-box.wake:
			busy, leaving = true, false
		case <-idle.C:
			busy, leaving = false, !busy
		case <-l.closing:
			leaving = true
		}
		for more := true; more; more = l.more(box) {
			// Let the goroutines that are ready to run add their messages first.
			runtime.Gosched()
			frame := l.take(box, spare)
			l.transmit(to, frame)
			if spare = frame[:0]; cap(spare) > 2*frameBytes {
				spare = nil
			}
		}
		if leaving && l.retire(to, box) {
			return
		}
	}
}

// take returns the next frame, and leaves spare to be filled.
func (l *Link) take(box *outbox, spare []byte) (frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(box.full) > 0 {
		frame, box.full[0] = box.full[0], nil
		box.full = box.full[1:]
	} else {
		frame, box.open = box.open, spare
	}
	box.bytes -= len(frame)
	box.due = box.bytes > 0
	return frame
}

// more reports whether another frame is due. If not, the sender sleeps.
func (l *Link) more(box *outbox) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	box.awake = box.due
	return box.due
}

// retire drops the outbox, unless a message has just come.
func (l *Link) retire(to string, box *outbox) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if box.bytes == 0 {
		box.timer.Stop()
		delete(l.outboxes, to)
	}
	return box.bytes == 0
}

func (l *Link) transmit(to string, frame []byte) {
	if l.endpoint == nil || len(frame) == 0 {
		return
	}
	if err := l.endpoint.Send(to, frame); err != nil {
		l.undeliverable(to, err)
	}
}

package link

import "runtime"

// A Trunk is an endpoint whose peers all share one connection, so that none is
// slower than another. One sender serves them all, and the connection can put
// their frames into one write.
type Trunk interface{ SharesOneConnection() }

// dispatch finds senders for the outboxes that are ready. It needs the mutex.
func (l *Link) dispatch() {
	switch {
	case l.endpoint == nil || len(l.ready) == 0:
	case !l.trunk:
		for _, box := range l.ready {
			l.spawn(func() { l.servePeer(box) })
		}
		l.ready = l.ready[:0]
	case !l.trunkServed:
		l.trunkServed = true
		l.spawn(l.serveTrunk)
	}
}

// spawn runs a sender, which holds the mutex except where it yields or transmits.
func (l *Link) spawn(sender func()) {
	l.senders.Add(1)
	l.workers.Go(func() {
		defer l.senders.Done()
		l.mu.Lock()
		defer l.mu.Unlock()
		sender()
	})
}

func (l *Link) servePeer(box *outbox) {
	for box.due {
		l.yield()
		l.transmit(box)
	}
	l.putBack(box)
}

func (l *Link) serveTrunk() {
	for len(l.ready) > 0 {
		l.yield()
		l.batch, l.ready = l.ready, l.batch[:0]
		for _, box := range l.batch {
			if len(box.full) > 0 {
				// It may be huge, and its fragments must take turns with the other peers' frames.
				l.spawn(func() { l.servePeer(box) })
			} else if l.transmit(box); box.due {
				l.ready = append(l.ready, box)
			} else {
				l.putBack(box)
			}
		}
	}
	l.trunkServed = false
}

// yield lets the goroutines that are ready to run add their messages first.
func (l *Link) yield() {
	l.mu.Unlock()
	runtime.Gosched()
	l.mu.Lock()
}

func (l *Link) transmit(box *outbox) {
	frame := box.take()
	l.mu.Unlock()
	defer l.mu.Lock()
	if err := l.endpoint.Send(box.to, frame); err != nil {
		l.undeliverable(box.to, err)
	}
}

package chans

import "sync"

// An Event happens once. Its zero value has not, and it makes a channel only if somebody asks for one.
type Event struct {
	mu       sync.Mutex
	happened bool
	closed   chan struct{}
}

// Fire does nothing the second time.
func (e *Event) Fire() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.happened && e.closed != nil {
		close(e.closed)
	}
	e.happened = true
}

// Happened reports whether Fire has been called.
func (e *Event) Happened() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.happened
}

// Chan returns a channel that Fire closes.
func (e *Event) Chan() <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed == nil {
		if e.closed = make(chan struct{}); e.happened {
			close(e.closed)
		}
	}
	return e.closed
}

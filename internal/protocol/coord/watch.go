package coord

import (
	"slices"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// watchedObjects bounds a watch, whose every ping lists them.
const watchedObjects = 1024

// A Watch waits for a write, after an aborted transaction, to one of its objects.
type Watch struct {
	c        *Coordinator
	requests []*Request
	over     bool
	// Done is closed at such a write, when a home cannot tell, and by Stop.
	Done chan struct{}
}

// MayWatch reports whether t, whose body has run, is small enough, and its homes new enough.
func (t *Txn) MayWatch() bool {
	t.c.mu.Lock()
	defer t.c.unlock()
	return len(t.legs) > 0 && len(t.slots) <= watchedObjects && t.all(func(l *leg) bool { return l.peer.revision >= wire.KeepsKeys })
}

// Watch is for one that MayWatch, and has aborted with all that it read committed.
func (t *Txn) Watch() *Watch {
	t.c.mu.Lock()
	defer t.c.unlock()
	w := &Watch{c: t.c, Done: make(chan struct{})}
	for i := 0; i < len(t.legs) && !w.over; i++ {
		l := &t.legs[i]
		m := &wire.Watch{Place: wire.Participant{Incarnation: l.place.incarnation, Stamp: l.place.stamp}, Final: t.final,
			Objects: slices.DeleteFunc(slices.Clone(l.start.Objects), func(d wire.Declared) bool { return object.IsOwn(d.Type) })}
		w.requests = append(w.requests, t.c.ask(l.peer, m, func(*Request) { w.stop() }))
	}
	return w
}

// Stop leaves the homes to go by the lease.
func (w *Watch) Stop() {
	w.c.mu.Lock()
	defer w.c.unlock()
	w.stop()
}

func (w *Watch) stop() {
	if w.over {
		return
	}
	w.over = true
	for _, r := range w.requests {
		r.finish(nil)
	}
	close(w.Done)
}

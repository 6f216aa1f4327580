package engine

import (
	"bytes"
	"slices"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// watches tells a client when an object has been written after its aborted transaction. It
// compares stamps, so a write that came before the question counts, and no wake-up is lost.
type watches struct {
	*parts
	byID     map[wire.TxID]*watch
	byObject map[objectName][]*watch
	// size counts the items of byObject's lists.
	size int
	// deleted is the final stamp of the last delete, for the objects that took theirs with them.
	deleted uint64
}

type watch struct {
	id    wire.TxID
	from  string
	final uint64
	heard uint64
	over  bool
}

func (s *watches) hear(from string, m *wire.Watch) {
	w := s.byID[m.Tx]
	switch {
	case w != nil:
		w.heard = s.ticks
	case s.hasChanged(m):
		s.answer(from, m.Tx, 0)
		return
	case s.size+len(m.Objects) <= s.cfg.Limits.Transactions: // Otherwise each repeat looks again.
		w = &watch{id: m.Tx, from: from, final: m.Final, heard: s.ticks}
		s.byID[w.id], s.size = w, s.size+len(m.Objects)
		for _, d := range m.Objects {
			name := objectName{s.catalog.family(d.Type), d.Key}
			s.byObject[name] = append(s.byObject[name], w)
		}
		return
	}
	s.answer(from, m.Tx, wire.Running)
}

// hasChanged says yes where it cannot tell, as after a restart.
func (s *watches) hasChanged(m *wire.Watch) bool {
	if m.Place.Incarnation != s.incarnation || m.Place.Stamp <= s.clock.startedAt() || len(m.Objects) == 0 {
		return true
	}
	return slices.ContainsFunc(m.Objects, func(d wire.Declared) bool {
		f := s.catalog.family(d.Type)
		if f == nil {
			return true
		}
		if x := f.objects[d.Key]; x != nil && f.has(x.committed) {
			return x.changed >= m.Final
		}
		return s.deleted >= m.Final
	})
}

func (s *watches) answer(to string, id wire.TxID, state wire.State) {
	s.send(to, wire.Message{Body: &wire.Answer{Header: wire.Header{Tx: id}, State: state}})
}

// changed follows each commit of a write to x.
func (s *watches) changed(x *obj, t *txn) {
	if x.changed = t.order; !x.committed.written && !object.IsOwn(x.family.Name) {
		s.deleted = max(s.deleted, t.order)
	}
	if s.size == 0 {
		return
	}
	name := objectName{x.family, x.key}
	for _, w := range s.byObject[name] {
		if !w.over && t.order >= w.final {
			s.answer(w.from, w.id, 0)
			s.end(w)
		}
	}
	s.sweep(name)
}

// moved follows the commit of a step. Its slots will see no more writes at their old home.
func (s *watches) moved(m *move, t *txn) {
	s.deleted = max(s.deleted, t.order)
	var woken []*watch
	for name, all := range s.byObject {
		if name.family == m.family && m.bars(name.key) {
			woken = append(woken, all...)
		}
	}
	slices.SortFunc(woken, func(a, b *watch) int { return bytes.Compare(a.id[:], b.id[:]) })
	for _, w := range woken {
		if !w.over {
			s.answer(w.from, w.id, 0)
			s.end(w)
		}
	}
}

func (s *watches) end(w *watch) {
	w.over = true
	delete(s.byID, w.id)
}

func (s *watches) sweep(name objectName) {
	before := len(s.byObject[name])
	left := slices.DeleteFunc(s.byObject[name], func(w *watch) bool { return w.over })
	if s.size += len(left) - before; len(left) == 0 {
		delete(s.byObject, name)
	} else {
		s.byObject[name] = left
	}
}

func (s *watches) tick() {
	for _, w := range s.byID {
		if s.ticks-w.heard > ticksPerLease {
			s.end(w)
		}
	}
	for name := range s.byObject {
		s.sweep(name)
	}
}

func (s *watches) count() int { return len(s.byID) }

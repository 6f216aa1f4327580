package engine

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// moves changes the tables of spread families. A table is an object, and each change is a transaction on it, so
// that it is voted on, logged and cut like any other. Only a step of two homes changes what either of them has.
//
// From its Propose to its end, a step bars its slots to all others. It gets its stamp only once those that were
// there have ended. So in the order of stamps, it comes after each use of an object here, and before each use there.
type moves struct {
	*parts
	// draining holds the steps that have yet to start.
	draining []*move
	// due says that a step has ended, for which another may have waited.
	due bool
}

// A move is one step at this home. A family has at most one.
type move struct {
	family *family
	id     wire.TxID
	// next is the table once it has committed.
	next *placement.Table
	// slots is sorted. joins bars the whole family instead, which has to stay empty.
	slots []uint32
	joins bool

	// busy holds the objects that may still have a queue, and until is when it gives up on them.
	busy  []*obj
	until time.Time
	// txn is nil until it starts.
	txn *txn
}

func (m *move) barsSlot(slot uint32) bool {
	_, found := slices.BinarySearch(m.slots, slot)
	return found
}

func (m *move) bars(key string) bool { return m.joins || m.barsSlot(m.next.Slot(key)) }

// bars reports whether o, which may be an heir, is to stay as it is.
func (s *moves) bars(o *obj) bool {
	if o.family.Name != object.Heirs {
		return o.family.move != nil && o.family.move.bars(o.key)
	}
	for a := range anchorsOf(o.committed) {
		if f := s.catalog.family(a.typ()); f != nil && f.move != nil {
			return f.move.barsSlot(f.move.next.SlotOf(a.hash()))
		}
	}
	return false
}

func tryAgain(format string, args ...any) *fault.Fault {
	return fault.New(fault.Moved, format, args...)
}

// check says why a step cannot start, and whether that may soon pass. It bars the slots if it can.
func (s *moves) check(id wire.TxID, start *wire.Start, granted bool) (refusal *fault.Fault, transient bool) {
	if len(start.Objects) != 1 || start.Objects[0].Type != object.Tables {
		return fault.New(fault.BadCall, "a step of a move declares one table, and nothing else"), false
	}
	if s.cfg.RequireOperator && !granted {
		return fault.New(fault.Denied, "home %s lets only an operator move a family", s.cfg.Name), false
	}
	f, refusal := s.catalog.lookUp(start.Objects[0].Key, "")
	switch {
	case refusal != nil:
		return refusal, false
	case !s.log.exists() || f.Bound != nil || object.IsOwn(f.Name):
		return fault.New(fault.Placement, "home %s cannot take part in a move of %s: that needs a family, at a durable home", s.cfg.Name, f.Name), false
	case f.move == nil:
		m := &move{family: f, id: id, until: s.cfg.Now().Add(min(time.Duration(start.Move.HoldMillis)*time.Millisecond, s.cfg.Lease/2))}
		if refusal = m.plan(start.Move); refusal != nil {
			return refusal, false
		}
		m.busy = m.contents()
		f.move, s.draining = m, append(s.draining, m)
	case f.move.id != id:
		// One that has voted waits for nobody, so two movers cannot hold each other up.
		return tryAgain("home %s is in the middle of another step of the move of %s", s.cfg.Name, f.Name), f.move.txn != nil && f.move.txn.reached(logging)
	}
	if !f.move.drained() {
		return f.move.inUse(), true
	}
	if f.move.joins && f.written > 0 {
		s.lift(f.move)
		return fault.New(fault.Placement, "home %s has objects of type %s of its own, so it cannot join the family: export and delete them first", s.cfg.Name, f.Name), false
	}
	return nil, false
}

// plan works out the next table.
func (m *move) plan(request *wire.Move) *fault.Fault {
	f := m.family
	if request.Table != nil {
		m.joins = !f.spread.agreed()
		return m.adopt(request.Table)
	}
	if !f.spread.hasMoved() || f.spread.table.Epoch != request.Epoch {
		return tryAgain("home %s is not in move %d of %s", f.home, request.Epoch, f.Name)
	}
	table, slots := f.spread.table, slices.Compact(slices.Sorted(slices.Values(request.Slots)))
	for _, slot := range slots {
		if int(slot) >= len(table.Owners) || table.Owner(slot) == table.Goal(slot) || table.Owner(slot) != f.home && table.Goal(slot) != f.home {
			return tryAgain("slot %d of %s is not one that home %s has yet to give or take", slot, f.Name, f.home)
		}
	}
	m.next, m.slots = table.With(slots), slots
	return nil
}

// adopt begins or finishes a move, or takes in a home. It leaves every other home the slots that it has.
func (m *move) adopt(table *placement.Table) *fault.Fault {
	f := m.family
	if m.next = table; !table.Valid() || table.Epoch == 0 {
		return fault.New(fault.BadCall, "the table of a move cannot be read")
	}
	if m.joins {
		return nil
	}
	own := f.spread.table
	switch {
	case !own.Kin(table):
		return fault.New(fault.Placement, "home %s has %s in another family, which was first spread over %s", f.home, f.Name, listHomes(own.Origin))
	case table.Epoch < own.Epoch, table.Epoch == own.Epoch && !slices.Equal(table.Homes, own.Homes):
		return tryAgain("home %s has begun another move of %s, to %s", f.home, f.Name, listHomes(own.Homes))
	}
	if m.next = own.Merge(table); !slices.Equal(own.Owned(f.home), m.next.Owned(f.home)) {
		return tryAgain("home %s has other slots of %s than the mover believes", f.home, f.Name)
	}
	return nil
}

// contents returns the objects and the heirs that m bars.
func (m *move) contents() (objects []*obj) {
	if m.joins && m.family.written == 0 {
		for _, o := range m.family.objects {
			objects = append(objects, o)
		}
	}
	for _, slot := range m.slots {
		in := &m.family.spread.slots[slot]
		objects = append(objects, in.objects...)
		for key := range in.keys {
			if key.family.Name == object.Heirs {
				objects = append(objects, key)
			}
		}
	}
	return objects
}

func (m *move) drained() bool {
	for len(m.busy) > 0 && m.busy[0].length == 0 {
		m.busy = m.busy[1:]
	}
	return len(m.busy) == 0
}

func (m *move) inUse() *fault.Fault {
	return tryAgain("transactions are still using objects of type %s at home %s", m.family.Name, m.family.home)
}

func (s *moves) lift(m *move) {
	m.family.move, s.draining = nil, slices.DeleteFunc(s.draining, func(other *move) bool { return other == m })
}

// start gives a step that has passed check its version of the table.
func (s *moves) start(t *txn) {
	e := &t.entries[0]
	m := s.catalog.family(e.obj.key).move
	s.lift(m)
	m.family.move, m.txn, t.move = m, t, m
	e.work, e.whole = &version{state: &tableState{table: m.next, cargo: s.load(m)}, written: true}, true
}

// restore bars the slots of a step whose vote is in the log.
func (s *moves) restore(e *entry) {
	if f := s.catalog.family(e.obj.key); f != nil {
		state := e.work.state.(*tableState)
		f.move = &move{family: f, id: e.txn.id, next: state.table, slots: state.cargo.slots, joins: !f.spread.agreed(), txn: e.txn}
		if !f.spread.hasMoved() {
			f.move.slots = nil // If the step had any, the family has since been discarded, with its table.
		}
		e.txn.move = f.move
	}
}

func (s *moves) ended(t *txn) {
	if t.move != nil {
		t.move.family.move, s.due = nil, s.serving
	}
}

// catchUp starts the steps that need wait no longer, and refuses those that have held others up for long enough.
func (s *moves) catchUp() (changed bool) {
	if !s.due && len(s.draining) == 0 {
		return false
	}
	changed, s.due = s.due, false
	for _, m := range slices.Clone(s.draining) {
		if s.cfg.Now().After(m.until) {
			s.lift(m)
			s.admission.remember(m.id, m.inUse())
			changed = true
		} else if len(m.busy) > 0 && m.drained() {
			changed = true
		}
	}
	if changed {
		s.admission.retryDeferred()
	}
	return changed
}

// layouts says where the families of some objects are, as far as they have moved or are moving.
func (s *moves) layouts(objects []wire.Declared) (layouts []wire.Layout) {
	for _, f := range s.catalog.allFamilies() {
		if (f.spread.hasMoved() || f.move != nil) && slices.ContainsFunc(objects, func(d wire.Declared) bool { return d.Type == f.Name }) {
			layouts = append(layouts, f.layout())
		}
	}
	return layouts
}

func (f *family) layout() wire.Layout {
	l := wire.Layout{Type: f.Name}
	if f.spread.agreed() {
		l.Table = f.spread.table
	}
	if f.move != nil {
		l.Barred, l.Joining = f.move.slots, f.move.joins
	}
	return l
}

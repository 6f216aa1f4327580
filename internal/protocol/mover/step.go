package mover

import (
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// step runs one transaction on the table at each of homes. An error from body aborts it.
func (m *mover) step(homes []string, move *wire.Move, body func(*coord.Txn) error) (err error) {
	plan := coord.Plan{Irrevocable: true, Move: move}
	if m.Trace != nil {
		var end func(error)
		plan.Trace, end = m.Trace(homes, len(move.Slots))
		defer func() { end(err) }()
	}
	for _, home := range homes {
		plan.Objects = append(plan.Objects, coord.Object{Home: home, Declared: wire.Declared{Type: object.Tables, Key: m.typ, Updates: -1}})
	}
	t := m.NewTxn(plan)
	for _, home := range homes {
		if err := m.Grant(home, t.ID()); err != nil {
			return err
		}
	}
	t.Start(false)
	if err := body(t); err != nil {
		t.Abort(err, plan.Trace)
	} else {
		t.Commit(plan.Trace)
	}
	m.Await(t.Done(), t.Cancel)
	return t.Err()
}

func issue(t *coord.Txn, home int, method string, part []byte) *coord.Call {
	call := coord.NewCall(home, wire.Call{Method: method, Kind: uint8(object.Update), Args: part})
	call.Pipelined = method == object.Take
	t.Issue(call)
	return call
}

// adopt gives all the homes of the move a table.
func (m *mover) adopt(table *placement.Table) error {
	homes := m.Table.Members()
	return m.step(homes, &wire.Move{Table: table, HoldMillis: uint32(firstHold.Milliseconds())}, func(t *coord.Txn) error {
		for i := range homes {
			issue(t, i, object.Take, []byte{0})
		}
		return nil
	})
}

// move takes slots from their owner to their goal.
func (m *mover) move(slots []uint32) error {
	const giver, taker = 0, 1
	from, to := m.Table.Owner(slots[0]), m.Table.Goal(slots[0])
	request := &wire.Move{Epoch: m.Table.Epoch, Slots: slots, HoldMillis: uint32(hold(m.tries[slots[0]]).Milliseconds())}
	var data []byte
	began := m.Now()
	err := m.step([]string{giver: from, taker: to}, request, func(t *coord.Txn) error {
		for {
			given := issue(t, giver, object.Give, nil)
			if m.Await(given.Done(), t.Cancel); given.Err != nil {
				return given.Err
			}
			if len(given.Value) == 0 {
				return errors.Newf("home %s gave a malformed part of a cargo", from)
			}
			data = append(data, given.Value[1:]...)
			taken := issue(t, taker, object.Take, given.Value)
			if given.Value[0] == 0 {
				return nil
			}
			m.Await(taken.Done(), t.Cancel)
		}
	})
	if fault.AbortedFor(fault.Moved, err) {
		for _, slot := range slots {
			m.tries[slot]++
		}
	}
	if err != nil {
		return err
	}
	m.Table, m.Slots = m.Table.With(slots), m.Slots+len(slots)
	cargo, _ := record.ParseCargo(data) // Its taker has read it.
	parcels := 0
	for _, batch := range cargo {
		if parcels += len(batch.Keys); batch.Type == m.typ {
			m.Moved += len(batch.Keys)
			m.Objects[from], m.Objects[to] = max(m.Objects[from]-len(batch.Keys), 0), m.Objects[to]+len(batch.Keys)
		}
	}
	m.size = max(slices.Min([]int{2 * m.size, len(m.Table.Owners) / stepShare,
		len(slots) * stepObjects / max(parcels, 1), len(slots) * stepBytes / max(len(data), 1)}), 1)
	fullness := min(max(float64(parcels)/stepObjects, float64(len(data))/stepBytes), 1)
	m.rest = min(time.Duration(restFactor*fullness*float64(m.Now().Sub(began))), longestHold)
	return nil
}

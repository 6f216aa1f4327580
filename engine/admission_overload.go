package engine

import (
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// A pace rests on at least fewestMoves, and on about the last mostMoves.
	fewestMoves, mostMoves = 4, 64
	// longQueue is the length from which a queue's pace matters.
	longQueue = 2
	// outlier is how many times the mean that one move may count for. A lone slow holder says nothing of those behind it.
	outlier = 8
	// paceLife is how long a pace outlasts its queue.
	paceLife = time.Second
)

// A pace is how fast a queue has lately moved.
type pace struct {
	// last is when it last moved, and measured when that last counted.
	last, measured time.Time
	elapsed        time.Duration
	// served counts the moves of those that had their turn. The rest leave in no time, which says nothing of the queue's speed.
	moves, served int
	// emptied says that the queue has been so since its last move.
	emptied bool
}

// noteEmpty keeps the pace, or each time that an overloaded queue emptied, it would be flooded again.
func (x *obj) noteEmpty() {
	if x.pace != nil {
		x.pace.emptied = true
	}
}

func (p *pace) isStale(now time.Time) bool {
	return p == nil || p.emptied && now.Sub(p.measured) > paceLife
}

// wasServed reports whether the ended e got from its object all that it asked for.
func (e *entry) wasServed() bool {
	return e.txn.phase == committed || (e.used || e.work != nil) && len(e.calls) == 0
}

// noteMove is called when e, the first in its queue, leaves and another takes its place.
func (e *entry) noteMove(now time.Time) {
	x := e.obj
	p := x.pace
	if p.isStale(now) {
		if x.pace = nil; x.length >= longQueue {
			x.pace = &pace{last: now, measured: now}
		}
		return
	}
	if p.emptied {
		p.last, p.emptied = now, false
		return
	}
	took := now.Sub(p.last)
	p.measured = now
	if p.moves >= fewestMoves {
		took = min(took, outlier*p.each()+time.Millisecond)
	}
	if e.wasServed() {
		p.served++
	}
	if p.last, p.elapsed, p.moves = now, p.elapsed+took, p.moves+1; p.moves == mostMoves {
		p.elapsed, p.moves, p.served = p.elapsed/2, p.moves/2, p.served/2
	}
}

func (p *pace) each() time.Duration { return p.elapsed / time.Duration(max(p.served, 1)) }

// checkWait refuses a caller that would give up near the front of x's queue, having cost the
// others their turn. If all were let in, all would. x may be nil.
func (x *obj) checkWait(start *wire.Start, now func() time.Time) *fault.Fault {
	budget := time.Duration(start.BudgetMicros) * time.Microsecond
	if x == nil || budget <= 0 || x.length < longQueue || x.pace.isStale(now()) || x.pace.moves < fewestMoves {
		return nil
	}
	if wait := x.pace.each() * time.Duration(x.length+1); wait > budget/5*4 {
		return fault.New(fault.Overloaded, "%s is overloaded: its queue of %d would take about %v, and the caller has %v left",
			x, x.length, wait.Round(time.Millisecond), budget.Round(time.Millisecond))
	}
	return nil
}

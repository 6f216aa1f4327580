package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/suprema/suprema/internal/protocol/record"
)

const (
	// markStride is how far ahead of the clock the high-water mark is set.
	markStride = 1 << 20
	// ticketLeases is how many leases a ticket lasts. Clients keep one for half as long.
	ticketLeases = 4
	// restartStrides is the most strides that a restarted home skips.
	restartStrides = 1 << 14
	// skipsKept is how many skipped stretches a home remembers.
	skipsKept = 64
)

// A clock issues stamps. It never goes back, over a restart either: no stamp
// exceeds the mark in the log, and a restarted home begins above that.
//
// It begins a random way above, and logs the stretch that it skipped. So two starts
// from copies of one log issue different stamps, and each can tell the other's from its own.
type clock struct {
	now uint64
	// marked is the durable mark; marking may run ahead of it by a log write.
	marked, marking uint64
	// started is where this process began.
	started uint64
	skipped []record.Stretch
}

func (c *clock) mayHaveIssued(stamp uint64) bool {
	return stamp <= c.marked && !slices.ContainsFunc(c.skipped, func(s record.Stretch) bool { return s.After < stamp && stamp <= s.Last })
}

// stampCeiling is far above any honest stamp, and rises faster than one can. So a
// garbled stamp cannot exhaust the clock, and the homes soon accept what it left.
func stampCeiling(now time.Time) uint64 { return 1<<48 + uint64(max(now.Unix(), 0))<<24 }

func (h *Home) startClock() {
	if h.log == nil {
		h.clock.marked, h.clock.marking = math.MaxUint64, math.MaxUint64
	}
	start := h.clock.now
	if start > 0 && start < stampCeiling(h.cfg.Now())/2 {
		// The incarnation that a restored log overrides is unique to this start.
		start += markStride * (1 + rand.NewPCG(h.cfg.Incarnation, 0).Uint64()%restartStrides)
	}
	h.clock.started = start
	h.raiseClock(start)
}

func (h *Home) raiseClock(to uint64) {
	c := &h.clock
	if to > c.marking {
		c.skipped = append(c.skipped[max(len(c.skipped)+1-skipsKept, 0):], record.Stretch{After: c.now, Last: to})
	}
	c.now = max(c.now, to)
	if c.now+markStride/2 < c.marking {
		return
	}
	mark := c.now + markStride
	c.marking = mark
	h.append(&record.Record{Mark: h.mark()})
	h.whenDurable(func() {
		c.marked = mark
		h.retryDeferred()
	})
}

func (h *Home) mark() *record.Mark {
	return &record.Mark{Incarnation: h.incarnation, Clock: h.clock.marking, Skipped: slices.Clone(h.clock.skipped), Roster: h.roster.record()}
}

// canIssue reports whether the mark leaves room for a stamp and a ticket.
func (c *clock) canIssue() bool { return c.now+2 <= c.marked }

func (h *Home) issueStamp() uint64 {
	h.raiseClock(h.clock.now + 1)
	return h.clock.now
}

// issueTicket returns a stamp for later use, or zero. A transaction that is sent
// in one go cannot name a stamp from its own Propose, so it spends a ticket, and
// a late duplicate finds the ticket gone.
func (h *Home) issueTicket() uint64 {
	if h.clock.now >= h.clock.marked || len(h.tickets) >= h.cfg.Limits.Transactions {
		return 0
	}
	ticket := h.issueStamp()
	h.tickets[ticket] = h.ticks + ticketLeases*ticksPerLease
	return ticket
}

func (h *Home) spendTicket(ticket uint64) bool {
	_, ok := h.tickets[ticket]
	delete(h.tickets, ticket)
	return ok
}

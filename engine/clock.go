package engine

import (
	"maps"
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
	*parts
	now uint64
	// marked is the durable mark; marking may run ahead of it by a log write.
	marked, marking uint64
	// started is where this process began.
	started uint64
	skipped []record.Stretch
	// tickets maps to the tick at which each expires.
	tickets map[uint64]uint64
}

func (c *clock) mayHaveIssued(stamp uint64) bool {
	return stamp <= c.marked && !slices.ContainsFunc(c.skipped, func(s record.Stretch) bool { return s.After < stamp && stamp <= s.Last })
}

// stampCeiling is far above any honest stamp, and rises faster than one can. So a
// garbled stamp cannot exhaust the clock, and the homes soon accept what it left.
func stampCeiling(now time.Time) uint64 { return 1<<48 + uint64(max(now.Unix(), 0))<<24 }

func (c *clock) start() {
	if !c.log.exists() {
		c.marked, c.marking = math.MaxUint64, math.MaxUint64
	}
	if c.started = c.now; c.now > 0 && c.now < stampCeiling(c.cfg.Now())/2 {
		// The incarnation that a restored log overrides is unique to this start.
		c.started += markStride * (1 + rand.NewPCG(c.cfg.Incarnation, 0).Uint64()%restartStrides)
	}
	c.raise(c.started)
}

func (c *clock) raise(to uint64) {
	if to > c.marking {
		c.skipped = append(c.skipped[max(len(c.skipped)+1-skipsKept, 0):], record.Stretch{After: c.now, Last: to})
	}
	c.now = max(c.now, to)
	if c.now+markStride/2 < c.marking {
		return
	}
	mark := c.now + markStride
	c.marking = mark
	c.log.appendMark()
	c.log.whenDurable(func() {
		c.marked = mark
		c.admission.retryDeferred()
	})
}

func (c *clock) record() (uint64, []record.Stretch) { return c.marking, slices.Clone(c.skipped) }

func (c *clock) restore(m *record.Mark) {
	c.now, c.marked, c.marking, c.skipped = max(c.now, m.Clock), m.Clock, m.Clock, m.Skipped
}

func (c *clock) restoreFinal(final uint64) { c.now = max(c.now, final) }
func (c *clock) startedAt() uint64         { return c.started }
func (c *clock) hasMark() bool             { return c.marked > 0 }

// canIssue reports whether the mark leaves room for that many stamps.
func (c *clock) canIssue(n uint64) bool { return c.now+n <= c.marked }

func (c *clock) issue() uint64 {
	c.raise(c.now + 1)
	return c.now
}

// issueTicket returns a stamp for later use, or zero. A transaction that is sent
// in one go cannot name a stamp from its own Propose, so it spends a ticket, and
// a late duplicate finds the ticket gone.
func (c *clock) issueTicket() uint64 {
	if c.now >= c.marked || len(c.tickets) >= c.cfg.Limits.Transactions || c.departure.isLeaving() {
		return 0
	}
	ticket := c.issue()
	c.tickets[ticket] = c.ticks + ticketLeases*ticksPerLease
	return ticket
}

func (c *clock) hasTicket(ticket uint64) bool { return c.tickets[ticket] != 0 }
func (c *clock) spendTicket(ticket uint64)    { delete(c.tickets, ticket) }

func (c *clock) expireTickets() {
	maps.DeleteFunc(c.tickets, func(_, expiry uint64) bool { return expiry < c.ticks })
}

// lowestUnspent is the lowest stamp that a transaction yet to start could have.
func (c *clock) lowestUnspent() uint64 {
	lowest := c.now
	for ticket := range c.tickets {
		lowest = min(lowest, ticket)
	}
	return lowest
}

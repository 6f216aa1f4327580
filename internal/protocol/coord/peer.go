package coord

import (
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A peer is what the client knows of a home.
type peer struct {
	name     string
	lease    time.Duration
	patience time.Duration
	revision wire.Revision
	// known says that it has answered since it was last given up on.
	known bool
	// suspect and down last until its next message.
	suspect bool
	down    error
	// searched is when the client last asked the others on its account, unless it has answered since.
	searched time.Time
	tickets  []ticket
	// These count down, with each that leaves a lane, from the constants of the same names.
	forecastFor, holdFor, busyFor int
}

// A ticket is a stamp that a home issued ahead of time. It is used at most once.
type ticket struct {
	place
	expires time.Time
}

func (c *Coordinator) peer(name string) *peer {
	p := c.peers[name]
	if p == nil {
		p = &peer{name: name, lease: 5 * time.Second, patience: c.cfg.Patience}
		c.peers[name] = p
	}
	return p
}

// Revision returns what a home understands, or zero if it has not said.
func (c *Coordinator) Revision(home string) wire.Revision {
	c.mu.Lock()
	defer c.unlock()
	return c.peer(home).revision
}

func (p *peer) hearTerms(m wire.Terms) {
	if m.LeaseMillis != 0 {
		p.lease, p.revision = time.Duration(m.LeaseMillis)*time.Millisecond, m.Revision
	}
}

// pingInterval lets several pings be lost before either side gives the other up.
func (p *peer) pingInterval() time.Duration { return min(p.lease, p.patience) / pingsPerLease }

// unreachable prefers the caller's reason, so that a deadline still matches.
func (p *peer) unreachable(reason error) error {
	if reason == nil {
		reason = p.down
	}
	return &fault.UnreachableError{Home: p.name, Err: reason}
}

func (p *peer) keepTicket(issued place, now time.Time) {
	for len(p.tickets) > 0 && now.After(p.tickets[0].expires) {
		p.tickets = p.tickets[1:]
	}
	p.tickets = append(p.tickets, ticket{issued, now.Add(2 * p.lease)})
}

// takeTicket returns a zero place if there is none.
func (p *peer) takeTicket(now time.Time) place {
	last := len(p.tickets) - 1
	// A home that has gone quiet may come back without them.
	if last < 0 || p.suspect || now.After(p.tickets[last].expires) {
		p.tickets = nil
		return place{}
	}
	t := p.tickets[last]
	p.tickets = p.tickets[:last]
	return t.place
}

// A timer paces the resends of one conversation, and measures its silence.
type timer struct {
	due, interval time.Duration
	// asked is when the oldest unanswered message was sent that needs a prompt answer, or zero.
	asked time.Duration
}

// restart follows a message that has new work in it.
func (t *timer) restart(now time.Duration, p *peer) { t.wait(firstResend, now, p) }

func (t *timer) wait(interval, now time.Duration, p *peer) {
	t.interval = min(interval, p.pingInterval())
	t.due = now + t.interval
}

// backOff follows a resend.
func (t *timer) backOff(now time.Duration, p *peer) {
	t.wait(2*t.interval, now, p)
	t.ask(now)
}

func (t *timer) ask(now time.Duration) {
	if t.asked == 0 {
		t.asked = now
	}
}

func (t *timer) silence(now time.Duration) time.Duration {
	if t.asked == 0 {
		return 0
	}
	return now - t.asked
}

package coord

import (
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// ticketedStartBytes bounds an access set that spends a ticket, which must not expire on its way.
const ticketedStartBytes = 32 << 10

// Start asks the homes for stamps. With confirm, Started waits until each of
// them holds the final one, so that a transaction begun later comes later.
func (t *Txn) Start(confirm bool) {
	t.c.mu.Lock()
	defer t.c.unlock()
	t.confirmStart = confirm
	t.start()
	t.drive()
}

func (t *Txn) start() {
	c := t.c
	if t.phase != idle {
		return
	}
	t.layOut()
	if refusal := t.refusal(); refusal != nil {
		t.abort(refusal, false)
		return
	}
	t.become(starting)
	c.txns.Add(&t.link, t)
	c.byID[t.id] = t
	c.wake()
	if t.goesInOneMessage() {
		l := &t.legs[0]
		if l.place, l.ticket = l.peer.takeTicket(c.cfg.Now()), wantsTicket; l.place.stamp != 0 {
			l.ticket = spendsTicket
		}
	}
}

func (t *Txn) refusal() error {
	if t.c.closed != nil {
		return t.c.closed
	}
	for i := range t.legs {
		l, bytes := &t.legs[i], 0
		for _, d := range l.start.Objects {
			bytes += len(d.Type) + len(d.Key)
		}
		if n := len(l.start.Objects); n > wire.MaxItems || bytes > wire.MaxValue {
			return fault.Errorf(fault.Limit, "the access set has %d objects and %d bytes of keys at home %s, over the limit of %d and %d",
				n, bytes, l.peer.name, wire.MaxItems, wire.MaxValue)
		}
	}
	return nil
}

func (t *Txn) goesInOneMessage() bool {
	if !t.wantsCommit && t.group == nil || len(t.legs) != 1 {
		return false
	}
	for _, call := range t.held {
		if call.mayNest() {
			return false
		}
	}
	bytes := 0
	for _, d := range t.legs[0].start.Objects {
		bytes += 16 + len(d.Type) + len(d.Key)
	}
	return bytes <= ticketedStartBytes && fitting(t.held) == len(t.held)
}

// firstPing is how long after a message the client asks what became of it.
func (t *Txn) firstPing() time.Duration {
	if t.group != nil {
		return overdue
	}
	return firstResend
}

func (t *Txn) driveStart() {
	// An entry without a final stamp holds up its object. So a home that may be
	// down is tried first, before anything queues at the healthy ones.
	wary := !t.all(func(l *leg) bool { return l.place.stamp != 0 || !l.peer.suspect })
	for i := range t.legs {
		if l := &t.legs[i]; l.phase == unsent && l.ticket != spendsTicket && (l.peer.suspect || !wary) {
			l.reach(proposed)
			l.sent = l.issued()
			l.timer.wait(t.firstPing(), t.c.now, l.peer)
			l.timer.ask(t.c.now)
			l.sendPropose(false)
		}
	}
	if !t.all(func(l *leg) bool { return l.place.stamp != 0 }) {
		return
	}
	for i := range t.legs {
		l := &t.legs[i]
		t.final = max(t.final, l.place.stamp)
		l.stepDue = !l.start.Alone
	}
	// A home that would not check the stubs' word could run some other method twice.
	t.plan.Pure = t.plan.Pure && t.all(func(l *leg) bool { return l.peer.revision >= wire.ChecksPurity })
	t.become(running)
}

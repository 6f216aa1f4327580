package coord

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// searchEvery is how often the client searches while a home stays silent.
const searchEvery = 2 * time.Second

// A search asks all homes where their families are. An address may name a home that
// was emptied and switched off, and that cannot send the client on.
type search struct {
	requests []*Request
	// until is set once the homes are asked.
	until time.Duration
	// absent holds the homes that are not there, and whose transactions wait for it before they give up.
	absent []*peer
}

// search starts one on account of p, unless it has had one lately. It reports whether p's first is still going on.
func (c *Coordinator) search(p *peer) bool {
	if c.cfg.Discover == nil || c.closed != nil {
		return false
	}
	now, first := c.cfg.Now(), p.searched.IsZero()
	if first || now.Sub(p.searched) >= searchEvery {
		if p.searched = now; c.searching == nil {
			c.searching = new(search)
			c.cfg.Discover(c.askAround)
		}
		if first {
			c.searching.absent = append(c.searching.absent, p)
		}
	}
	return c.searching != nil && slices.Contains(c.searching.absent, p)
}

func (c *Coordinator) askAround(homes []string) {
	c.mu.Lock()
	defer c.unlock()
	s := c.searching
	for _, home := range homes {
		if p := c.peer(home); !slices.Contains(s.absent, p) {
			s.requests = append(s.requests, c.ask(p, &wire.Describe{WantLayouts: true}, func(*Request) { c.driveSearch() }))
		}
	}
	s.until = c.now + suspicion
	c.driveSearch()
}

// driveSearch sends on the transactions that wait for a home which no longer has their objects.
func (c *Coordinator) driveSearch() {
	s := c.searching
	if s == nil || s.until == 0 {
		return
	}
	for t := range c.txns.All() {
		if t.phase != starting {
			continue
		}
		if moved, _ := t.astray(); moved {
			t.abort(fault.Errorf(fault.Moved, "an object has been moved from a home that does not answer"), false)
			t.drive()
		}
	}
	if c.now < s.until && slices.ContainsFunc(s.requests, func(r *Request) bool { return !r.over }) {
		return
	}
	c.searching = nil
	for _, r := range s.requests {
		r.finish(fault.ErrUnreachable)
	}
	for _, p := range s.absent {
		if p.down != nil && !p.known {
			c.giveUpOn(p)
		}
	}
}

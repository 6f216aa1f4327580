package coord

import "time"

// A gathering ends when nobody has joined for idleTime, or for idleLooks where the clock stands still.
const idleTime, idleLooks = 100 * time.Microsecond, 200

// A gathering waits for the callers that a group has answered. They mostly come straight back,
// but one by one, and the first would otherwise leave without the rest.
type gathering struct {
	// expected is how many wait once all are back. seen did at grown, which is looks ago.
	expected, seen, looks int
	grown                 time.Time
}

// gather holds l for the callers that have just been answered, unless it has had only one.
func (c *Coordinator) gather(l *lane, answered int) {
	expected := min(len(l.waiting)+answered, largeGroup)
	if c.cfg.Poll == nil || expected < 2 || expected <= len(l.waiting) || l.gathering != nil {
		return
	}
	g := &gathering{expected: expected, seen: len(l.waiting), grown: c.cfg.Now()}
	l.gathering = g
	c.cfg.Poll(func() bool { return c.goesOn(l, g) })
}

// goesOn ends g if the callers have stopped coming.
func (c *Coordinator) goesOn(l *lane, g *gathering) bool {
	c.mu.Lock()
	defer c.unlock()
	now := c.cfg.Now()
	if g.looks++; len(l.waiting) > g.seen {
		g.seen, g.looks, g.grown = len(l.waiting), 0, now
	}
	if l.gathering == g && (g.looks >= idleLooks || now.Sub(g.grown) >= idleTime) {
		l.gathering = nil
		c.reconsider(l)
	}
	return l.gathering == g
}

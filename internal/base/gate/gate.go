// Package gate lets all that one burst of work produces leave together, in one
// frame to each peer and one write to the log.
//
// It has no timer. Only work that cannot block holds a gate, so an idle process
// is never kept waiting.
package gate

import "sync"

// patience is how many holds may end before a gate that is never free opens anyway.
const patience = 256

// A Gate is ready for use as its zero value, and safe for concurrent use.
type Gate struct {
	mu           sync.Mutex
	holds, ended int
	waiting      []func()
}

// Hold shuts the gate until a matching Release. Nothing between the two may block.
func (g *Gate) Hold() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.holds++
}

// Release may run what was deferred, so its caller holds no lock.
func (g *Gate) Release() {
	var room [2]func()
	due := room[:0]
	g.mu.Lock()
	if g.holds--; len(g.waiting) > 0 {
		if g.ended++; g.holds == 0 || g.ended == patience {
			due = append(due, g.waiting...)
			g.waiting, g.ended = g.waiting[:0], 0
		}
	}
	g.mu.Unlock()
	for _, f := range due {
		f()
	}
}

// Defer has f, which must not block, run when the gate opens. If the gate is
// open now it returns false, and leaves the work to the caller.
func (g *Gate) Defer(f func()) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.holds > 0 {
		g.waiting = append(g.waiting, f)
	}
	return g.holds > 0
}

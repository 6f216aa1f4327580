// Package ceiling computes what each scheme would reach on given transactions
// with a free network and unlimited processors. Only operations take time.
package ceiling

import (
	"iter"
	"time"

	"github.com/suprema/suprema/bench/internal/workload"
)

// A Model is the ideal schedule of a scheme. It returns what runs one transaction.
type Model func() func(*client, *workload.Txn)

// A signal happens once. The nil signal has always happened.
type signal struct {
	fired bool
	then  []func()
}

func (s *signal) after(f func()) {
	if s == nil || s.fired {
		f()
	} else {
		s.then = append(s.then, f)
	}
}

func (s *signal) fire() {
	s.fired = true
	for _, f := range s.then {
		f()
	}
	s.then = nil
}

// Time moves in ticks of one operation, so the agenda has only two pages.
type simulation struct {
	tick      int
	now, next []*client
}

// A client is a coroutine.
type client struct {
	*simulation
	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	// finished holds the ticks at which the current attempt's shared operations ended.
	finished []int
}

func (c *client) await(s *signal) {
	if s != nil && !s.fired {
		s.after(func() { c.now = append(c.now, c) })
		c.yield(struct{}{})
	}
}

func (c *client) perform(op workload.Op) {
	c.next = append(c.next, c)
	c.yield(struct{}{})
	if op.Object != workload.Cold {
		c.finished = append(c.finished, c.tick)
	}
}

// OpsPerSecond runs each client's transactions, and rates them as a real run
// with the same limit is rated. opTime must be positive.
func (m Model) OpsPerSecond(clients [][]*workload.Txn, opTime, limit time.Duration) float64 {
	sim, run, rate := &simulation{}, m(), workload.Rate{Limit: limit}
	clock := func(tick int) time.Duration { return time.Duration(tick) * opTime }
	for _, txns := range clients {
		c := &client{simulation: sim}
		c.resume, _ = iter.Pull(func(yield func(struct{}) bool) { // Every coroutine runs to its end.
			c.yield = yield
			for _, txn := range txns {
				if rate.Cut(clock(sim.tick)) {
					return
				}
				c.finished = c.finished[:0]
				run(c, txn)
				for _, tick := range c.finished {
					rate.Add(clock(tick))
				}
			}
		})
		sim.now = append(sim.now, c)
	}
	for {
		for i := 0; i < len(sim.now); i++ {
			sim.now[i].resume()
		}
		if len(sim.next) == 0 {
			return rate.PerSecond(clock(sim.tick))
		}
		sim.tick, sim.now, sim.next = sim.tick+1, sim.next, sim.now[:0]
	}
}

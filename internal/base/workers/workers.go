// Package workers runs tasks on goroutines that it reuses, so that each task
// does not pay to grow a new stack.
package workers

import (
	"sync"

	"github.com/suprema/suprema/internal/base/gate"
)

// maxIdle bounds the goroutines kept for reuse. There is no bound on busy ones:
// a task may block for as long as it likes, and must hold up no other.
const maxIdle = 64

// A Pool is ready for use as its zero value.
type Pool struct {
	// Gate, if set, is held for each task until that begins. So the quick tasks of
	// a burst finish before it opens, and a slow one keeps nobody waiting.
	Gate *gate.Gate

	mu     sync.Mutex
	idle   []chan func()
	closed bool
}

// Go runs task on another goroutine, and never blocks.
func (p *Pool) Go(task func()) {
	if p.Gate != nil {
		p.Gate.Hold()
	}
	p.mu.Lock()
	last := len(p.idle) - 1
	if last < 0 {
		p.mu.Unlock()
		go p.work(task)
		return
	}
	worker := p.idle[last]
	p.idle = p.idle[:last]
	p.mu.Unlock()
	worker <- task
}

func (p *Pool) work(task func()) {
	next := make(chan func(), 1)
	for task != nil {
		if p.Gate != nil {
			p.Gate.Release()
		}
		task()
		if !p.park(next) {
			return
		}
		task = <-next
	}
}

func (p *Pool) park(worker chan func()) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || len(p.idle) == maxIdle {
		return false
	}
	p.idle = append(p.idle, worker)
	return true
}

// Close ends the idle goroutines, and each busy one when its task returns.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for _, worker := range p.idle {
		close(worker)
	}
	p.idle = nil
}

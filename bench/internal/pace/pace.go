// Package pace spends the time that a benchmark operation takes.
//
// time.Sleep will not do: an idle Go runtime waits in its poller for whole
// milliseconds, so a 3 ms sleep can take over 4, and more so under a scheme that
// leaves the process idle.
package pace

import (
	"sync"
	"time"
)

// A Sleeper makes its callers wait for one fixed time, and never less. It is
// paused at first, and then Sleep returns at once.
type Sleeper struct {
	length time.Duration
	alarm  *alarm
	wake   chan struct{}
	ended  sync.WaitGroup
	spare  sync.Pool

	mu      sync.Mutex
	running bool
	// waiting is in order of deadline, since all sleeps have one length.
	waiting []waiter
	total   time.Duration
	count   int64
}

type waiter struct {
	deadline time.Time
	done     chan struct{}
}

// New returns a paused Sleeper, which the caller closes.
func New(length time.Duration) (*Sleeper, error) {
	alarm, err := newAlarm()
	if err != nil {
		return nil, err
	}
	s := &Sleeper{length: length, alarm: alarm, wake: make(chan struct{}, 1)}
	s.spare.New = func() any { return make(chan struct{}, 1) }
	s.ended.Go(s.dispatch)
	return s, nil
}

// Resume makes later sleeps take their time.
func (s *Sleeper) Resume() { s.setRunning(s.length > 0) }

// Pause makes later sleeps return at once. Those in progress run their course.
func (s *Sleeper) Pause() { s.setRunning(false) }

func (s *Sleeper) setRunning(running bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running = running
}

// Sleep spends the time of one operation.
func (s *Sleeper) Sleep() {
	s.mu.Lock()
	if !s.running {
		s.mu.Unlock()
		return
	}
	began, done := time.Now(), s.spare.Get().(chan struct{})
	s.waiting = append(s.waiting, waiter{began.Add(s.length), done})
	if len(s.waiting) == 1 {
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
	s.mu.Unlock()

	<-done
	took := time.Since(began)
	s.spare.Put(done)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total += took
	s.count++
}

// Mean returns what a sleep has really taken, with the wait for a processor after it.
func (s *Sleeper) Mean() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.total / time.Duration(max(s.count, 1))
}

func (s *Sleeper) dispatch() {
	for range s.wake {
		for next, more := s.release(); more; next, more = s.release() {
			s.alarm.wait(next)
		}
	}
}

// release wakes the sleepers whose time is up, and returns the next deadline.
func (s *Sleeper) release() (next time.Time, more bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for now := time.Now(); len(s.waiting) > 0; s.waiting = s.waiting[1:] {
		first := s.waiting[0]
		if first.deadline.After(now) {
			return first.deadline, true
		}
		first.done <- struct{}{}
	}
	return time.Time{}, false
}

// Close waits for the sleeps in progress. Later ones return at once.
func (s *Sleeper) Close() error {
	s.Pause()
	close(s.wake)
	s.ended.Wait()
	return s.alarm.close()
}

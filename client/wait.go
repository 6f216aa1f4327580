package client

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/tracing"
)

const (
	// A sleep lasts half as long as the wait so far, within these bounds. longestPoll is for one that nothing can wake.
	shortestSleep, longestSleep, longestPoll = 10 * time.Millisecond, time.Minute, 50 * time.Millisecond
	// wakeInterval is how long a woken sleeper has to find nothing new, before the next is woken too.
	wakeInterval = 10 * time.Millisecond
	// seenCalls bounds the calls that a body's attempt remembers.
	seenCalls = 256
)

// seen is what a body was told.
type seen struct {
	mu    sync.Mutex
	calls []*coord.Call
	more  bool
	room  [2]*coord.Call
}

func (a *attempt) remember(call *coord.Call) {
	if !a.hasBody {
		return
	}
	s := &a.seen
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.calls == nil {
		s.calls = s.room[:0]
	}
	if s.more = len(s.calls) == seenCalls; !s.more {
		s.calls = append(s.calls, call)
	}
}

// sight sums up what an attempt that has ended saw. It reports false if that was nothing.
func (a *attempt) sight() (sum [sha256.Size]byte, ok bool) {
	a.seen.mu.Lock()
	defer a.seen.mu.Unlock()
	h := sha256.New()
	for _, o := range a.tx.objects {
		fmt.Fprintf(h, "%q", o.Name())
	}
	for _, call := range a.seen.calls {
		if object.IsOwn(a.txn.Objects()[call.Object].Type) {
			continue
		}
		if ok = true; a.seen.more || !call.IsDone() {
			fmt.Fprint(h, a.txn.ID())
			break
		}
		fmt.Fprintf(h, "%d %s %x %x %v\n", call.Object, call.Wire.Method, []byte(call.Wire.Args), call.Value, call.Err)
	}
	return [sha256.Size]byte(h.Sum(nil)), ok
}

// rooms holds a client's sleepers. Those who saw the same share a room, and one watch. After a change they
// are woken one by one, until one of them sees the same again: then so would the rest.
type rooms struct {
	mu      sync.Mutex
	bySight map[[sha256.Size]byte]*room
}

type room struct {
	sight    [sha256.Size]byte
	sleepers []chan struct{}
	// watch is nil while they are being woken, which timer then paces.
	watch *coord.Watch
	timer *time.Timer
}

// A sleeper is one call of Run or Plan.
type sleeper struct {
	client *Client
	since  time.Time
	// wokenIn is the room whose next sleeper waits for what this one finds.
	wokenIn *room
}

// sleep follows an attempt whose body returned ErrRetry, on state that has committed.
func (s *sleeper) sleep(ctx context.Context, a *attempt) {
	first := s.since.IsZero()
	if first {
		s.since = time.Now()
	}
	if a.span != nil {
		_, span := a.tracer.Start(ctx, tracing.SpanWaitChange)
		defer span.End()
	}
	longest := time.Since(s.since) / 2
	sight, ok := a.sight()
	if !ok || !a.txn.MayWatch() {
		if s.leave(); !first {
			pause(ctx, min(max(longest, 200*time.Microsecond), longestPoll))
		}
		return
	}
	all, woken := s.client.rooms, make(chan struct{})
	r := all.enter(sight, woken, a.txn)
	s.leave()
	timer := time.NewTimer(min(max(longest, shortestSleep), longestSleep))
	defer timer.Stop()
	select {
	case <-woken:
	case <-timer.C:
	case <-ctx.Done():
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if chans.Closed(woken) {
		s.wokenIn = r
	} else if r.sleepers = slices.DeleteFunc(r.sleepers, func(other chan struct{}) bool { return other == woken }); len(r.sleepers) == 0 {
		all.close(r)
	}
}

// leave wakes the next sleeper, unless somebody has since seen that there is nothing new.
func (s *sleeper) leave() {
	if r := s.wokenIn; r != nil {
		s.wokenIn = nil
		s.client.rooms.wakeNext(r, nil)
	}
}

func (all *rooms) enter(sight [sha256.Size]byte, woken chan struct{}, t *coord.Txn) *room {
	all.mu.Lock()
	defer all.mu.Unlock()
	r := all.bySight[sight]
	if r == nil {
		if all.bySight == nil {
			all.bySight = map[[sha256.Size]byte]*room{}
		}
		r = &room{sight: sight}
		all.bySight[sight] = r
	}
	// If t came before the change that is waking them, its watch ends at once, and that goes on.
	if r.sleepers = append(r.sleepers, woken); r.watch == nil {
		watch := t.Watch()
		r.watch = watch
		go func() {
			<-watch.Done
			all.wakeNext(r, watch)
		}()
	}
	return r
}

// wakeNext does so if the room's watch is the one given, which has ended, or nil.
func (all *rooms) wakeNext(r *room, watch *coord.Watch) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if r.watch != watch || len(r.sleepers) == 0 {
		return
	}
	close(r.sleepers[0])
	switch r.watch, r.sleepers = nil, r.sleepers[1:]; {
	case len(r.sleepers) == 0:
		all.close(r)
	case r.timer == nil:
		r.timer = time.AfterFunc(wakeInterval, func() { all.wakeNext(r, nil) })
	default:
		r.timer.Reset(wakeInterval)
	}
}

func (all *rooms) close(r *room) {
	if delete(all.bySight, r.sight); r.watch != nil {
		r.watch.Stop()
	}
	if r.timer != nil {
		r.timer.Stop()
	}
}

// Package sim runs the real engine and the real coordinator in simulated time,
// on a network and disks that a seed makes misbehave, and checks the guarantees.
//
// Only one thing runs at a time, and every choice comes from the seed, so a run
// repeats exactly.
package sim

import (
	"cmp"
	"container/heap"
	"fmt"
	"hash"
	"hash/fnv"
	"io"
	"iter"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
)

const (
	lease = 500 * time.Millisecond
	// horizon is when a run that has not come to rest counts as stuck.
	horizon   = 200 * lease
	mostSteps = 200_000
)

// A Result sums up a run.
type Result struct {
	// Digest covers every message sent, with its time.
	Digest uint64
	// Events counts what happened, by name, so that a test can see what was exercised.
	Events map[string]int
}

type world struct {
	seed    uint64
	rng     *rand.Rand
	profile profile
	now     time.Duration
	steps   int64
	queue   agenda
	trace   io.Writer
	// invariants has each home check its own after every step.
	invariants bool
	digest     hash.Hash64
	events     map[string]int

	homes   []*home
	clients []*client
	cuts    map[[2]string]time.Duration
	history history
	// family is set if the objects move.
	family *family

	incarnations uint64
	wrongDisk    *wrongDisk
	// running is the coroutine that has control, if any.
	running    *coroutine
	coroutines []*coroutine
	violation  error
}

// Run simulates one seed, and returns the first violation. trace, if not nil, is given every event.
func Run(seed uint64, invariants bool, trace io.Writer) (result Result, err error) {
	w := &world{seed: seed, rng: rand.New(rand.NewPCG(seed, 0)), invariants: invariants, trace: trace, digest: fnv.New64a(),
		history: newHistory(), events: map[string]int{}, cuts: map[[2]string]time.Duration{}}
	defer func() {
		if p := recover(); p != nil {
			err = errors.Newf("panic: %v\n%s", p, debug.Stack())
		}
		for _, c := range w.coroutines {
			c.stop()
		}
		result, err = Result{w.digest.Sum64(), w.events}, errors.Wrapf(err, "seed %d", seed)
	}()
	w.profile = w.chooseProfile()
	w.populate()
	if err := w.runUntil(w.workIsDone); err != nil {
		return result, err
	}
	w.heal()
	if err := w.endWatches(); err != nil {
		return result, err
	}
	if err := w.runUntil(w.isAtRest); err != nil {
		return result, err
	}
	if w.wrongDisk != nil {
		w.wait(maxOutage) // For the operator to reach every home.
	}
	if err := w.finishMove(); err != nil {
		return result, err
	}
	w.audit()
	if err := w.runUntil(w.isAtRest); err != nil {
		return result, err
	}
	return result, w.check()
}

func (w *world) populate() {
	names := []string{"a", "b", "c", "d"}[:1+w.rng.IntN(4)]
	if w.profile.moves && len(names) > 1 {
		w.family = w.newFamily(names)
	}
	for _, name := range names {
		w.homes = append(w.homes, w.newHome(name))
	}
	clients, programs, scripts := 2+w.rng.IntN(3), 1, 2
	if w.profile.crowd > 0 {
		clients, programs, scripts = 1+w.rng.IntN(2), 4, 4
	}
	if w.family != nil {
		scripts += 2
	}
	for range clients {
		c := w.newClient()
		for range programs + w.rng.IntN(3) {
			c.spawn(func() {
				for range scripts + w.rng.IntN(3) {
					if c.sleep(w.think()); w.chance(w.profile.snapshots) && (w.profile.lag == 0 || c == w.clients[0]) {
						c.readSnapshot()
					} else {
						c.transact(c.plan(w.newScript(c)))
					}
				}
			})
		}
	}
	for i := 0; w.family != nil && i < w.family.operators; i++ {
		c := w.newClient()
		c.spawn(c.operate)
	}
}

func (w *world) workIsDone() bool {
	for _, c := range w.clients {
		if !c.dead && c.busy > 0 {
			return false
		}
	}
	return true
}

func (w *world) homesAreAtRest() bool {
	return !slices.ContainsFunc(w.homes, func(h *home) bool { return !h.isAtRest() })
}

func (w *world) isAtRest() bool {
	if !w.homesAreAtRest() {
		return false
	}
	for _, c := range w.clients {
		if !c.dead && c.ticking {
			return false
		}
	}
	return w.workIsDone()
}

func (w *world) runUntil(done func() bool) error {
	for w.violation == nil && !done() {
		if w.steps > mostSteps {
			return errors.New("never finished: a storm of messages")
		}
		if w.now > horizon {
			return errors.Newf("never finished: %s", w.describeHomes())
		}
		e := heap.Pop(&w.queue).(event)
		w.now = e.at
		w.steps++
		switch p := e.process; {
		case p == nil:
			e.run()
		case p.dead:
		case p.pausedUntil > w.now:
			w.after(p.pausedUntil-w.now+w.upTo(time.Millisecond), p, e.run)
		default:
			if e.run(); p.check != nil && w.invariants {
				w.violation = cmp.Or(w.violation, p.check())
			}
		}
	}
	return w.violation
}

func (w *world) wait(d time.Duration) {
	over := false
	w.after(d, nil, func() { over = true })
	_ = w.runUntil(func() bool { return over }) // The next runUntil meets the same error.
}

// A process is something that can be paused or killed.
type process struct {
	dead        bool
	pausedUntil time.Duration
	// check, if set, runs after each of its steps.
	check func() error
}

type event struct {
	at      time.Duration
	order   int64
	process *process
	run     func()
}

type agenda struct {
	events    []event
	scheduled int64
}

func (a *agenda) Len() int      { return len(a.events) }
func (a *agenda) Swap(i, j int) { a.events[i], a.events[j] = a.events[j], a.events[i] }
func (a *agenda) Push(x any)    { a.events = append(a.events, x.(event)) }

func (a *agenda) Less(i, j int) bool {
	x, y := &a.events[i], &a.events[j]
	return x.at < y.at || x.at == y.at && x.order < y.order
}

func (a *agenda) Pop() any {
	e := a.events[len(a.events)-1]
	a.events = a.events[:len(a.events)-1]
	return e
}

// after runs f in process p, or with none, in the world itself.
func (w *world) after(d time.Duration, p *process, f func()) {
	w.queue.scheduled++
	heap.Push(&w.queue, event{w.now + d, w.queue.scheduled, p, f})
}

func (w *world) clock() time.Time { return time.Unix(0, 0).Add(w.now) }

func (w *world) chance(p float64) bool { return p > 0 && w.rng.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d))) + 1 }

func pick[T any](w *world, choices ...T) T { return choices[w.rng.IntN(len(choices))] }

// note counts an event, and shows it in the trace.
func (w *world) note(name string, details ...any) {
	w.events[name]++
	if w.trace != nil {
		fmt.Fprintf(w.trace, "%12v  %s %v\n", w.now, name, details)
	}
}

func (w *world) violate(format string, args ...any) {
	if w.violation == nil {
		w.violation = errors.Newf(format, args...)
	}
}

// A coroutine lets a script or a method block without a second thread of control.
type coroutine struct {
	next  func() (struct{}, bool)
	stop  func()
	yield func(struct{}) bool
}

// ended unwinds a coroutine that is still blocked when the run ends.
type ended struct{}

func (w *world) newCoroutine(f func()) *coroutine {
	c := &coroutine{}
	c.next, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			if p := recover(); p != nil && p != (ended{}) {
				panic(p)
			}
		}()
		c.yield = yield
		f()
	})
	w.coroutines = append(w.coroutines, c)
	return c
}

func (w *world) resume(c *coroutine) {
	w.running = c
	c.next()
	w.running = nil
}

func (w *world) block() {
	if !w.running.yield(struct{}{}) {
		panic(ended{})
	}
}

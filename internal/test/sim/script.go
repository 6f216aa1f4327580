package sim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

type address struct{ home, key string }

// A call is one call of a script, and what became of it.
type call struct {
	number int
	txn    *txn
	object address
	// home is where it was sent.
	home   string
	method string
	// pipelined calls are not waited for; release follows the call with a manual release.
	pipelined, release bool
	nested             *call

	largeArgs, largeResult bool
	// luck and panics say when and how a Take fails.
	luck   int
	panics bool
	// expires is the argument of an Expire, or what a listing gave.
	expires int64
	// expected is what a plan read, if this is its check. kept says that a key keeps its result.
	expected *string
	kept     bool

	issued, answered bool
	result           string
	value            []byte
	// runs has several only for a member of a group.
	runs []run
}

// A run is where a call ran, and the list that it ran on.
type run struct {
	at  place
	saw string
}

func (c *call) args() []byte {
	if c.method == object.Claim {
		return binary.AppendUvarint(fingerprintOf(c.number), uint64(time.Hour.Milliseconds()))
	}
	if c.method == object.Expire {
		args, _ := codec.Append(nil, c.expires) // A number always encodes.
		return args
	}
	return pad(strconv.AppendInt(nil, int64(c.number), 10), c.largeArgs)
}

// largeValue is a size that takes longer than a lease to cross a slow line.
const largeValue = 256 << 10

func pad(value []byte, large bool) []byte {
	if large {
		return append(value, make([]byte, largeValue)...)
	}
	return value
}

func unpad(value []byte) string {
	text, _, _ := bytes.Cut(value, []byte{0})
	return string(text)
}

type style int

const (
	closure style = iota
	explicit
	inOneGo
	// snapshot is no transaction, but has a place among them.
	snapshot
)

// A txn is one transaction's script, and what became of it.
type txn struct {
	number int
	plan   coord.Plan
	// objects has the plan's.
	objects []address
	calls   []*call
	style   style
	// quitAfter, if not negative, is the number of calls after which the program aborts.
	quitAfter int
	// reruns counts the earlier runs of the same calls.
	reruns int

	// members is set for a group, which has no script. groups holds those that t was sent in, and keptBy those that were to commit it.
	members, groups, keptBy []*txn

	// began and ended count steps.
	began, ended     int64
	beganAt, endedAt time.Duration
	done             bool
	err              error
	homes            []wire.Participant
	// sentCommit holds the homes that were sent the client's Commit before they began to doubt.
	sentCommit, doubting map[string]bool
	// verdicts holds what homes said when asked for the outcome.
	verdicts map[wire.State]bool
	// excused says that it may abort though nothing failed.
	excused bool
	// provenCommitted says that the client took their answers for proof of a commit.
	provenCommitted bool
}

func (t *txn) String() string {
	if t == nil {
		return "-"
	}
	return fmt.Sprintf("T%d", t.number)
}

// allCalls returns the calls in program order, nested ones included.
func (t *txn) allCalls() []*call {
	var all []*call
	for _, c := range t.calls {
		if all = append(all, c); c.nested != nil {
			all = append(all, c.nested)
		}
	}
	return all
}

func (w *world) newScript(by *client) *txn {
	t := w.history.newTxn()
	t.style, t.quitAfter = pick(w, closure, closure, explicit, inOneGo, inOneGo), -1
	t.plan.Irrevocable = w.chance(0.1)
	crowds := w.chance(w.profile.crowd)
	if crowds {
		t.style, t.plan.Irrevocable = inOneGo, false
	}
	objects := make([]address, 1+w.rng.IntN(3))
	for i := range objects {
		objects[i] = w.object(pick(w, w.homes...).name, w.rng.IntN(w.profile.keys))
	}
	lags := w.profile.lag > 0 && by == w.clients[0]
	if w.profile.lag > 0 && !lags {
		objects = objects[:1]
	} else if lags || w.chance(w.profile.wide) {
		objects = nil
		for _, h := range w.homes {
			objects = append(objects, w.object(h.name, w.rng.IntN(w.profile.keys)))
		}
	}
	methods := pick(w, []string{read}, []string{update}, []string{read, update}, []string{read, push, overwrite, update})
	if lags || crowds && w.chance(w.profile.readers) {
		methods = []string{read}
	} else if crowds && w.profile.abort > 0 && w.chance(0.5) {
		methods = append(methods, take)
	}
	for range 1 + w.rng.IntN(4) {
		c := w.history.newCall(t, pick(w, objects...), pick(w, methods...))
		c.pipelined, c.luck, c.panics = t.style == inOneGo || w.chance(0.2), w.rng.IntN(3), w.chance(0.05)
		if other := pick(w, objects...); other != c.object && !crowds && w.chance(w.profile.nest) {
			c.method, c.nested = relay, w.history.newCall(t, other, pick(w, methods...))
		} else if w.chance(w.profile.abort / 3) {
			c.method = refuse
		} else if w.isMortal(c.object) && !lags && w.chance(0.3) {
			w.makeLifecycle(c)
		}
		t.calls = append(t.calls, c)
	}
	for _, o := range objects {
		// A member calls every object that it declares.
		if crowds && !slices.ContainsFunc(t.calls, func(c *call) bool { return c.object == o }) {
			c := w.history.newCall(t, o, pick(w, methods...))
			c.pipelined, c.luck, t.calls = true, w.rng.IntN(3), append(t.calls, c)
		}
	}
	if c := pick(w, t.allCalls()...); w.profile.largeValues > 0 && !c.isLifecycle() && w.chance(0.2) {
		w.profile.largeValues--
		c.largeArgs = w.chance(0.5)
		c.largeResult = !c.largeArgs
	}
	if t.style != inOneGo && w.chance(w.profile.abort) {
		t.quitAfter = w.rng.IntN(len(t.calls) + 1)
	}
	t.plan.Pure = t.style == inOneGo && len(t.allCalls()) == len(t.calls) && (crowds || w.chance(w.profile.pure))
	for _, o := range objects {
		if t.indexOf(o) < 0 {
			w.declare(t, o)
		}
	}
	for _, c := range t.calls {
		c.release = c.release && !crowds
	}
	if w.profile.abort > 0 && !lags && w.chance(w.profile.keyed) {
		w.addKey(t)
	}
	return t
}

// rerun returns a new transaction with t's calls.
func (w *world) rerun(t *txn, plan coord.Plan) *txn {
	next := w.history.newTxn()
	next.plan, next.style, next.quitAfter, next.reruns, next.objects = plan, t.style, t.quitAfter, t.reruns, t.objects
	for _, c := range t.calls {
		if len(c.runs) > 0 && (!t.plan.Pure || w.home(c.home).impure) {
			w.violate("call %d of %v is not pure, and is run again", c.number, t)
		}
		again := w.history.newCall(next, c.object, c.method)
		again.pipelined, again.release, again.luck, again.panics, again.expires = c.pipelined, c.release, c.luck, c.panics, c.expires
		again.expected, again.kept = c.expected, c.kept
		if c.nested != nil {
			again.nested = w.history.newCall(next, c.nested.object, c.nested.method)
		}
		next.calls = append(next.calls, again)
	}
	return next
}

// declare gives an object exact, loose or no bounds. One may be declared and never called.
func (w *world) declare(t *txn, o address) {
	var bounds [object.Kinds]int32
	var last *call
	for _, c := range t.allCalls() {
		if c.object == o {
			bounds[kindOf(c.method)]++
			last = c
		}
	}
	switch w.rng.IntN(6) {
	case 0:
		bounds = [object.Kinds]int32{-1, -1, -1}
	case 1:
		bounds[w.rng.IntN(object.Kinds)]++
	}
	if last != nil && w.chance(0.2) {
		last.release = true
	}
	named := w.refer(o)
	named.Reads, named.Writes, named.Updates = bounds[object.Read], bounds[object.Write], bounds[object.Update]
	t.plan.Objects, t.objects = append(t.plan.Objects, named), append(t.objects, o)
}

func (t *txn) indexOf(o address) int { return slices.Index(t.objects, o) }

// audit reads every object in one last transaction, which must commit.
func (w *world) audit() {
	t := w.history.newTxn()
	t.quitAfter, w.history.audit = -1, t
	for _, h := range w.homes {
		for key := range w.profile.keys {
			if o := w.object(h.name, key); !w.isLost(o) {
				t.calls = append(t.calls, w.history.newCall(t, o, read))
				w.declare(t, o)
			}
		}
		for key := 0; key < keys && w.profile.keyed > 0 && w.family == nil && !h.retired; key++ {
			t.calls = append(t.calls, w.history.newCall(t, keyAt(h.name, key), object.Recall))
			w.declare(t, keyAt(h.name, key))
		}
	}
	c := w.newClient()
	c.spawn(func() { c.transact(t) })
}

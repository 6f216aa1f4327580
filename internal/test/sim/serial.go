package sim

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// A content is an object in a serial run.
type content struct {
	list   string
	exists bool
	// expiry is the call that set its time.
	expiry *call
	// claim is the call that took it, if it is a key.
	claim *call
}

type contents map[address]content

// isMortal reports whether o may be deleted. Its list then does not show all who wrote it.
func (w *world) isMortal(o address) bool {
	return w.profile.mortal && o.key[0] == '0' || o.typ() == object.Keys
}

// isLifecycle reports whether the home runs c by itself, unobserved.
func (c *call) isLifecycle() bool { return strings.HasPrefix(c.method, "$") }

func (w *world) makeLifecycle(c *call) {
	c.method = pick(w, object.Delete, object.Exists, object.Expire, object.Expire)
	if c.method == object.Expire && w.chance(0.8) {
		c.expires = 1 + (w.now + w.upTo(pick(w, 2*w.profile.think, lease))).Milliseconds()
	}
}

// checkSerializable looks for one order of the committed transactions, the refused ones, the snapshots and
// the expiries that respects real time and explains every result, every refusal and the final state.
func (w *world) checkSerializable(committed, refused []*txn) error {
	model := porcupine.NondeterministicModel{
		Init:  func() []any { return []any{contents{}} },
		Equal: func(a, b any) bool { return maps.Equal(a.(contents), b.(contents)) },
		Step: func(before, input, _ any) (after []any) {
			t := input.(*txn)
			for _, state := range w.expire(before.(contents), t) {
				if wasRefused := slices.Contains(refused, t); wasRefused && state.refuses(t) || !wasRefused && w.explains(state, t) {
					after = append(after, state)
				}
			}
			return after
		},
	}
	var operations []porcupine.Operation
	for _, t := range slices.Concat(committed, refused) {
		returned := int64(math.MaxInt64)
		if t.isAnswered() {
			returned = t.ended
		} else if t != w.history.audit {
			returned = w.history.audit.began - 1
		}
		operations = append(operations, porcupine.Operation{Input: t, Call: t.began, Return: returned})
	}
	if !porcupine.CheckOperations(model.ToModel(), operations) {
		w.show("committed", committed)
		w.show("refused", refused)
		return errors.New("not strictly serializable")
	}
	return nil
}

// show adds to the trace what some transactions did.
func (w *world) show(outcome string, txns []*txn) {
	for _, t := range txns {
		w.note(outcome, t, t.beganAt, t.endedAt, t.err, t.homes)
		for _, c := range t.allCalls() {
			w.note("  call", c.number, c.object, c.method, strconv.Quote(c.result), c.runs)
		}
	}
}

func (t *txn) isAnswered() bool { return t.done && !errors.Is(t.err, fault.ErrOutcomeUnknown) }

// expire returns copies of before, for each way in which t's objects may have expired ahead of it.
func (w *world) expire(before contents, t *txn) []contents {
	states := []contents{maps.Clone(before)}
	for o, now := range before {
		if now.expiry == nil || !slices.ContainsFunc(t.allCalls(), func(c *call) bool { return c.object == o }) {
			continue
		}
		at, setter := time.Duration(now.expiry.expires)*time.Millisecond, now.expiry.txn
		may := !t.isAnswered() || t.endedAt >= at
		must := t.beganAt >= at && setter.isAnswered() && setter.ended < t.began && t.style != snapshot && !w.isBehind(o)
		for _, state := range states {
			if may && !must {
				state = maps.Clone(state)
				states = append(states, state)
			}
			if may {
				delete(state, o)
			}
		}
	}
	return states
}

// isBehind reports whether the clock of a home that may have o was set back.
func (w *world) isBehind(o address) bool {
	return slices.ContainsFunc(w.homes, func(h *home) bool { return (h.name == o.home || o.home == anywhere) && h.behind > 0 })
}

// refuses reports whether one of t's calls fails.
func (s contents) refuses(t *txn) bool {
	s = maps.Clone(s)
	return slices.ContainsFunc(t.calls, func(c *call) bool {
		before := s[c.object]
		s[c.object] = before.after(c)
		return c.refuses(before.list)
	})
}

// explains runs t on s, and reports whether that gives what was seen.
func (w *world) explains(s contents, t *txn) bool {
	for _, c := range t.allCalls() {
		if w.isLost(c.object) || slices.ContainsFunc(t.homes, func(p wire.Participant) bool {
			return (p.Home == c.home || c.home == anywhere) && !w.survives(placeOf(p))
		}) {
			continue
		}
		if !s[c.object].explains(c) {
			return false
		}
		s[c.object] = s[c.object].after(c)
	}
	return true
}

func (o content) explains(c *call) bool {
	switch c.method {
	case object.Delete, object.Expire:
		return true
	case object.Exists:
		exists, _, _ := codec.Read[bool]([]byte(c.result))
		return !c.answered || exists == o.exists
	case object.Claim:
		return !o.exists
	case object.Recall:
		return !c.answered || o.claim.isRecalledAs(c.value)
	case unlisted:
		return !o.exists
	case listed:
		return o.exists && c.result == o.list && (o.expiry == nil && c.expires == 0 || o.expiry != nil && c.expires == o.expiry.expires)
	}
	ran := slices.ContainsFunc(c.runs, func(r run) bool { return r.saw == o.list || c.mayRunOnBlank() })
	if c.expected != nil {
		return ran && o.list == *c.expected
	}
	return ran && (c.method != take || !c.refuses(o.list)) && (!c.answered || kindOf(c.method) == object.Write || c.result == o.list)
}

func (o content) after(c *call) content {
	switch c.method {
	case read, refuse, object.Exists, object.Recall, listed, unlisted:
		return o
	case object.Delete:
		return content{}
	case object.Claim:
		return content{list: "taken", exists: true, claim: c}
	case object.Expire:
		if c.expires == 0 {
			return content{list: o.list, exists: o.exists}
		}
		return content{list: o.list, exists: true, expiry: c}
	case overwrite:
		o.expiry = nil
	}
	return content{list: c.apply(o.list), exists: true, expiry: o.expiry}
}

// mayRunOnBlank reports whether c is a write whose effect an overwrite supersedes, or is one.
func (c *call) mayRunOnBlank() bool {
	calls := c.txn.allCalls()
	return kindOf(c.method) == object.Write && slices.ContainsFunc(calls[slices.Index(calls, c):], func(later *call) bool {
		return later.object == c.object && (later.method == overwrite || later.method == object.Delete)
	})
}

package sim

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/state/object"
)

// keys is how many idempotency keys a run has.
const keys = 3

func keyAt(home string, n int) address { return address{home, "key " + strconv.Itoa(n)} }

func (a address) typ() string {
	if strings.HasPrefix(a.key, "key ") {
		return object.Keys
	}
	return "list"
}

func fingerprintOf(call int) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, 8), uint64(call))
}

// addKey claims one at each of t's homes: before a body, or after the calls that go in one go.
func (w *world) addKey(t *txn) {
	key, calls := w.rng.IntN(keys), len(t.calls)
	for _, c := range t.calls {
		c.kept = t.style == inOneGo
	}
	if w.family != nil {
		t.plan.Key = strconv.Itoa(key)
		return
	}
	for _, o := range t.plan.Objects {
		if at := keyAt(o.Home, key); t.indexOf(at) < 0 {
			claim := w.history.newCall(t, at, object.Claim)
			claim.pipelined, t.calls = t.style == inOneGo, append(t.calls, claim)
			w.declare(t, at)
			claim.release = false
		}
	}
	if t.style != inOneGo {
		t.calls = slices.Concat(t.calls[calls:], t.calls[:calls])
	}
}

// isRecalledAs reports whether data is what a key holds that c, which may be nil, has claimed.
func (c *call) isRecalledAs(data []byte) bool {
	if c == nil {
		return len(data) == 0
	}
	data, others, _ := object.CutField(data)
	data, ok := bytes.CutPrefix(data, fingerprintOf(c.number))
	ok = ok && len(others) == 0
	kept := slices.DeleteFunc(slices.Clone(c.txn.calls), func(k *call) bool { return !k.kept || k.object.home != c.object.home })
	if slices.ContainsFunc(kept, func(k *call) bool { return k.largeResult && kindOf(k.method) != object.Write }) {
		return ok && len(data) == 0
	}
	for _, k := range kept {
		number, n := binary.Uvarint(data)
		value, rest, whole := object.CutField(data[max(n, 0):])
		if !whole || int(number) != slices.Index(c.txn.calls, k)+1 || k.answered && !bytes.Equal(value, k.value) {
			return false
		}
		data = rest
	}
	return ok && len(data) == 0
}

// plan may read one of t's objects first, and have t check that.
func (c *client) plan(t *txn) *txn {
	w, o := c.w, t.calls[0].object
	if !t.plan.Pure || w.profile.abort == 0 || !w.chance(w.profile.planned) {
		return t
	}
	reader := w.history.newTxn()
	look := w.history.newCall(reader, o, read)
	reader.style, reader.quitAfter, reader.calls, look.pipelined = inOneGo, -1, []*call{look}, true
	w.declare(reader, o)
	if c.transact(reader); reader.err != nil || !look.answered {
		return t
	}
	w.note("plan")
	check := w.history.newCall(t, o, read)
	check.pipelined, check.expected, t.calls = true, &look.result, slices.Insert(t.calls, 0, check)
	if declared := &t.plan.Objects[t.indexOf(o)]; declared.Reads >= 0 {
		declared.Reads++
	}
	return t
}

// A sleeper waits for a change to what its transaction saw.
type sleeper struct {
	txn    *txn
	client *client
	watch  *coord.Watch
}

// endWatches gives every wake-up the time to arrive, and keeps the sleepers that got none.
func (w *world) endWatches() error {
	h := &w.history
	if len(h.sleepers) == 0 {
		return nil
	}
	if err := w.runUntil(w.homesAreAtRest); err != nil {
		return err
	}
	w.wait(lease + 4*w.profile.latency)
	h.sleepers = slices.DeleteFunc(h.sleepers, func(s sleeper) bool {
		defer s.watch.Stop()
		return s.client.dead || happened(s.watch.Done)
	})
	return nil
}

// checkSleepers checks that what each saw is still so.
func (w *world) checkSleepers() error {
	for _, s := range w.history.sleepers {
		w.events["never woken"]++
		calls := s.txn.allCalls()
		for _, final := range w.history.audit.calls {
			i := slices.IndexFunc(calls, func(c *call) bool { return c.object == final.object })
			if i < 0 || w.isMortal(final.object) || !calls[i].answered || kindOf(calls[i].method) == object.Write {
				continue
			}
			if calls[i].result != final.result {
				return errors.Newf("%v was never woken, though %v changed", s.txn, final.object)
			}
		}
	}
	return nil
}

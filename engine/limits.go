package engine

import (
	"fmt"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// entryBytes and callBytes are about what an entry and a call cost beyond their key or arguments.
	entryBytes, callBytes = 512, 256
	// maxAbandoned bounds, for one object, the modifications that still run for ended
	// transactions. Each holds a copy of the state, whose size the home cannot know.
	maxAbandoned = 64
)

// limits holds transactions to Config.Limits.
type limits struct {
	*parts
	buffered int
	// abandoned counts the forgotten transactions that still have users, and logWaits all their waits for the log.
	abandoned, logWaits int
}

// A footprint is what a transaction counts for. It lasts as long as the memory
// does: a hung method or a stalled log outlasts the transaction.
type footprint struct {
	// buffered is all its bytes, and encoded those that are its new states, as the log holds them.
	buffered, encoded int
	loggedWrites      int
	// users counts its running tasks, and its waits for the log.
	users int
}

func startBytes(start *wire.Start) (bytes int) {
	for _, d := range start.Objects {
		bytes += entryBytes + len(d.Key)
	}
	return bytes
}

func (c *call) bytes() int {
	if err := c.result.Err; err != nil {
		return callBytes + err.Size()
	}
	return callBytes + c.argumentBytes() + c.scope.bytes() + len(c.result.Value)
}

func (c *call) argumentBytes() int { return len(c.args.Data) + len(c.args.Zones) }

func (l *limits) checkSize(start *wire.Start) *fault.Fault {
	name, most := l.cfg.Name, &l.cfg.Limits
	if len(start.Objects) > most.AccessSet {
		return fault.New(fault.Limit, "the access set has %d objects at home %s, over its limit of %d", len(start.Objects), name, most.AccessSet)
	}
	for _, d := range start.Objects {
		if len(d.Key) > most.KeyBytes {
			return fault.New(fault.Limit, "key %.40q... has %d bytes, over home %s's limit of %d", d.Key, len(d.Key), name, most.KeyBytes)
		}
	}
	return nil
}

func (l *limits) checkObject(x *obj) *fault.Fault {
	switch {
	case x == nil:
	case x.length >= l.cfg.Limits.Queue:
		return fault.New(fault.Limit, "the queue of %s is at its limit of %d transactions", x, l.cfg.Limits.Queue)
	case x.abandoned >= maxAbandoned:
		return fault.New(fault.Limit, "%s is at its limit of %d methods that still run, though their transactions have ended", x, maxAbandoned)
	}
	return nil
}

func (l *limits) checkCount() *fault.Fault {
	if most := l.cfg.Limits.Transactions; l.txns.size()+l.abandoned >= most {
		return l.full(most, "live transactions")
	}
	return nil
}

func (l *limits) checkRoom(start *wire.Start) *fault.Fault {
	if most := l.cfg.Limits.BufferBytes; l.buffered+startBytes(start) > most {
		return l.full(most, "buffered bytes")
	}
	return nil
}

func (l *limits) full(limit int, of string) *fault.Fault {
	f := fault.New(fault.Limit, "home %s is at its limit of %d %s", l.cfg.Name, limit, of)
	if l.abandoned > 0 {
		f.Text += fmt.Sprintf("; %d that have ended are still held by hung methods or a stalled log", l.abandoned)
	}
	return f
}

// hold accounts for bytes that t makes the home keep, and says if they do not fit.
// Its own states do not count against it, so that one of any size can be stored.
func (l *limits) hold(t *txn, bytes int) *fault.Fault {
	t.footprint.buffered += bytes
	if l.buffered += bytes; l.buffered-t.footprint.encoded > l.cfg.Limits.BufferBytes {
		return l.full(l.cfg.Limits.BufferBytes, "buffered bytes")
	}
	return nil
}

// checkCall is given the number of calls that are in flight before c.
func (l *limits) checkCall(c *call, method string, before int) *fault.Fault {
	switch most := &l.cfg.Limits; {
	case c.argumentBytes() > most.ValueBytes+encodingSlack && c.entry.txn.move == nil: // A cargo is cut to its giver's limit.
		return fault.New(fault.Limit, "the arguments of %s.%.80s have %d bytes, over the limit of %d", c.entry.obj, method, c.argumentBytes(), most.ValueBytes)
	case before >= most.LogBuffer:
		return fault.New(fault.Limit, "the transaction is at home %s's limit of %d calls in flight", l.cfg.Name, most.LogBuffer)
	}
	return nil
}

// checkResult and pack need no mutex.
func (l *limits) checkResult(c *call, value []byte) *fault.Fault {
	if most := l.cfg.Limits.ValueBytes; len(value) > most+encodingSlack {
		return fault.New(fault.Limit, "the result of %s has %d bytes, over the limit of %d", c, len(value), most)
	}
	return nil
}

func (l *limits) pack(err error) *fault.Fault {
	f := fault.Encode(err)
	if f.Size() > max(l.cfg.Limits.ValueBytes, 1<<20) {
		return fault.New(fault.Method, "%.1000s... (an error too large to send)", f.Text)
	}
	return f
}

// charge accounts for the state that a task encoded, and the writes that it logged or applied.
func (l *limits) charge(k *task) *fault.Fault {
	t := k.entry.txn
	f := &t.footprint
	if k.effect != nil {
		if f.loggedWrites++; f.loggedWrites > l.cfg.Limits.LogBuffer {
			return fault.New(fault.Limit, "the log buffer is at home %s's limit of %d writes", l.cfg.Name, l.cfg.Limits.LogBuffer)
		}
		l.hold(t, k.call.bytes())
	}
	if !k.unchanged {
		for _, w := range k.log {
			l.hold(t, -w.bytes)
			f.loggedWrites--
		}
	}
	return l.holdStates(t, len(k.patch))
}

// holdStates is hold for new states, as the log will have them.
func (l *limits) holdStates(t *txn, bytes int) *fault.Fault {
	if t.footprint.encoded += bytes; bytes == 0 {
		return nil
	}
	return l.hold(t, bytes)
}

func (k *task) holdsACopy() bool { return k != nil && k.modifies && !k.blank }

// keep counts t until letGo, even if it is forgotten meanwhile.
func (l *limits) keep(t *txn) { t.footprint.users++ }

// ended notes the tasks that outlast t.
func (l *limits) ended(t *txn) {
	for i := range t.entries {
		if e := &t.entries[i]; e.running.holdsACopy() {
			e.obj.abandoned++
		}
	}
	if g := t.work.group; g != nil && g.round != nil && g.round.started() {
		g.round.blamed = t.entries[g.round.at.Load()].obj
		g.round.blamed.abandoned++
	}
}

func (l *limits) roundEnds(r *round) {
	if r.blamed != nil {
		r.blamed.abandoned--
		l.catalog.tidy(r.blamed)
	}
	l.letGo(r.txn)
}

func (l *limits) taskEnds(k *task) {
	if e := k.entry; e.txn.ended() && k.holdsACopy() {
		e.obj.abandoned--
		l.catalog.tidy(e.obj)
	}
	l.letGo(k.entry.txn)
}

// whenDurable is the log's, for an f that keeps t in memory.
func (l *limits) whenDurable(t *txn, f func()) {
	l.keep(t)
	l.logWaits++
	l.log.whenDurable(func() {
		l.logWaits--
		f()
		l.letGo(t)
	})
}

func (l *limits) awaitsLog() bool                  { return l.logWaits > 0 }
func (l *limits) usage() (buffered, abandoned int) { return l.buffered, l.abandoned }

func (l *limits) forgotten(t *txn) {
	if t.footprint.users > 0 {
		l.abandoned++
	} else {
		l.buffered -= t.footprint.buffered
	}
}

func (l *limits) letGo(t *txn) {
	if t.footprint.users--; t.footprint.users == 0 && l.txns.withStamp(t.stamp) != t {
		l.abandoned--
		l.buffered -= t.footprint.buffered
	}
}

package engine

import (
	"slices"

	"github.com/suprema/suprema/internal/state/object"
)

// advance is the executor of section 3.3. Each entry holds its own tasks, so a
// release wakes the next in line and goes on only as far as outputs change.
func (o *optsva) advance(e *entry) {
	for e != nil {
		out := e.out
		if e.private != 0 {
			e.in = e.input()
		}
		if e.work == nil {
			e.out = nil // It passes on its input, which an abort may have changed.
		}
		if !e.txn.ended() { // Otherwise a cascade is about to unlink it.
			if e.txn.reaps != 0 {
				e.reap()
			}
			o.release(e)
			o.schedule(e)
			o.voter.reconsider(e.txn)
		}
		if e.out == out {
			return
		}
		e = e.next
	}
}

// release hands the object on once its last modification is done (section 2.2).
// Later reads are served from the same version, which is the copy buffer.
func (o *optsva) release(e *entry) {
	if e.out == nil && !e.mayModify() && len(e.log) == 0 {
		switch {
		case e.work != nil:
			e.out, e.work.writer = e.work, e.txn
		case e.hasInput():
			e.out = e.in
		}
	}
	if e.out != nil && e.in != nil {
		e.obj.local = max(e.obj.local, e.private)
	}
}

// schedule starts the entry's next task if its condition holds (sections 2.8.2 to 2.8.4).
func (o *optsva) schedule(e *entry) {
	if e.txn.work.group != nil {
		o.groups.schedule(e.txn)
		return
	}
	var c *call
	if len(e.calls) > 0 {
		c = e.calls[0]
	}
	if len(e.log) > 0 && !e.mayModify() && e.background == nil {
		o.monitor.beginBackground(e, &e.log[len(e.log)-1])
	}
	accessed := e.used || e.work != nil
	local := c != nil && c.method.Kind == object.Write && (c.method.Overwrite || !accessed)
	blocked := !accessed && !e.hasAccess()
	o.monitor.watchAccess(e, c, blocked, !local)

	switch {
	case e.running != nil, c != nil && c.awaitsResults():
	case local && c.method.Overwrite:
		o.start(&task{entry: e, call: c, log: e.log, modifies: true, blank: true})
	case local:
		o.start(&task{entry: e, call: c, stageOnly: true})
	case blocked:
	case len(e.log) > 0 && (c != nil || !e.mayModify()):
		o.start(&task{entry: e, log: e.log, modifies: true})
	case c != nil:
		if c.isClaim() {
			c.args.Key.Kept = keptResults(slices.Values(e.txn.work.kept))
		}
		o.start(&task{entry: e, call: c, modifies: c.method.Kind != object.Read})
	case e.awaitsEncoding(o.log.exists()):
		o.start(&task{entry: e})
	}
}

func (e *entry) awaitsEncoding(durable bool) bool {
	return durable && e.work != nil && e.out != nil && !e.encoded
}

// start gives a task the state that it needs, and runs it.
func (o *optsva) start(k *task) {
	e := k.entry
	e.running, k.parts = k, o.parts
	o.limits.keep(e.txn)
	if !k.stageOnly && !k.blank {
		if e.work == nil {
			e.use()
		}
		if k.work, k.whole = e.work, e.whole; e.work == nil || !e.whole {
			k.from = e.in
		}
	}
	inHand := 0
	if k.call != nil && k.modifies {
		inHand = 1
	}
	lastModification := k.modifies && e.modifying == inHand && !e.expectsModification()
	k.encode = o.log.exists() && (lastModification || k.call == nil && !k.modifies)
	k.prepareContexts()
	o.cfg.Go(k.run)
}

// use makes the transaction depend on the writer of its input. Merely buffering
// a version does not, so a cascade spares those that never looked at it.
func (e *entry) use() {
	if e.used {
		return
	}
	e.used, e.source = true, e.in
	if writer := e.in.writer; writer != nil {
		if len(writer.dependents) == cap(writer.dependents) {
			writer.dependents = slices.DeleteFunc(writer.dependents, func(d *txn) bool { return d.client.reporting.Ended() })
			writer.dependents = slices.Grow(writer.dependents, len(writer.dependents))
		}
		writer.dependents = append(writer.dependents, e.txn)
		e.txn.sources++
	}
}

// complete takes in what a task did.
func (o *optsva) complete(k *task) {
	e, t, c := k.entry, k.entry.txn, k.call
	if !k.unchanged {
		if k.log != nil {
			e.log = nil
		}
		if k.modifies {
			e.work, e.whole = k.work, k.whole
		}
		if k.encode {
			e.patch, e.encoded = k.patch, true
		}
	}
	if c == nil {
		o.advance(e)
		return
	}
	if k.effect != nil {
		e.log = append(e.log, loggedWrite{method: c.method, effect: k.effect, bytes: c.bytes(), trace: c.trace.parent(), scope: c.scope})
	}
	e.calls[0] = nil
	e.calls = e.calls[1:]
	if c.method.Kind != object.Read {
		e.modifying--
	}
	c.noteRelease()
	// The result first: if it aborts the transaction, nothing is handed on.
	if o.calls.finish(c, k.value, k.err); !t.ended() {
		o.advance(e)
	}
}

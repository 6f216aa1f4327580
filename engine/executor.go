package engine

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
)

// advance is the executor of section 3.3. Each entry holds its own tasks, so a
// release wakes the next in line and goes on only as far as outputs change.
func (h *Home) advance(e *entry) {
	for e != nil {
		out := e.out
		if e.private != 0 {
			e.in = e.input()
		}
		if e.work == nil {
			e.out = nil // It passes on its input, which an abort may have changed.
		}
		if !e.txn.ended() { // Otherwise a cascade is about to unlink it.
			h.release(e)
			h.schedule(e)
			h.touch(e.txn)
		}
		if e.out == out {
			return
		}
		e = e.next
	}
}

// release hands the object on once its last modification is done (section 2.2).
// Later reads are served from the same version, which is the copy buffer.
func (h *Home) release(e *entry) {
	if e.out == nil && !e.mayModify() && len(e.log) == 0 {
		switch {
		case e.work != nil:
			e.out = &version{state: e.work, written: true, writer: e.txn}
		case e.hasAccess():
			e.out = e.in
		}
	}
	if e.out != nil && e.in != nil {
		e.obj.local = max(e.obj.local, e.private)
	}
}

// schedule starts the entry's next task if its condition holds (sections 2.8.2 to 2.8.4).
func (h *Home) schedule(e *entry) {
	var c *call
	if len(e.calls) > 0 {
		c = e.calls[0]
	}
	if len(e.log) > 0 && !e.mayModify() && e.background == nil {
		h.beginBackground(e, &e.log[len(e.log)-1])
	}
	accessed := e.used || e.work != nil
	local := c != nil && c.method.Kind == object.Write && (c.method.Overwrite || !accessed)
	blocked := !accessed && !e.hasAccess()
	h.watchAccess(e, c, blocked, !local)

	switch {
	case e.running:
	case local && c.method.Overwrite:
		h.start(&task{entry: e, call: c, log: e.log, modifies: true, blank: true})
	case local:
		h.start(&task{entry: e, call: c, stageOnly: true})
	case blocked:
	case len(e.log) > 0 && (c != nil || !e.mayModify()):
		h.start(&task{entry: e, log: e.log, modifies: true})
	case c != nil:
		h.start(&task{entry: e, call: c, modifies: c.method.Kind != object.Read})
	case e.awaitsEncoding(h.log != nil):
		h.start(&task{entry: e})
	}
}

func (e *entry) awaitsEncoding(durable bool) bool {
	return durable && e.work != nil && e.out != nil && !e.encoded
}

// start gives a task the state that it needs, and runs it.
func (h *Home) start(k *task) {
	e := k.entry
	e.running, e.cloned = true, k.modifies && !k.blank
	e.txn.users++
	k.home = h
	if !k.stageOnly && !k.blank {
		if e.work == nil {
			e.use()
		}
		if k.state, k.whole = e.work, e.whole; e.work == nil || !e.whole {
			k.from = e.in
		}
	}
	inHand := 0
	if k.call != nil && k.modifies {
		inHand = 1
	}
	lastModification := k.modifies && e.modifying == inHand && !e.expectsModification()
	k.encode = h.log != nil && (lastModification || k.call == nil && !k.modifies)
	k.prepareContexts()
	h.cfg.Go(k.run)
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
			writer.dependents = slices.DeleteFunc(writer.dependents, func(d *txn) bool { return d.telling.Ended() })
			writer.dependents = slices.Grow(writer.dependents, len(writer.dependents))
		}
		writer.dependents = append(writer.dependents, e.txn)
		e.txn.sources++
	}
}

// complete takes in what a task did.
func (h *Home) complete(k *task) {
	h.mu.Lock()
	defer h.unlock()
	e, t := k.entry, k.entry.txn
	e.running = false
	defer h.letGo(t)
	if t.ended() && e.cloned {
		e.obj.abandoned--
		h.tidy(e.obj)
	}
	if t.ended() || !h.serving {
		return
	}
	if t.encoded += len(k.patch); k.fatal == nil && k.patch != nil && !h.hold(t, len(k.patch)) {
		k.fatal = h.bufferFull()
	}
	if k.fatal == nil && k.effect != nil && t.logged >= h.cfg.Limits.LogBuffer {
		k.fatal = fault.New(fault.Limit, "the log buffer is at home %s's limit of %d writes", h.cfg.Name, h.cfg.Limits.LogBuffer)
	}
	if k.fatal == nil && k.call != nil && k.call.uncollected > 0 {
		k.fatal = fault.New(fault.Nested, "%s returned without waiting for a call that it had made, which might yet take effect", k.call)
	}
	if k.fatal != nil {
		h.abort(t, k.fatal)
		return
	}
	if !k.unchanged {
		for _, w := range k.log {
			h.hold(t, -w.bytes)
			t.logged--
		}
		if k.log != nil {
			e.log = nil
		}
		if k.modifies {
			e.work, e.whole = k.state, k.whole
		}
		if k.encode {
			e.patch, e.encoded = k.patch, true
		}
	}
	c := k.call
	if c == nil {
		h.advance(e)
		return
	}
	if k.effect != nil {
		w := loggedWrite{method: c.method, effect: k.effect, bytes: callBytes + len(c.args.Data), trace: c.trace.parent()}
		e.log = append(e.log, w)
		h.hold(t, w.bytes)
		t.logged++
	}
	e.calls[0] = nil
	e.calls = e.calls[1:]
	if c.method.Kind != object.Read {
		e.modifying--
	}
	h.noteRelease(c)
	// The result first: if it aborts the transaction, nothing is handed on.
	if h.finish(c, k.value, k.err); !t.ended() {
		h.advance(e)
	}
}

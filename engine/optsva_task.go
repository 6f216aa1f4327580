package engine

import (
	"cmp"
	"context"
	"runtime/debug"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
)

// A loggedWrite is an item of the log buffer (section 2.6).
type loggedWrite struct {
	method *object.Method
	effect object.Effect
	bytes  int
	trace  trace.SpanContext
	scope  *scope
}

// A task is all the user code for one step of one entry: it applies a log,
// runs a call, encodes the result, or several of these. It runs outside the
// mutex, so it touches only its own fields and what never changes.
type task struct {
	parts *parts
	entry *entry
	call  *call
	log   []loggedWrite
	// stageOnly logs the write; blank starts from a new state; encode makes the patch.
	stageOnly, blank, modifies, encode bool
	// from is the input version, unless the task needs none.
	from    *version
	ctx     context.Context
	logCtxs []context.Context
	// doing names the method that is running, for a panic's message.
	doing string

	// work and whole are the entry's own, before and after.
	work  *version
	whole bool
	// unchanged says that a failed first modification left no trace.
	unchanged bool
	effect    object.Effect
	value     []byte
	patch     []byte
	// err is the call's own error; fatal aborts the transaction.
	err, fatal *fault.Fault
}

// prepareContexts runs under the mutex.
func (k *task) prepareContexts() {
	k.ctx = context.Background()
	if c := k.call; c != nil && c.method.Context {
		k.ctx = k.methodContext(c, c.trace.parent(), c.scope)
	}
	for _, w := range k.log {
		ctx := context.Background()
		if w.method.Context {
			ctx = k.methodContext(nil, w.trace, w.scope)
		}
		k.logCtxs = append(k.logCtxs, ctx)
	}
}

// methodContext ends when the transaction does.
func (k *task) methodContext(c *call, span trace.SpanContext, s *scope) context.Context {
	w := &k.entry.txn.work
	if w.ctx == nil {
		w.ctx, w.cancel = context.WithCancel(context.Background())
	}
	ctx := object.WithCaller(s.narrow(w.ctx), &caller{parts: k.parts, entry: k.entry, call: c})
	if span.IsValid() {
		ctx = trace.ContextWithSpanContext(ctx, span)
	}
	return ctx
}

func (k *task) run() {
	returned := false
	defer func() {
		if !returned {
			k.panicked(recover())
		}
		k.parts.calls.taskEnded(k)
	}()
	k.execute()
	returned = true
}

func (k *task) panicked(value any) {
	o, how := k.entry.obj, "panicked"
	if value == nil {
		how, value = "never returned", "its goroutine exited"
	}
	k.fatal = fault.New(fault.Panic, "%s.%s %s: %.2000v", o, k.doing, how, value)
	// The value could quote arguments, so it goes to the caller alone.
	k.parts.cfg.Logger.Error("method "+how, "object", o.String(), "method", k.doing,
		"transaction", k.entry.txn.id.String(), "stack", string(debug.Stack()))
}

func (k *task) execute() {
	o := k.entry.obj
	var effect object.Effect
	if c := k.call; c != nil && c.method.Kind == object.Write {
		k.doing = c.method.Name
		var err error
		if effect, k.value, err = c.method.Stage(k.ctx, o.key, c.args); err != nil {
			k.unchanged = true
			k.fail(err)
			return
		}
		if k.stageOnly {
			k.effect = effect
			return
		}
	}

	first := k.work == nil && k.log == nil && !k.blank
	v := k.load()
	for i, w := range k.log {
		k.doing = w.method.Name
		if err := w.effect(k.logCtxs[i], o.subject(w.method, v)); err != nil {
			k.failWrite(err)
			return
		}
	}
	if k.blank && k.log != nil {
		v = k.load() // The overwrite supersedes what the logged writes did.
	}
	if c := k.call; c != nil {
		k.doing = c.method.Name
		var err error
		creates := k.modifies && !v.written
		if effect != nil {
			err = effect(k.ctx, o.subject(c.method, v))
		} else {
			k.value, err = c.run(k.ctx, o.subject(c.method, v))
			k.whole = k.whole || c.method.Name == object.Import // Its state does not descend from the input.
		}
		if err != nil && c.method.Overwrite {
			k.failWrite(err)
		} else if err != nil {
			k.fail(err)
			// A refused withdrawal wrote nothing, so its abort need not cascade. Nor does it create its account.
			k.unchanged = first && k.modifies && k.fatal == nil && o.same(k.from, v)
			if creates && !first && o.same(new(version), v) {
				*v = version{}
			}
		}
		k.fatal = cmp.Or(k.fatal, k.parts.limits.checkResult(c, k.value))
	}
	if k.encode && k.fatal == nil && !k.unchanged {
		k.doing = "(encode)"
		k.patch, k.fatal = o.encode(k.from, k.work, k.whole)
	}
}

// load returns the version to run on. The first modification clones the input;
// a read shares it.
func (k *task) load() *version {
	k.doing = "(clone)"
	switch {
	case k.blank:
		k.work, k.whole = new(version), true
	case k.work != nil:
	case !k.modifies:
		return k.from
	default:
		k.work, k.whole = k.entry.obj.copyOf(k.from)
	}
	return k.work
}

func (k *task) fail(err error) {
	k.value = nil
	if bad, ok := err.(*object.BadCall); ok { //nolint:errorlint // A wrapped one is the method's own error.
		k.fatal = fault.New(fault.BadCall, "%s: %s", k.entry.obj, bad.Reason)
		return
	}
	k.err = k.parts.limits.pack(err)
}

// failWrite aborts: the caller of a logged write has moved on, and a failed
// overwrite has no state to go back to.
func (k *task) failWrite(err error) {
	if k.fail(err); k.fatal == nil {
		k.fatal, k.err = k.err, nil
	}
	k.fatal.Text = "the write " + k.entry.obj.String() + "." + k.doing + " failed: " + k.fatal.Text
}

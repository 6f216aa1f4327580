package engine

import (
	"cmp"
	"context"
	"iter"
	"sync/atomic"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// memberResultBytes bounds a member's results, and its error, which all the others would wait for.
const memberResultBytes = 16 << 10

// A round is a group's task. Like any, it runs outside the mutex.
type round struct {
	parts          *parts
	txn            *txn
	call           *call
	marks          []byte
	forecast, last bool

	since   time.Time
	members []member
	// current says that the drafts are already what these marks would make them.
	current, encode bool
	// at indexes the entry whose code is running, after done members. abandoned says that the group has ended.
	at, done  atomic.Uint32
	abandoned atomic.Bool
	// blamed is the object that it counts against from then on.
	blamed *obj

	drafts []draft
	// undo holds the drafts as they were before the running member.
	undo     []savedDraft
	verdicts []byte
	fatal    *fault.Fault
}

// A draft is an object as the members so far have left it. Its work is nil until one modifies it.
type draft struct {
	from  *version
	work  *version
	whole bool
	patch []byte
}

type savedDraft struct {
	object uint32
	draft
}

func (r *round) started() bool { return r.members != nil }

// start runs under the mutex.
func (r *round) start(g *group) {
	p, t := r.parts, r.txn
	r.since, r.members, r.encode = p.cfg.Now(), g.members, r.last && p.log.exists()
	r.drafts, r.current = g.drafts, g.drafts != nil
	for i := range r.members {
		m := &r.members[i]
		r.current = r.current && m.kept == (r.marks[i] == wire.Keep && !m.refused)
	}
	if !r.current {
		r.drafts = make([]draft, len(t.entries))
		for i := range r.drafts {
			if r.drafts[i].from = t.entries[i].in; r.forecast {
				r.drafts[i].from = t.entries[i].obj.newest()
			}
		}
	}
	p.limits.keep(t)
	p.cfg.Go(r.run)
}

func (r *round) run() {
	returned := false
	defer func() {
		if !returned {
			_ = recover() // The member that is to blame will panic again when it runs alone.
			r.fatal = fault.New(fault.Panic, "the code of %s failed in a group", r.txn.entries[r.at.Load()].obj)
		}
		r.parts.groups.roundEnded(r)
	}()
	r.execute()
	returned = true
}

func (r *round) execute() {
	var out wire.Verdicts
	first := 0
	for i := 0; i < len(r.members) && !r.abandoned.Load(); i++ {
		m, mark := &r.members[i], r.marks[i]
		r.done.Store(uint32(i))
		if mark == wire.Skip {
			m.verdict = verdict{}
		} else if !r.current {
			r.runMember(m, mark)
		}
		if m.refused {
			out.Refused = append(out.Refused, uint32(i))
		}
		if r.last && mark == wire.Keep && m.refused {
			r.fatal = fault.New(fault.Regroup, "home %s refused a member that its group was to commit", r.parts.cfg.Name)
			return
		}
		if r.last {
			out.Results = m.appendResults(out.Results, first)
		}
		first += len(m.calls)
	}
	for i := 0; r.encode && r.fatal == nil && i < len(r.drafts) && !r.abandoned.Load(); i++ {
		if d := &r.drafts[i]; d.work != nil {
			r.at.Store(uint32(i))
			d.patch, r.fatal = r.txn.entries[i].obj.encode(d.from, d.work, d.whole)
		}
	}
	r.verdicts, _ = out.MarshalMsg(nil) // Its fields always encode.
}

// runMember gives m its verdict, and undoes its calls unless it is kept.
func (r *round) runMember(m *member, mark byte) {
	m.verdict, r.undo = verdict{refused: true}, r.undo[:0]
	// A refusal of such a member ends the group, so there is nothing to go back to.
	inPlace := r.last && mark == wire.Keep
	m.refused = !r.runCalls(m, inPlace)
	if m.kept = mark == wire.Keep && !m.refused; !m.kept {
		for _, saved := range r.undo {
			r.drafts[saved.object] = saved.draft
		}
	}
}

// runCalls reports whether they all succeeded.
func (r *round) runCalls(m *member, inPlace bool) bool {
	var c *memberCall
	defer func() {
		if recover() != nil { // It will panic again when it runs alone.
			c.readOf = nil
		}
	}()
	room := memberResultBytes
	for i := range m.calls {
		c = &m.calls[i]
		if r.at.Store(c.object); c.isClaim() {
			c.args.Key.Kept = keptResults(m.callsBefore(i))
		}
		err := r.runCall(c, inPlace)
		if _, bad := err.(*object.BadCall); err != nil && !bad && c.method.Kind != object.Write { //nolint:errorlint // A wrapped one is the method's own error.
			m.err, m.failed = err, i
		}
		if room -= len(c.result.Value); err != nil || room < 0 || r.parts.limits.checkResult(&c.call, c.result.Value) != nil {
			c.result.Value, c.readOf = nil, nil
			return false
		}
	}
	return true
}

func (m *member) callsBefore(end int) iter.Seq[*call] {
	return func(yield func(*call) bool) {
		for i := range end {
			if !yield(&m.calls[i].call) {
				return
			}
		}
	}
}

func (r *round) runCall(c *memberCall, inPlace bool) (err error) {
	ctx, x, d := context.Background(), c.entry.obj, &r.drafts[c.object]
	switch {
	case c.method.Kind != object.Read:
		r.makeOwn(c, inPlace)
	case d.work != nil:
		c.readOf = nil
	case c.readOf == d.from:
		return nil
	default:
		c.readOf = d.from
	}
	state := x.subject(c.method, cmp.Or(d.work, d.from))
	if c.method.Kind != object.Write {
		c.result.Value, err = c.run(ctx, state)
		return err
	}
	var effect object.Effect
	if effect, c.result.Value, err = c.method.Stage(ctx, x.key, c.args); err != nil {
		return err
	}
	return effect(ctx, state)
}

// makeOwn gives c a state that it may modify.
func (r *round) makeOwn(c *memberCall, inPlace bool) {
	x, d := c.entry.obj, &r.drafts[c.object]
	own := inPlace && d.work != nil
	for _, saved := range r.undo {
		own = own || saved.object == c.object
	}
	if !own {
		r.undo = append(r.undo, savedDraft{c.object, *d})
	}
	switch {
	case c.method.Overwrite:
		d.work, d.whole = new(version), true
	case own:
	case d.work == nil:
		d.work, d.whole = x.copyOf(d.from)
	default:
		d.work, _ = x.copyOf(d.work)
	}
}

// appendResults adds what the client is told of m, whose calls are numbered from first.
func (m *member) appendResults(results []wire.Result, first int) []wire.Result {
	if m.err != nil {
		if f := fault.Encode(m.err); f.Size() <= memberResultBytes {
			results = append(results, wire.Result{Seq: uint32(first + m.failed), Err: f})
		}
	}
	for i := 0; m.kept && i < len(m.calls); i++ {
		if value := m.calls[i].result.Value; len(value) > 0 {
			results = append(results, wire.Result{Seq: uint32(first + i), Value: value})
		}
	}
	return results
}

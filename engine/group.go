package engine

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

const (
	// stuckAfter is how long a queue or a method may stand still before it counts as holding a group up.
	stuckAfter = 20 * time.Millisecond
	// slowMember is the time for each member from which a group saves little.
	slowMember = 2 * time.Millisecond
	// stuckBehindGroupAfter is longer, since a group that is held up is withdrawn by its own client.
	stuckBehindGroupAfter = 250 * time.Millisecond
)

// groups runs the transactions whose calls are rounds. A group holds all its objects until its
// last round, in which the client says which members commit with it. From there on it is like any other.
type groups struct{ *parts }

// A group is the work of many pure transactions, done as one.
type group struct {
	members []member
	// round is the one in hand, if any, and last says that no other will follow.
	round *round
	last  bool
	// drafts holds what the latest round made of each entry's object. A forecast leaves none.
	drafts []draft
	// accessible counts the leading entries that have had access.
	accessible int
	// chainBegan is when it began, or the oldest of the groups that its vote awaits, however indirectly.
	chainBegan time.Time
	trace      groupTrace
}

// A member is one transaction of a group. While a round runs, its verdict and its calls' values are that round's.
type member struct {
	id    wire.TxID
	calls []memberCall
	verdict
	trace memberTrace
}

type memberCall struct {
	call
	// object indexes the group's entries.
	object uint32
	// readOf is the version from which a read has its result, so that a later round need not run it again.
	readOf *version
}

type verdict struct {
	kept, refused bool
	// err is the own error of the call at failed, if that is why it was refused.
	err    error
	failed int
}

// mayForecast reports whether m is only a round. That may come before the final stamp, since a forecast needs no place in the queues.
func mayForecast(m *wire.Work) bool { return len(m.Calls) == 1 && m.Calls[0].Round && m.Prepare == nil }

// accept takes a call that is a round.
func (s *groups) accept(t *txn, c *call) *fault.Fault {
	var m wire.Round
	if _, err := m.UnmarshalMsg(c.args.Data); err != nil {
		return fault.New(fault.BadCall, "a round cannot be read: %v", err)
	}
	if t.work.received() == 0 {
		if cause := s.form(t, m.Members, c.bytes()); cause != nil {
			return cause
		}
	}
	g := t.work.group
	if g == nil || g.round != nil || g.last || len(m.Marks) != len(g.members) || m.Forecast && (m.Last || t.work.received() > 0) {
		return fault.New(fault.BadCall, "a round does not fit the calls before it")
	}
	g.round, g.last = &round{parts: s.parts, txn: t, call: c, marks: m.Marks, forecast: m.Forecast, last: m.Last}, m.Last
	return s.limits.hold(t, c.bytes())
}

// form makes t a group.
func (s *groups) form(t *txn, members []wire.Member, bytes int) *fault.Fault {
	for i := range t.entries {
		if !t.entries[i].expectsModification() {
			return fault.New(fault.BadCall, "a group has not declared updates of %s", t.entries[i].obj)
		}
	}
	g, count := &group{members: make([]member, len(members)), chainBegan: t.began}, 0
	for i := range members {
		count += len(members[i].Calls)
	}
	calls := make([]memberCall, count)
	for i := range members {
		m, n := &members[i], len(members[i].Calls)
		g.members[i].id, g.members[i].calls, calls = m.ID, calls[:n], calls[n:]
		if cause := s.admit(t, &g.members[i], m); cause != nil {
			return cause
		}
	}
	for i := range t.entries {
		t.entries[i].modifying++
	}
	t.pure, t.work.group = true, g
	s.monitor.beginGroup(t, members)
	return s.limits.hold(t, bytes+count*callBytes)
}

func (s *groups) admit(t *txn, into *member, m *wire.Member) *fault.Fault {
	if len(m.Calls) == 0 {
		return fault.New(fault.BadCall, "a member of a group has no calls")
	}
	for i := range m.Calls {
		c, w := &into.calls[i], &m.Calls[i]
		if cause := c.address(t, w); cause != nil {
			return cause
		}
		if cause := s.limits.checkCall(&c.call, w.Method, i); cause != nil {
			return cause
		}
		if cause := c.bind(w, true); cause != nil {
			return cause
		}
		if c.object = w.Object; c.method.Context {
			return fault.New(fault.BadCall, "%s takes a context, so it cannot run in a group", &c.call)
		}
		if c.entry.member == nil || c.method.Kind != object.Read {
			c.entry.member = into
		}
	}
	for i := range into.calls {
		if c := &into.calls[i].call; c.isOnKey() {
			s.catalog.brief(c, into.allEntries)
		}
	}
	return nil
}

// schedule starts the round in hand once the group has access to all its objects.
func (s *groups) schedule(t *txn) {
	g := t.work.group
	r := g.round
	if r == nil || r.started() {
		return
	}
	if g.drafts == nil && !r.forecast {
		blocker := g.lacksAccess(t.entries)
		if s.monitor.watchGroup(t, blocker); blocker != nil {
			return
		}
		for i := range t.entries {
			t.entries[i].use()
		}
	}
	r.start(g)
}

// lacksAccess returns the first entry that does, or nil.
func (g *group) lacksAccess(entries []entry) *entry {
	// An abort can take back an input that was not used yet, so the second pass looks at them all.
	for _, g.accessible = range [...]int{g.accessible, 0} {
		for ; g.accessible < len(entries); g.accessible++ {
			if e := &entries[g.accessible]; !e.hasAccess() {
				return e
			}
		}
	}
	return nil
}

// roundEnded is the input by which a round comes back.
func (s *groups) roundEnded(r *round) {
	s.mu.Lock()
	defer s.unlock()
	t := r.txn
	if s.limits.roundEnds(r); t.ended() || !s.serving {
		return
	}
	g := t.work.group
	if g.round = nil; !r.forecast {
		g.drafts = r.drafts
	}
	if r.fatal == nil && r.last {
		r.fatal = s.settle(t)
	}
	if r.fatal != nil {
		s.voter.abort(t, r.fatal)
		return
	}
	if s.calls.finish(r.call, r.verdicts, nil); r.last && !t.ended() {
		s.optsva.releaseAll(t)
	}
}

// settle gives each entry the state that the last round left.
func (s *groups) settle(t *txn) *fault.Fault {
	g, encoded := t.work.group, 0
	for i, d := range g.drafts {
		e := &t.entries[i]
		e.work, e.whole, e.patch, e.encoded = d.work, d.whole, d.patch, true
		e.modifying, e.closed = 0, true
		encoded += len(d.patch)
	}
	g.drafts = nil
	s.monitor.endMembers(t, nil)
	return s.limits.holdStates(t, encoded)
}

// mayAwait reports whether the vote of the group t may name those ahead as its conditions. Once
// that is passed on, t can be withdrawn only after one of them has aborted. So they must be groups of
// the same homes, which are withdrawn in turn, and not so old that their client has failed to do that.
func (t *txn) mayAwait(ahead []*txn, now time.Time) bool {
	began := t.began
	for _, p := range ahead {
		if p.work.group == nil || len(p.prepare.homes) != len(t.prepare.homes) {
			return false
		}
		// It may abort here though it has committed elsewhere.
		if p.prepare.unlogged {
			return false
		}
		if chain := p.work.group.chainBegan; chain.Before(began) {
			began = chain
		}
	}
	if now.Sub(began) >= stuckBehindGroupAfter {
		return false
	}
	t.work.group.chainBegan = began
	return true
}

// stuck lists the objects that hold t up, if it is a group. slow says that the first does so by its methods.
func (s *groups) stuck(t *txn) (objects []uint32, slow bool) {
	g := t.work.group
	if g == nil || t.ended() {
		return nil, false
	}
	now := s.cfg.Now()
	if r := g.round; r != nil && r.started() && now.Sub(r.since) >= stuckAfter {
		objects, slow = append(objects, r.at.Load()), now.Sub(r.since) >= slowMember*time.Duration(r.done.Load()+1)
	}
	for i := range t.entries {
		if holder := t.entries[i].obj.holder(); holder != t && holder.holdsUp(t, now) {
			objects = append(objects, uint32(i))
		}
	}
	return objects, slow
}

// holdsUp reports whether the group behind has waited long enough for t, or for a queue that keeps moving.
func (t *txn) holdsUp(behind *txn, now time.Time) bool {
	if t.work.group != nil {
		return now.Sub(t.moved) >= stuckBehindGroupAfter
	}
	// Pure ones go alone when groups are withdrawn, so impatience with them would feed on itself.
	return now.Sub(t.moved) >= stuckAfter || now.Sub(behind.began) >= stuckBehindGroupAfter || !t.pure && now.Sub(behind.began) >= stuckAfter
}

// withMember returns the live group that has a member with that id, or nil.
func (s *groups) withMember(id wire.TxID) *txn {
	for t := range s.txns.all() {
		if g := t.work.group; g != nil && !t.ended() && slices.Contains(g.ids(), id) {
			return t
		}
	}
	return nil
}

func (g *group) ids() []wire.TxID {
	ids := make([]wire.TxID, len(g.members))
	for i := range ids {
		ids[i] = g.members[i].id
	}
	return ids
}

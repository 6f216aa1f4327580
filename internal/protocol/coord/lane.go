package coord

import (
	"slices"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

const (
	// inFlight is how many of a lane's transactions may be under way before the rest wait, and form a group.
	inFlight = 2
	// overdue is the age from which one no longer counts, and a group asks what holds it up.
	overdue = 2 * TickInterval
	// A second leaves only behind one with fewer members than smallGroup, or with largeGroup of its own.
	smallGroup, largeGroup = 2, 256

	// A member has at most this many calls, and bytes of keys and arguments.
	memberCalls, memberBytes = 64, 4 << 10
	// A group takes no more members once it has this many calls.
	groupCalls = 1024
	// regroupings is how many groups may abort under a member before it runs alone.
	regroupings = 4
	// defaultProbes settles most groups. With 4, 512 callers on accounts near zero got half the rate.
	defaultProbes = 12

	// slowFor is how long an object whose methods were slow stays out of groups.
	slowFor = 5 * time.Second

	// forecastFor is for how many groups after a refusal they forecast, and holdFor for how many after a wrong forecast they hold.
	forecastFor, holdFor = 256, 64
	// busyFor is for how many commits after the last that had company a lone one still goes as a group.
	busyFor = 16
)

// A lane holds the pure transactions that have the same homes, until they can leave as a group.
type lane struct {
	key   string
	peers []*peer
	// waiting have sent nothing. flying are the groups, and the lone transactions, that have left and not concluded.
	waiting, flying []*Txn
	due             bool
	// objects is how many the last group declared.
	objects int
	// gathering, while set, keeps those that wait from leaving.
	gathering *gathering
}

// A membership is a pure transaction's way through a lane.
type membership struct {
	// group is set while it is in one.
	group *Txn
	// failedGroups counts those that gave it no outcome.
	failedGroups int
	// stuck says that one of its objects held its group up.
	stuck bool
	// cancelled is why its caller gave up while its group could still commit it.
	cancelled error
	// answeredBy is the group that gave it its outcome, and homes the places that can confirm that, unless it aborted.
	answeredBy wire.TxID
	homes      []wire.Participant
}

// mayJoin reports whether t would do in a group exactly what it does alone, and be no burden to the others.
func (t *Txn) mayJoin() bool {
	if !t.plan.Pure || t.plan.Irrevocable || t.phase != idle || t.c.closed != nil ||
		len(t.held) == 0 || len(t.held) > memberCalls || len(t.plan.Objects) > len(t.held) {
		return false
	}
	var counts [memberCalls][object.Kinds]int32
	bytes := 0
	for _, call := range t.held {
		if call.Wire.Context || call.Wire.Release || call.Wire.Kind >= object.Kinds {
			return false
		}
		counts[call.Object][call.Wire.Kind]++
		bytes += len(call.Wire.Args)
	}
	for i := range t.plan.Objects {
		o := &t.plan.Objects[i]
		for kind, bound := range [...]int32{object.Read: o.Reads, object.Write: o.Writes, object.Update: o.Updates} {
			if bound >= 0 && counts[i][kind] > bound {
				return false
			}
		}
		p := t.c.peers[o.Home]
		if bytes += len(o.Key); counts[i] == [object.Kinds]int32{} || p == nil || p.revision < wire.RunsGroups || p.suspect {
			return false
		}
	}
	_, barred := t.astray()
	return bytes <= memberBytes && !t.waitsForStuck() && !barred
}

// waitsForStuck reports whether t declared a slow object, or one of a transaction that held a group up and still runs.
func (t *Txn) waitsForStuck() bool {
	c := t.c
	return len(c.stuck)+len(c.slow) > 0 && slices.ContainsFunc(t.plan.Objects, func(o Object) bool { return c.stuck[o.Name()] != nil || c.slow[o.Name()] != 0 })
}

// laneOf returns the lane of t's homes, and has it looked at before the mutex is released.
func (c *Coordinator) laneOf(t *Txn) *lane {
	var names [4]string
	homes := names[:0]
	for i := range t.plan.Objects {
		homes = append(homes, t.plan.Objects[i].Home)
	}
	slices.Sort(homes)
	homes = slices.Compact(homes)
	key := make([]byte, 0, 64)
	for _, home := range homes {
		key = append(append(key, home...), 0)
	}
	l := c.lanes[string(key)]
	if l == nil {
		l = &lane{key: string(key)}
		for _, home := range homes {
			l.peers = append(l.peers, c.peers[home])
		}
		c.lanes[l.key] = l
	}
	c.reconsider(l)
	return l
}

func (c *Coordinator) reconsider(l *lane) {
	if !l.due {
		l.due, c.dueLanes = true, append(c.dueLanes, l)
	}
}

// unlock ends every input, once all that can leave a lane has left.
func (c *Coordinator) unlock() {
	for i := 0; i < len(c.dueLanes); i++ {
		l := c.dueLanes[i]
		for len(l.waiting) > 0 && (c.closed != nil || l.hasRoom(c.now)) {
			c.launch(l)
		}
		if l.due, c.dueLanes[i] = false, nil; len(l.flying)+len(l.waiting) == 0 && l.gathering == nil {
			delete(c.lanes, l.key)
		}
	}
	c.dueLanes = c.dueLanes[:0]
	c.mu.Unlock()
}

// hasRoom reports whether those that wait may leave now. One group costs less than two, so
// they follow one that is under way only if that is too small to share much, or they are enough by themselves.
func (l *lane) hasRoom(now time.Duration) bool {
	prompt, members := 0, 0
	for _, t := range l.flying {
		if now-t.launched < overdue {
			prompt, members = prompt+1, members+t.carries()
		}
	}
	return l.gathering == nil && prompt < inFlight && (members < smallGroup || len(l.waiting) >= largeGroup)
}

// carries returns how many transactions' work t does.
func (t *Txn) carries() int {
	if t.group != nil {
		return len(t.group.members)
	}
	return 1
}

func (t *Txn) join() {
	l := t.c.laneOf(t)
	if l.waiting = append(l.waiting, t); l.gathering != nil && len(l.waiting) >= l.gathering.expected {
		l.gathering = nil
	}
}

// launch sends off the first of those that wait.
func (c *Coordinator) launch(l *lane) {
	var members []*Txn
	for calls := 0; len(l.waiting) > 0 && calls < groupCalls; {
		t := l.waiting[0]
		l.waiting[0], l.waiting = nil, l.waiting[1:]
		switch moved, barred := t.astray(); {
		case t.concluded != 0:
		case moved || barred: // It would have the whole group turned away.
			t.abort(fault.Errorf(fault.Moved, "an object is being moved between homes"), false)
			t.drive()
		case c.closed != nil || t.waitsForStuck():
			t.goAlone()
		default:
			members, calls = append(members, t), calls+len(t.held)
		}
	}
	if len(members) == 0 {
		return
	}
	care, busy := l.count(len(members))
	t := members[0]
	// At one home a lone transaction's refusal is known before much can queue behind it.
	if len(members) > 1 || len(l.peers) > 1 && (care != trusting || busy) {
		t = c.newGroup(l, members, care)
	}
	t.lane, t.launched, l.flying = l, c.now, append(l.flying, t)
	t.goAlone()
}

// count notes that n transactions leave, and says what those before them have met with.
func (l *lane) count(n int) (care care, busy bool) {
	for _, p := range l.peers {
		if p.busyFor = max(p.busyFor-1, 0); n > 1 || len(l.flying) > 0 {
			p.busyFor = busyFor
		}
		if busy = busy || p.busyFor > 0; p.holdFor > 0 {
			care, p.holdFor = holding, p.holdFor-1
		} else if p.forecastFor > 0 {
			care, p.forecastFor = max(care, forecasting), p.forecastFor-1
		}
	}
	return care, busy
}

// goAlone starts t as a transaction of the protocol.
func (t *Txn) goAlone() {
	t.start()
	t.drive()
}

// takeCare has the next groups at t's homes take at least that much.
func (t *Txn) takeCare(care care) {
	for i := range t.legs {
		p := t.legs[i].peer
		if p.forecastFor = forecastFor; care == holding {
			p.holdFor = holdFor
		}
	}
}

// vacate gives up what a concluded transaction held in its client.
func (t *Txn) vacate(answered int) {
	if l := t.lane; l != nil {
		t.lane, l.flying = nil, slices.DeleteFunc(l.flying, func(other *Txn) bool { return other == t })
		t.c.reconsider(l)
		t.c.gather(l, answered)
	}
	if !t.member.stuck {
		return
	}
	for _, o := range t.plan.Objects {
		if t.c.stuck[o.Name()] == t {
			delete(t.c.stuck, o.Name())
		}
	}
}

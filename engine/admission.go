package engine

import (
	"cmp"
	"maps"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// admission starts transactions, each at most once, or says why not.
type admission struct {
	*parts
	draining bool
	// refused holds the ids that are not to start, whatever has changed when their Propose comes again.
	refused map[wire.TxID]refusal
	// grants holds the ids that an operator has vouched for, each with the tick at which it expires.
	grants        map[wire.TxID]uint64
	deferred      []deferredPropose
	deferredBytes int
}

// A refusal has no cause if the Abort came before the Propose.
type refusal struct {
	cause   *fault.Fault
	expires uint64
}

// A deferredPropose waits for the clock's mark, for room that the log will free, for the homes of a spread family to agree, or for slots to drain.
type deferredPropose struct {
	from    string
	message wire.Propose
	since   uint64
}

// startStamps is what a start takes from the clock: a stamp and a ticket.
const startStamps = 2

// maxDeferredBytes bounds them. The client resends one that did not fit.
const maxDeferredBytes = 32 << 20

// propose takes a Propose that first came at the tick since.
func (a *admission) propose(from string, m *wire.Propose, since uint64) {
	ticketed := m.Stamp != 0
	if m.Start == nil || ticketed && !m.Start.Alone {
		return
	}
	if t := a.txns.withID(m.Tx); t != nil {
		a.leases.renew(t, from)
		if ticketed && a.txns.find(&m.Header) == t && t.phase != proposed {
			a.calls.take(t, &m.Work, m.PrepareTrace) // A copy without the calls came first, since those travelled in pieces.
		}
		a.reporter.repeat(t, &m.Poll)
		return
	}
	earlier, refused := a.refused[m.Tx]
	if earlier.cause != nil {
		a.refuse(from, m, earlier.cause)
		return
	}
	if ticketed && (!a.clock.hasTicket(m.Stamp) || m.Incarnation != a.incarnation) {
		a.reporter.absent(from, &m.Header)
		return
	}
	if refused {
		return
	}
	refusal, transient := a.check(m)
	if transient && a.ticks-since < ticksPerLease/2 {
		if size := m.Msgsize(); a.deferredBytes+size <= maxDeferredBytes {
			a.deferredBytes += size
			a.deferred = append(a.deferred, deferredPropose{from, *m, since})
		}
		return
	}
	if a.clock.spendTicket(m.Stamp); refusal != nil {
		// Or a client that missed this would hear only that its ticket is spent.
		if a.monitor.aborted(refusal); ticketed && refusal.Code == fault.Moved {
			a.remember(m.Tx, refusal)
		}
		a.refuse(from, m, refusal)
		return
	}
	a.expiry.reapAhead(m.Start.Objects)
	t := a.start(from, m)
	forecasts := mayForecast(&m.Work)
	if ticketed || forecasts {
		a.calls.take(t, &m.Work, m.PrepareTrace)
	}
	// The stamp goes with the forecast's result.
	if !ticketed && (!forecasts || m.Ping != 0) {
		a.reporter.repeat(t, &m.Poll)
	}
}

func (a *admission) refuse(to string, m *wire.Propose, cause *fault.Fault) {
	var layouts []wire.Layout
	if cause.Code == fault.Moved && m.Revision < wire.FollowsMoves {
		cause = fault.New(fault.Placement, "%s, and this client's release cannot follow it", cause.Text)
	} else if cause.Code == fault.Moved {
		layouts = a.moves.layouts(m.Start.Objects)
	}
	a.reporter.refuse(to, &m.Header, cause, layouts)
}

func (a *admission) remember(id wire.TxID, cause *fault.Fault) {
	if len(a.refused) < a.cfg.Limits.Transactions {
		a.refused[id] = refusal{cause, a.ticks + ticksPerLease}
	}
}

func (a *admission) start(from string, m *wire.Propose) *txn {
	t := &txn{id: m.Tx, order: a.clock.issue(), irrevocable: m.Start.Irrevocable, began: a.cfg.Now(),
		client: client{revision: m.Revision, reported: wire.Running, reporting: wire.Running}, trace: txnTrace{root: m.Trace}}
	t.moved, t.granted = t.began, a.grants[t.id] != 0
	if t.stamp = cmp.Or(m.Stamp, t.order); m.WantTicket {
		t.client.ticket = a.clock.issueTicket()
	}
	if m.Start.Alone {
		t.becomeRunning(t.order)
	}
	a.leases.renew(t, from)
	a.txns.add(t)
	a.limits.hold(t, startBytes(m.Start))
	if a.optsva.declare(t, m.Start.Objects); m.Start.Move != nil {
		a.moves.start(t)
	}
	if m.Start.Alone {
		a.optsva.takePlaces(t)
	}
	return t
}

// check says why the home cannot start a transaction, and whether that may soon pass.
func (a *admission) check(m *wire.Propose) (refusal *fault.Fault, transient bool) {
	if refusal := a.checkOpen(); refusal != nil {
		return refusal, false
	}
	if refusal := a.limits.checkCount(); refusal != nil {
		return refusal, a.mayAwaitRoom(m.Tx)
	}
	if refusal := a.limits.checkSize(m.Start); refusal != nil {
		return refusal, false
	}
	for _, d := range m.Start.Objects {
		f, refusal := a.catalog.lookUp(d.Type, d.Key)
		if refusal == nil && (f.Name == object.Heirs || f.Name == object.Tables && m.Start.Move == nil) {
			refusal = fault.New(fault.BadCall, "only a move can use the family %s", f.Name)
		}
		if refusal == nil {
			refusal, transient = f.checkPlacement(d)
		}
		if refusal == nil {
			x := f.objects[d.Key]
			refusal = cmp.Or(a.limits.checkObject(x), x.checkWait(m.Start, a.cfg.Now))
		}
		if refusal != nil {
			return refusal, transient
		}
	}
	if refusal := a.limits.checkRoom(m.Start); refusal != nil {
		return refusal, a.mayAwaitRoom(m.Tx)
	}
	switch {
	case declaresTwice(m.Start.Objects):
		return fault.New(fault.BadCall, "the access set names an object twice"), false
	case !a.clock.canIssue(startStamps):
		return fault.New(fault.Unreachable, "home %s cannot write to its log", a.cfg.Name), true
	case m.Start.Move != nil:
		return a.moves.check(m.Tx, m.Start, a.grants[m.Tx] != 0)
	}
	return nil, false
}

// checkOpen says why the home takes on nothing new.
func (a *admission) checkOpen() *fault.Fault {
	if a.draining {
		return fault.New(fault.Draining, "home %s is shutting down, and takes no new transactions", a.cfg.Name)
	}
	return a.roster.checkOwnLog()
}

// mayAwaitRoom lets one transaction at a time wait for the log to free room, while the rest are
// refused at once. So a lone caller is not turned away just as storage comes back.
func (a *admission) mayAwaitRoom(id wire.TxID) bool {
	return a.limits.awaitsLog() && (len(a.deferred) == 0 || a.deferred[0].message.Tx == id)
}

// declaresTwice guards against a faulty client: such a transaction would wait for itself.
func declaresTwice(objects []wire.Declared) bool {
	if len(objects) < 2 {
		return false
	}
	seen := make(map[[2]string]struct{}, len(objects))
	for _, d := range objects {
		seen[[2]string{d.Type, d.Key}] = struct{}{}
	}
	return len(seen) < len(objects)
}

// grant makes the transaction with that id an operator's, if it starts soon.
func (a *admission) grant(id wire.TxID) { a.grants[id] = a.ticks + ticketLeases*ticksPerLease }

func (a *admission) drain()           { a.draining = true }
func (a *admission) isDraining() bool { return a.draining }

func (a *admission) tick() {
	maps.DeleteFunc(a.refused, func(_ wire.TxID, r refusal) bool { return r.expires < a.ticks })
	maps.DeleteFunc(a.grants, func(_ wire.TxID, expires uint64) bool { return expires < a.ticks })
	a.retryDeferred()
}

func (a *admission) retryDeferred() {
	deferred := a.deferred
	a.deferred, a.deferredBytes = nil, 0
	for i := range deferred {
		a.propose(deferred[i].from, &deferred[i].message, deferred[i].since)
	}
}

// findUnstamped fills in the stamp of an Abort whose client never learnt it, and so cannot have asked
// for a vote. If there is none, it remembers the Abort, so that the Propose which that overtook leaves nothing.
func (a *admission) findUnstamped(from string, m *wire.Abort) bool {
	if t := a.txns.withID(m.Tx); t != nil && !t.reached(preparing) {
		m.Stamp, m.Incarnation = t.stamp, a.incarnation
		return true
	}
	a.remember(m.Tx, nil)
	a.reporter.refuse(from, &m.Header, nil, nil)
	return false
}

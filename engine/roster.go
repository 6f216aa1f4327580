package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// The roster guards against a durable home that starts without its log, or from an
// older copy. The real log may come back, so until an operator says that it will not:
//
//   - those who knew the home do not take it for lost, and vote on nothing new with it;
//   - the home, once it learns of this, takes no new transactions and vouches for nothing it lacks.
//
// Every message between homes says what the sender knows of the receiver.
type roster struct {
	// known lists the durable homes that this one has worked with, by name.
	known []*knownHome
	// disputes lists, by name, the homes that know more of this one than it holds.
	disputes []string
	// Up to the stamp incomplete, the lack of a commit record proves nothing.
	incomplete uint64
	// overruled is the highest stamp decided without some home, which may have committed it.
	overruled uint64
	// logged says that the latest mark had a roster. The first release logs neither that nor gone.
	logged bool
}

// stampsKept is for how many of another home's starts a committed stamp is kept. So a
// commit with an older copy, before that is noticed, does not replace the evidence.
const stampsKept = 4

type knownHome struct {
	record.KnownHome
	// confirmedUntil is the tick at which it is asked again.
	confirmedUntil uint64
	// suspectUntil is the tick at which the latest sign that it lacks its log grows stale.
	suspectUntil uint64
}

// committed keeps stamp in place of one from the same start, which is near it.
func (k *knownHome) committed(stamp uint64) {
	for i, kept := range k.Stamps {
		if max(kept, stamp)-min(kept, stamp) < markStride/2 {
			k.Stamps[i] = stamp
			return
		}
	}
	k.Stamps, k.confirmedUntil = append(k.Stamps[max(len(k.Stamps)+1-stampsKept, 0):], stamp), 0
}

func (r *roster) search(name string) (int, bool) {
	return slices.BinarySearchFunc(r.known, name, func(k *knownHome, name string) int { return strings.Compare(k.Name, name) })
}

func (r *roster) find(name string) *knownHome {
	if i, ok := r.search(name); ok {
		return r.known[i]
	}
	return nil
}

// holds reports whether p is a home whose log is expected to exist.
func (r *roster) holds(p wire.Participant) bool {
	k := r.find(p.Home)
	return k != nil && k.Incarnation == p.Incarnation
}

// enrol makes p the home of its name.
func (r *roster) enrol(p wire.Participant) {
	i, ok := r.search(p.Home)
	if ok && r.known[i].Incarnation != p.Incarnation {
		r.known, ok = slices.Delete(r.known, i, i+1), false
	}
	if !p.Durable {
		return
	}
	if !ok {
		r.known = slices.Insert(r.known, i, &knownHome{KnownHome: record.KnownHome{Name: p.Home, Incarnation: p.Incarnation}})
	}
	if p.Route != "" {
		r.known[i].Route = p.Route
	}
}

func (r *roster) enrolOthers(t *txn) {
	for i, p := range t.homes {
		if i != t.self && !t.unlogged && !t.ignores(i) {
			r.enrol(p)
		}
	}
}

// committed notes that the other homes' logs hold their votes for t.
func (r *roster) committed(t *txn) {
	for i, p := range t.homes {
		if k := r.find(p.Home); k != nil && k.Incarnation == p.Incarnation && !t.unlogged && !t.ignores(i) {
			k.committed(p.Stamp)
		}
	}
}

func (r *roster) strike(name string) {
	r.known = slices.DeleteFunc(r.known, func(k *knownHome) bool { return k.Name == name })
}

// withdraw reports whether there was such a dispute.
func (r *roster) withdraw(by string) bool {
	i, ok := slices.BinarySearch(r.disputes, by)
	if ok {
		r.disputes = slices.Delete(r.disputes, i, i+1)
	}
	return ok
}

func (r *roster) knowledgeOf(name string) *wire.Known {
	if k := r.find(name); k != nil {
		return &wire.Known{Incarnation: k.Incarnation, Stamps: slices.Clone(k.Stamps)}
	}
	return nil
}

func (r *roster) record() *record.Roster {
	stored := &record.Roster{Disputes: slices.Clone(r.disputes), Incomplete: r.incomplete, Overruled: r.overruled}
	for _, k := range r.known {
		home := k.KnownHome
		home.Stamps = slices.Clone(home.Stamps)
		stored.Homes = append(stored.Homes, home)
	}
	return stored
}

func (r *roster) restore(stored *record.Roster) {
	if r.logged = stored != nil; !r.logged {
		return
	}
	r.known, r.disputes, r.incomplete, r.overruled = nil, stored.Disputes, stored.Incomplete, stored.Overruled
	for _, home := range stored.Homes {
		r.known = append(r.known, &knownHome{KnownHome: home})
	}
}

// startRoster keeps, of a log that the first release wrote last, only the homes of votes in doubt.
func (h *Home) startRoster() {
	if !h.roster.logged {
		h.roster.known, h.roster.disputes = nil, nil
		for t := range h.txns.All() {
			h.roster.enrolOthers(t)
		}
	}
}

// missingLog says what is wrong, and what to do.
func missingLog(home, knownBy string) string {
	return fmt.Sprintf("home %[1]s is running without the log that home %[2]s knew, or on an older copy of it: "+
		"restart %[1]s on its own log; or, if that is lost for good, run 'suprema gone %[1]s'", home, knownBy)
}

// checkParticipants returns why the home may not vote with t's other homes, if it may not.
func (h *Home) checkParticipants(t *txn) *fault.Fault {
	for _, p := range t.homes {
		if k := h.roster.find(p.Home); k != nil && k.Incarnation != p.Incarnation {
			h.suspect(k)
			return fault.New(fault.HomeLost, "%s", missingLog(p.Home, h.cfg.Name))
		}
	}
	return nil
}

func (h *Home) suspect(k *knownHome) {
	if k.suspectUntil <= h.ticks {
		h.cfg.Logger.Error(missingLog(k.Name, h.cfg.Name))
	}
	k.confirmedUntil, k.suspectUntil = 0, h.ticks+ticksPerLease
}

// checkKnown compares what another home knows of this one with what it holds.
func (h *Home) checkKnown(by string, known *wire.Known) {
	r := &h.roster
	sameLog := known != nil && known.Incarnation == h.incarnation
	if known == nil || sameLog && !slices.ContainsFunc(known.Stamps, h.lacksVote) {
		if r.withdraw(by) {
			h.append(&record.Record{Mark: h.mark()})
		}
		return
	}
	i, disputed := slices.BinarySearch(r.disputes, by)
	if disputed {
		return
	}
	if r.disputes = slices.Insert(r.disputes, i, by); sameLog {
		r.incomplete = h.clock.started
	}
	h.append(&record.Record{Mark: h.mark()})
	// A process that has been replaced lacks its successor's votes too, and is no cause for alarm.
	h.whenDurable(func() { h.cfg.Logger.Error(missingLog(h.cfg.Name, by)) })
}

// lacksVote reports whether the home cannot have given that vote, which another home committed.
func (h *Home) lacksVote(stamp uint64) bool {
	if t := h.byStamp[stamp]; t != nil && !t.ended() {
		return !t.voted
	}
	return !h.clock.mayHaveIssued(stamp) || stamp >= h.ledger.floor && stamp > h.roster.overruled && !h.ledger.committed(stamp)
}

// meet takes another home's description of itself.
func (h *Home) meet(name string, m *wire.Message) {
	k := h.roster.find(name)
	// A home of the first release may name an incarnation that it has yet to log.
	if k == nil && m.Durable && m.Revision > 0 && slices.Contains(h.spreadHomes(), name) {
		h.roster.enrol(wire.Participant{Home: name, Incarnation: m.Incarnation, Durable: true})
		h.append(&record.Record{Mark: h.mark()})
		k = h.roster.find(name)
	}
	switch {
	case k == nil:
	case k.Incarnation == m.Incarnation:
		k.confirmedUntil = h.ticks + ticksPerLease
	default:
		h.suspect(k)
	}
}

// askOtherHomes asks for the descriptions of those that it works with: once a lease, or
// at every tick while something is open.
func (h *Home) askOtherHomes() {
	names := slices.Concat(h.unconfirmedSpreads(), h.roster.disputes)
	if h.ticks%ticksPerLease == 0 {
		names = append(names, h.spreadHomes()...)
	}
	for _, k := range h.roster.known {
		if k.confirmedUntil <= h.ticks {
			h.learn(k.Name, k.Route)
			names = append(names, k.Name)
		}
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		h.send(name, wire.Message{Kind: wire.Describe, Known: h.roster.knowledgeOf(name)})
	}
}

func (h *Home) missingLogs() (missing []status.MissingLog) {
	add := func(home, knownBy string) {
		missing = append(missing, status.MissingLog{Home: home, KnownBy: knownBy, Advice: missingLog(home, knownBy)})
	}
	for _, by := range h.roster.disputes {
		add(h.cfg.Name, by)
	}
	for _, k := range h.roster.known {
		if k.suspectUntil > h.ticks {
			add(k.Name, h.cfg.Name)
		}
	}
	return missing
}

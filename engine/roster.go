package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/record"
	"github.com/suprema/suprema/internal/status"
	"github.com/suprema/suprema/internal/wire"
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
	disputes []dispute
}

type knownHome struct {
	// Home.Stamp is the highest of its stamps that committed here.
	record.Home
	// confirmed says that it has answered as itself since this home started, or last suspected it.
	confirmed bool
	// suspectUntil is the tick at which the latest sign that it lacks its log grows stale.
	suspectUntil uint64
}

type dispute struct {
	by string
	// olderCopy says that the incarnation is right, but a vote is missing.
	olderCopy bool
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
		r.known = slices.Insert(r.known, i, &knownHome{Home: record.Home{Name: p.Home, Incarnation: p.Incarnation}, confirmed: true})
	}
	if p.Route != "" {
		r.known[i].Route = p.Route
	}
}

func (r *roster) enrolOthers(t *txn) {
	for i, p := range t.homes {
		if i != t.self && !t.unlogged {
			r.enrol(p)
		}
	}
}

// committed notes that the other homes' logs hold their votes for t.
func (r *roster) committed(t *txn) {
	for i, p := range t.homes {
		if k := r.find(p.Home); k != nil && k.Incarnation == p.Incarnation && !t.unlogged && !t.ignores(i) {
			k.Stamp = max(k.Stamp, p.Stamp)
		}
	}
}

func (r *roster) strike(name string) {
	r.known = slices.DeleteFunc(r.known, func(k *knownHome) bool { return k.Name == name })
}

// replace stops expecting more of a home than its running incarnation holds.
func (r *roster) replace(name string, running uint64) {
	if k := r.find(name); k != nil && k.Incarnation == running {
		k.Stamp, k.suspectUntil = 0, 0
	} else {
		r.strike(name)
	}
}

func (r *roster) withdraw(by string) {
	r.disputes = slices.DeleteFunc(r.disputes, func(d dispute) bool { return d.by == by })
}

func (r *roster) isOlderCopy() bool {
	return slices.ContainsFunc(r.disputes, func(d dispute) bool { return d.olderCopy })
}

func (r *roster) knowledgeOf(name string) *wire.Known {
	if k := r.find(name); k != nil {
		return &wire.Known{Incarnation: k.Incarnation, Stamp: k.Stamp}
	}
	return nil
}

func (r *roster) record() *record.Roster {
	stored := &record.Roster{}
	for _, k := range r.known {
		stored.Homes = append(stored.Homes, k.Home)
	}
	return stored
}

func (r *roster) restore(stored *record.Roster) {
	r.known = nil
	for _, home := range stored.Homes {
		r.known = append(r.known, &knownHome{Home: home})
	}
}

// missingLog says what is wrong, and what to do.
func missingLog(home, knownBy string) string {
	return fmt.Sprintf("home %[1]s is running without the log that home %[2]s knew, or on an older copy of it: "+
		"restart %[1]s on its own log; or, if that is lost for good, run 'suprema gone %[1]s'", home, knownBy)
}

// checkParticipants returns why the home may not vote with t's other homes, if it may not.
func (h *Home) checkParticipants(t *txn) *wire.Fault {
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
	k.confirmed, k.suspectUntil = false, h.ticks+ticksPerLease
}

// checkKnown compares what another home knows of this one with what it holds.
func (h *Home) checkKnown(by string, known *wire.Known) {
	if known == nil || known.Incarnation == h.incarnation && (known.Stamp == 0 || h.holdsVote(known.Stamp)) {
		h.roster.withdraw(by)
		return
	}
	disputes := &h.roster.disputes
	i, ok := slices.BinarySearchFunc(*disputes, by, func(d dispute, by string) int { return strings.Compare(d.by, by) })
	if !ok {
		*disputes = slices.Insert(*disputes, i, dispute{by: by})
		// A process that has been replaced lacks its successor's votes too, and is no cause for alarm.
		h.whenDurable(func() { h.cfg.Logger.Error(missingLog(h.cfg.Name, by)) })
	}
	(*disputes)[i].olderCopy = known.Incarnation == h.incarnation
}

// holdsVote reports whether the home could have voted yes with that stamp, and not aborted.
func (h *Home) holdsVote(stamp uint64) bool {
	if t := h.byStamp[stamp]; t != nil && !t.ended() {
		return t.voted
	}
	return h.clock.mayHaveIssued(stamp) && (stamp < h.ledger.floor || h.ledger.committed(stamp))
}

// meet takes another home's description of itself.
func (h *Home) meet(name string, incarnation uint64) {
	switch k := h.roster.find(name); {
	case k == nil:
	case k.Incarnation == incarnation:
		k.confirmed = true
	default:
		h.suspect(k)
	}
}

// askOtherHomes asks for the description of each home with which something is open.
func (h *Home) askOtherHomes() {
	names := h.unconfirmedSpreads()
	for _, k := range h.roster.known {
		if !k.confirmed {
			h.learn(k.Name, k.Route)
			names = append(names, k.Name)
		}
	}
	for _, d := range h.roster.disputes {
		names = append(names, d.by)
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
	for _, d := range h.roster.disputes {
		add(h.cfg.Name, d.by)
	}
	for _, k := range h.roster.known {
		if k.suspectUntil > h.ticks {
			add(k.Name, h.cfg.Name)
		}
	}
	return missing
}

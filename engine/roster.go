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
// Each question between homes, and each answer but Swept, says what the sender knows of the receiver.
type roster struct {
	*parts
	// known lists the durable homes that this one has worked with, by name.
	known []*knownHome
	// disputes lists, by name, the homes that know more of this one than it holds.
	disputes []string
	// lacksVotesUpTo is set on an older copy. Up to that stamp, the lack of a commit record proves nothing.
	lacksVotesUpTo uint64
	// lastAbortedVote is the highest stamp that voted and aborted. A home that was declared gone may have committed it.
	lastAbortedVote uint64
	// logged says that the latest mark had a roster. The first release logs neither that nor gone.
	logged bool
}

// stampsKept is for how many of another home's starts a committed stamp is kept. So a
// commit with an older copy, before that is noticed, does not replace the evidence.
const stampsKept = 4

type knownHome struct {
	record.KnownHome
	// confirmed says that it need not be asked before its turn.
	confirmed bool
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
	k.Stamps, k.confirmed = append(k.Stamps[max(len(k.Stamps)+1-stampsKept, 0):], stamp), false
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

func (r *roster) expectsLogOf(p wire.Participant) bool {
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
	for i, p := range t.prepare.homes {
		if i != t.prepare.self && !t.prepare.unlogged && !t.ignores(i) {
			r.enrol(p)
		}
	}
}

// ended notes, of a commit, that the other homes' logs hold their votes for it.
func (r *roster) ended(t *txn) {
	if t.phase == aborted {
		if t.reached(logging) {
			r.lastAbortedVote = max(r.lastAbortedVote, t.stamp)
		}
		return
	}
	for i, p := range t.prepare.homes {
		if k := r.find(p.Home); k != nil && k.Incarnation == p.Incarnation && !t.prepare.unlogged && !t.ignores(i) {
			k.committed(p.Stamp)
		}
	}
}

// replace makes running, which may have only a name, all that is expected of a home.
func (r *roster) replace(running wire.Participant) {
	if i, ok := r.search(running.Home); ok {
		running.Route = r.known[i].Route
		r.known = slices.Delete(r.known, i, i+1)
	}
	r.enrol(running)
}

func (r *roster) withdraw(by string) {
	if i, ok := slices.BinarySearch(r.disputes, by); ok {
		r.disputes = slices.Delete(r.disputes, i, i+1)
		r.log.appendMark()
	}
}

func (r *roster) mayLack(stamp uint64) bool { return stamp <= r.lacksVotesUpTo }
func (r *roster) disputeCount() int         { return len(r.disputes) }

func (r *roster) checkOwnLog() *fault.Fault {
	if len(r.disputes) == 0 {
		return nil
	}
	return fault.New(fault.HomeLost, "%s", missingLog(r.cfg.Name, r.disputes[0]))
}

func (r *roster) knowledgeOf(name string) *wire.Known {
	if k := r.find(name); k != nil {
		return &wire.Known{Incarnation: k.Incarnation, Stamps: slices.Clone(k.Stamps)}
	}
	return nil
}

func (r *roster) record() *record.Roster {
	stored := &record.Roster{Disputes: slices.Clone(r.disputes), LacksVotesUpTo: r.lacksVotesUpTo, LastAbortedVote: r.lastAbortedVote}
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
	r.known, r.disputes, r.lacksVotesUpTo, r.lastAbortedVote = nil, stored.Disputes, stored.LacksVotesUpTo, stored.LastAbortedVote
	for _, home := range stored.Homes {
		r.known = append(r.known, &knownHome{KnownHome: home})
	}
}

// start keeps, of a log that the first release wrote last, only the homes of votes in doubt.
func (r *roster) start() {
	if !r.logged {
		r.known, r.disputes = nil, nil
		for t := range r.txns.all() {
			r.enrolOthers(t)
		}
	}
}

// missingLog says what is wrong, and what to do.
func missingLog(home, knownBy string) string {
	return fmt.Sprintf("home %[1]s is running without the log that home %[2]s knew, or on an older copy of it: "+
		"restart %[1]s on its own log; or, if that is lost for good, run 'suprema gone %[1]s'", home, knownBy)
}

// checkParticipants returns why the home may not vote or take a snapshot with those homes, if it may not.
func (r *roster) checkParticipants(homes []wire.Participant) *fault.Fault {
	for _, p := range homes {
		if k := r.find(p.Home); k != nil && k.Incarnation != p.Incarnation {
			r.suspect(k.Name)
			return fault.New(fault.HomeLost, "%s", missingLog(p.Home, r.cfg.Name))
		}
	}
	return nil
}

func (r *roster) suspect(name string) {
	k := r.find(name)
	if k.suspectUntil <= r.ticks {
		r.cfg.Logger.Error(missingLog(k.Name, r.cfg.Name))
	}
	k.confirmed, k.suspectUntil = false, r.ticks+ticksPerLease
}

// check compares what another home knows of this one with what it holds.
func (r *roster) check(by string, known *wire.Known) {
	if known == nil {
		return
	}
	sameLog := known.Incarnation == r.incarnation
	if sameLog && !slices.ContainsFunc(known.Stamps, r.lacksVote) {
		r.withdraw(by)
		return
	}
	i, disputed := slices.BinarySearch(r.disputes, by)
	if disputed {
		return
	}
	if r.disputes = slices.Insert(r.disputes, i, by); sameLog {
		r.lacksVotesUpTo = r.clock.startedAt()
	}
	r.log.appendMark()
	// A process that has been replaced lacks its successor's votes too, and is no cause for alarm.
	r.log.whenDurable(func() { r.cfg.Logger.Error(missingLog(r.cfg.Name, by)) })
}

// lacksVote reports whether the home cannot have given that vote, which another home committed.
func (r *roster) lacksVote(stamp uint64) bool {
	if t := r.txns.withStamp(stamp); t != nil && !t.ended() {
		return t.phase < logging
	}
	return !r.clock.mayHaveIssued(stamp) || !r.ledger.forgot(stamp) && stamp > r.lastAbortedVote && !r.ledger.committed(stamp)
}

// meet takes another home's description of itself.
func (r *roster) meet(name string, m *wire.Answer) {
	if r.check(name, m.Known); m.Known == nil {
		r.withdraw(name)
	}
	k := r.find(name)
	// A home of the first release may name an incarnation that it has yet to log.
	if k == nil && m.Durable && m.Revision > 0 && slices.Contains(r.catalog.spreadHomes(), name) {
		r.enrol(wire.Participant{Home: name, Incarnation: m.Incarnation, Durable: true})
		r.log.appendMark()
		k = r.find(name)
	}
	switch {
	case k == nil:
	case k.Incarnation == m.Incarnation:
		k.confirmed = true
	default:
		r.suspect(k.Name)
	}
}

// askOtherHomes asks for the descriptions of those that it works with: all at the start, then
// each in its turn, and at every tick while something is open.
func (r *roster) askOtherHomes() {
	names := slices.Concat(r.catalog.unconfirmedSpreads(), r.disputes)
	if r.ticks == 0 {
		names = append(names, r.catalog.spreadHomes()...)
	} else if name, ok := r.whoseTurn(); ok {
		names = append(names, name)
		if k := r.find(name); k != nil {
			k.confirmed = false
		}
	}
	for _, k := range r.known {
		if !k.confirmed {
			r.learn(k.Name, k.Route)
			names = append(names, k.Name)
		}
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		r.send(name, wire.Message{Body: &wire.Describe{Known: r.knowledgeOf(name)}})
	}
}

// whoseTurn returns at most one home a tick, so that the questions do not grow with the deployment, and each
// at most once a lease. A home's round begins after its own name, so that all do not ask the same one at once.
func (r *roster) whoseTurn() (string, bool) {
	others := r.catalog.spreadHomes()
	for _, k := range r.known {
		others = append(others, k.Name)
	}
	slices.Sort(others)
	others = slices.Compact(others)
	turn := int(r.ticks % uint64(max(len(others), ticksPerLease)))
	if turn >= len(others) {
		return "", false
	}
	next, _ := slices.BinarySearch(others, r.cfg.Name)
	return others[(next+turn)%len(others)], true
}

func (r *roster) describe(s *status.Home) {
	add := func(home, knownBy string) {
		s.MissingLogs = append(s.MissingLogs, status.MissingLog{Home: home, KnownBy: knownBy, Advice: missingLog(home, knownBy)})
	}
	for _, by := range r.disputes {
		add(r.cfg.Name, by)
	}
	for _, k := range r.known {
		if s.Knows = append(s.Knows, k.Name); k.suspectUntil > r.ticks {
			add(k.Name, r.cfg.Name)
		}
	}
}

package engine

import (
	"context"
	"slices"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// maxCuts bounds the open ones, each of which every commit looks at.
	maxCuts = 256
	// longestHold bounds what a client may ask for.
	longestHold = time.Second
)

// cuts keeps the home's part of each snapshot. A cut is all that commits with a final stamp up to its own.
// Queues are in that order at every home, so it has each transaction whole, with all that this depends on.
type cuts struct {
	*parts
	all []*cut
	// holding counts those that are not yet open.
	holding int
	// bytes is what they all keep, and tasks counts their running tasks, which may outlast them.
	bytes, tasks int
	// due says that some may have stopped waiting.
	due bool
}

type cutPhase uint8

const (
	cutProposed cutPhase = iota
	cutFixed
	cutOpen
	// cutFailed is kept until its lease lapses, to tell the client why.
	cutFailed
)

type cut struct {
	id    [16]byte
	phase cutPhase
	// stamp is what this home proposed. final is that too, until it is fixed.
	stamp, final     uint64
	began, holdUntil time.Time
	heard            uint64
	failure          *fault.Fault
	// ctx is the parent of its reads' contexts.
	ctx    context.Context
	cancel context.CancelFunc

	// pinned holds the cut's version of each object that a later transaction has written.
	pinned map[objectName]*version
	// unmeasured holds those of them that count for only pinBytes so far.
	unmeasured []objectName
	bytes      int

	// settled says that all its transactions have ended, and the log holds those ends.
	settled bool
	// questions holds the reads after the first acked, and the pages that are being made. waiting have not started.
	questions map[questionID]*question
	waiting   []*question
	acked     uint32
	listings  map[wire.Listing]*listing
}

func (s *cuts) usage() (open, bytes int) {
	for _, c := range s.all {
		if c.phase != cutFailed {
			open++
		}
	}
	return open, s.bytes
}

// holds reports whether t may not vote yet. If a transaction after a cut committed before all homes had
// the cut's stamp, its caller could go on to start one that is in the cut: an effect without its cause.
func (s *cuts) holds(t *txn) bool {
	return s.holding > 0 && slices.ContainsFunc(s.all, func(c *cut) bool { return c.phase < cutOpen && t.order > c.final })
}

// become ends the hold, if next is past it.
func (s *cuts) become(c *cut, next cutPhase) {
	held := c.phase < cutOpen
	if c.phase = next; !held {
		return
	}
	if next >= cutOpen {
		s.holding--
	}
	for t := range s.txns.all() {
		if t.phase == preparing {
			s.voter.reconsider(t)
		}
	}
}

func (s *cuts) hear(from string, m *wire.Cut) {
	r := &m.Request
	i := slices.IndexFunc(s.all, func(c *cut) bool { return c.id == r.ID })
	if i < 0 && r.Step == wire.CutPropose {
		s.propose(from, m)
		return
	}
	if i < 0 || r.Step != wire.CutPropose && (s.all[i].stamp != r.Stamp || s.incarnation != r.Incarnation) {
		s.answer(from, m.Tx, &wire.CutAnswer{Err: fault.New(fault.Evicted,
			"home %s no longer holds the snapshot: it has restarted, or heard nothing from the client for %v", s.cfg.Name, s.cfg.Lease)})
		return
	}
	c := s.all[i]
	c.heard = s.ticks
	s.checkAge(c)
	if cause := s.roster.checkParticipants(m.Homes); cause != nil {
		s.fail(c, cause)
	}
	switch s.acknowledge(c, r.Acked); {
	case r.Step == wire.CutClose:
		s.drop(c)
	case c.phase == cutFailed:
		s.answer(from, m.Tx, &wire.CutAnswer{Err: c.failure})
	case r.Step == wire.CutFix && c.phase == cutProposed && r.Final >= c.stamp && r.Final <= stampCeiling(c.began):
		c.final = r.Final
		s.clock.raise(c.final)
		s.become(c, cutFixed)
		s.answer(from, m.Tx, &wire.CutAnswer{})
	case r.Step == wire.CutPropose, r.Step == wire.CutRenew, r.Step == wire.CutFix && c.phase > cutProposed:
		s.answer(from, m.Tx, &wire.CutAnswer{Stamp: c.stamp, Incarnation: s.incarnation})
	case r.Step == wire.CutOpen && c.phase > cutProposed:
		s.become(c, cutOpen)
		s.answer(from, m.Tx, &wire.CutAnswer{})
	case c.phase == cutOpen && (r.Step == wire.CutList || r.Step == wire.CutRead && m.Call != nil && m.Object != nil):
		s.ask(c, from, m)
	default:
		s.answer(from, m.Tx, &wire.CutAnswer{Err: fault.New(fault.BadCall, "a step of a snapshot is out of turn at home %s", s.cfg.Name)})
	}
}

func (s *cuts) propose(from string, m *wire.Cut) {
	refusal := s.admission.checkOpen()
	if open, _ := s.usage(); refusal == nil && open >= maxCuts {
		refusal = fault.New(fault.Limit, "home %s is at its limit of %d snapshots", s.cfg.Name, maxCuts)
	}
	if refusal != nil {
		s.answer(from, m.Tx, &wire.CutAnswer{Err: refusal})
		return
	}
	if s.expiry.reapBeforeCut(); !s.clock.canIssue(1) {
		return // The client will ask again.
	}
	c := &cut{id: m.Request.ID, stamp: s.clock.issue(), began: s.cfg.Now(), heard: s.ticks,
		pinned: map[objectName]*version{}, questions: map[questionID]*question{}, listings: map[wire.Listing]*listing{}}
	c.final, c.holdUntil = c.stamp, c.began.Add(min(time.Duration(m.Request.HoldMillis)*time.Millisecond, longestHold))
	c.ctx, c.cancel = context.WithCancel(context.Background())
	s.all, s.holding = append(s.all, c), s.holding+1
	s.answer(from, m.Tx, &wire.CutAnswer{Stamp: c.stamp, Incarnation: s.incarnation})
}

func (s *cuts) answer(to string, id wire.TxID, a *wire.CutAnswer) (data []byte) {
	data, _ = a.MarshalMsg(nil) // Its fields always encode.
	s.repeat(to, id, data)
	return data
}

// repeat sends an answer, or without one says that the home is at work.
func (s *cuts) repeat(to string, id wire.TxID, data []byte) {
	m := &wire.Answer{Header: wire.Header{Tx: id}, Data: data}
	if data == nil {
		m.State = wire.Running
	}
	s.send(to, wire.Message{Body: m, Divisible: true})
}

// boundHolds comes with every message, so the ping of a transaction that is held ends a hold that has lasted too long.
func (s *cuts) boundHolds() {
	for i := 0; s.holding > 0 && i < len(s.all); i++ {
		if c := s.all[i]; c.phase < cutOpen && s.cfg.Now().After(c.holdUntil) {
			s.fail(c, fault.New(fault.Evicted, "home %s gave the snapshot up, since the homes took over %v to agree on it", s.cfg.Name, c.holdUntil.Sub(c.began)))
		}
	}
}

func (s *cuts) checkAge(c *cut) {
	if most := s.cfg.Limits.SnapshotAge; s.cfg.Now().Sub(c.began) > most {
		s.fail(c, fault.New(fault.Limit, "the snapshot is older than home %s's limit of %v", s.cfg.Name, most))
	}
}

func (s *cuts) tick() {
	s.boundHolds()
	for _, c := range slices.Clone(s.all) {
		if s.checkAge(c); s.ticks-c.heard > ticksPerLease {
			s.drop(c)
		} else {
			s.measure(c)
		}
	}
}

// fail frees all that c keeps. Whoever is waiting learns why when they ask again.
func (s *cuts) fail(c *cut, cause *fault.Fault) {
	if c.phase == cutFailed {
		return
	}
	s.become(c, cutFailed)
	c.cancel()
	s.bytes -= c.bytes
	c.failure, c.bytes, c.pinned, c.unmeasured, c.questions, c.waiting, c.listings = cause, 0, nil, nil, nil, nil, nil
}

func (s *cuts) drop(c *cut) {
	s.fail(c, nil)
	s.all = slices.DeleteFunc(s.all, func(other *cut) bool { return other == c })
}

func (s *cuts) stop() {
	for _, c := range s.all {
		c.cancel()
	}
}

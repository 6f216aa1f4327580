package sim

import (
	"github.com/suprema/suprema/internal/record"
	"github.com/suprema/suprema/internal/wire"
)

// A place is one incarnation of a home. A new one has new objects.
type place struct {
	home        string
	incarnation uint64
}

type commitKey struct {
	place
	stamp uint64
}

// history is what an outside observer of the programs, methods, network and disks can know.
type history struct {
	txns  []*txn
	calls []*call
	audit *txn
	byID  map[wire.TxID]*txn
	// commits holds those that a durable home has stored, or a memory-only one has announced.
	commits map[commitKey]bool
}

func (h *history) newTxn() *txn {
	if h.byID == nil {
		h.byID = map[wire.TxID]*txn{}
	}
	t := &txn{number: len(h.txns), warned: map[string]bool{}, doubting: map[string]bool{}}
	h.txns = append(h.txns, t)
	return t
}

func (h *history) newCall(t *txn, o address, method string) *call {
	c := &call{number: len(h.calls), txn: t, object: o, method: method}
	h.calls = append(h.calls, c)
	return c
}

func (h *history) ran(w *world, c *call, at place, saw string) {
	if c.runs++; c.runs > 1 {
		w.violate("call %d of %v ran twice", c.number, c.txn)
	}
	c.at, c.saw = at, saw
}

func (h *history) commit(at place, stamp uint64) {
	if h.commits == nil {
		h.commits = map[commitKey]bool{}
	}
	h.commits[commitKey{at, stamp}] = true
}

func (h *history) logged(at place, r *record.Record) {
	if r.Commit != 0 {
		h.commit(at, r.Commit)
	}
}

func (h *history) sent(w *world, from string, m *wire.Message) {
	t := h.byID[m.Tx]
	switch {
	case m.Kind == wire.Swept:
		w.events["sweep"]++
	case t == nil:
	case m.Prepare != nil && m.Prepare.Homes != nil:
		t.homes = m.Prepare.Homes
	case m.Prepare != nil:
		t.homes = []wire.Participant{{Home: t.plan.Objects[0].Home, Incarnation: m.Incarnation, Stamp: m.Stamp}}
		if m.Kind == wire.Propose {
			w.events["sent in one message"]++
		}
	case m.Kind == wire.Commit && m.After != nil:
		w.events["conditional commit"]++
	case m.Kind == wire.Resolve:
		t.doubting[from] = true
		if w.events["resolve"]++; m.Peer.Lost != nil {
			w.events["survivors agree"]++
		}
	case m.Kind == wire.Report && m.State == wire.Aborted:
		t.doubting[from] = true
	case m.Kind == wire.Report && m.State == wire.Committed && !w.home(from).durable:
		h.commit(place{from, m.Incarnation}, m.Stamp)
	}
}

func (h *history) received(at string, m *wire.Message) {
	if t := h.byID[m.Tx]; t != nil && m.Kind == wire.Commit && m.After == nil && !t.doubting[at] {
		t.warned[at] = true
	}
}

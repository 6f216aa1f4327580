package sim

import (
	"slices"
	"strconv"
	"strings"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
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

type callAt struct {
	home string
	tx   wire.TxID
	seq  uint32
}

// history is what an outside observer of the programs, methods, network and disks can know.
type history struct {
	txns  []*txn
	calls []*call
	audit *txn
	byID  map[wire.TxID]*txn
	// commits holds those that a durable home has stored, or a memory-only one has announced.
	// decisions also holds those that a durable home has yet to store.
	commits, decisions map[commitKey]bool
	// sleepers wait for a change. After the work, it has those that were never woken.
	sleepers []sleeper
	// largeBytes is what large values have cost on the network.
	largeBytes int
	// arrived holds each call that has reached a home, and overtakers counts those that came before the one ahead of them.
	arrived    map[callAt]bool
	overtakers int
}

func newHistory() history {
	return history{byID: map[wire.TxID]*txn{}, commits: map[commitKey]bool{}, decisions: map[commitKey]bool{}, arrived: map[callAt]bool{}}
}

func (h *history) newTxn() *txn {
	t := &txn{number: len(h.txns), sentCommit: map[string]bool{}, doubting: map[string]bool{}, verdicts: map[wire.State]bool{}}
	h.txns = append(h.txns, t)
	return t
}

func (h *history) newCall(t *txn, o address, method string) *call {
	c := &call{number: len(h.calls), txn: t, object: o, home: o.home, method: method}
	h.calls = append(h.calls, c)
	return c
}

func (h *history) ran(w *world, c *call, at place, saw string) {
	if c.runs = append(c.runs, run{at, saw}); len(c.runs) > 1 && c.txn.groups == nil {
		w.violate("call %d of %v ran twice", c.number, c.txn)
	} else if c.txn.groups != nil && len(c.runs) > 1 && w.home(at.home).impure {
		w.violate("call %d of %v is not pure, and is run again", c.number, c.txn)
	}
	for _, writer := range h.writers(c, saw) {
		at := writer.wrote(c.object, at)
		decided := slices.ContainsFunc(writer.places(), func(p wire.Participant) bool {
			return placeOf(p) == at && h.decisions[commitKey{at, p.Stamp}]
		})
		if writer.plan.Pure && !c.txn.plan.Pure && !decided {
			w.violate("%v cannot be run again, and saw the tentative state of the pure %v", c.txn, writer)
		}
		if c.txn.plan.Irrevocable && !decided {
			w.violate("the irrevocable %v saw the tentative state of %v", c.txn, writer)
		}
	}
}

// wrote returns where t used an object that was later seen at a place. That is another, if the object has moved.
func (t *txn) wrote(o address, seen place) place {
	calls := t.allCalls()
	i := slices.IndexFunc(calls, func(c *call) bool { return c.object == o })
	for _, p := range t.places() {
		if i >= 0 && p.Home == calls[i].home && p.Home != seen.home {
			return placeOf(p)
		}
	}
	return seen
}

// writers returns the other transactions whose work c saw.
func (h *history) writers(c *call, saw string) []*txn {
	var writers []*txn
	for number := range strings.FieldsSeq(saw) {
		if n, _ := strconv.Atoi(number); h.calls[n].txn != c.txn {
			writers = append(writers, h.calls[n].txn)
		}
	}
	return writers
}

// logged notes a commit record in the set of decisions or of commits.
func logged(in map[commitKey]bool, at place, data []byte) {
	if r, err := record.Parse(data); err == nil && r.Commit != 0 {
		in[commitKey{at, r.Commit}] = true
	}
}

// ignoring notes that a durable home has begun to settle a transaction, before it can say so.
func (h *history) ignoring(home string, data []byte) {
	r, err := record.Parse(data)
	if err != nil || r.Ignore == nil {
		return
	}
	for _, t := range h.txns {
		if slices.ContainsFunc(t.homes, func(p wire.Participant) bool { return p.Home == home && p.Stamp == r.Ignore.Stamp }) {
			t.doubting[home] = true
		}
	}
}

// crashed notes that a durable home may have lost what it had been told.
func (h *history) crashed(home string) {
	for _, t := range h.txns {
		if t.homes != nil {
			delete(t.sentCommit, home)
		}
	}
}

func (h *history) sent(w *world, from, to string, m *wire.Message) {
	h.noteRounds(w, m)
	t := h.byID[m.Head().Tx]
	if _, ok := m.Body.(*wire.Swept); ok {
		w.events["sweep"]++
	}
	if t == nil {
		return
	}
	switch m := m.Body.(type) {
	case *wire.Propose:
		if t.notePrepare(to, m.Header, m.Prepare); m.Prepare != nil {
			w.events["sent in one message"]++
		}
	case *wire.Step:
		t.notePrepare(to, m.Header, m.Prepare)
	case *wire.Commit:
		w.events["conditional commit"] += min(len(m.After), 1)
	case *wire.Resolve:
		t.doubting[from] = true
		w.events["resolve"]++
		w.events["survivors agree"] += min(len(m.Peer.Ignored), 1)
	case *wire.Report:
		t.doubting[from] = t.doubting[from] || m.State == wire.Aborted
		if key := (commitKey{place{from, m.Incarnation}, m.Stamp}); m.State == wire.Committed && !w.home(from).durable {
			h.commits[key], h.decisions[key] = true, true
		}
	case *wire.Answer:
		t.carrierAt(from, m.Stamp).verdicts[m.State] = true
	}
}

func (t *txn) notePrepare(home string, at wire.Header, p *wire.Prepare) {
	if p == nil {
		return
	}
	if t.homes = p.Homes; t.homes == nil {
		t.homes = []wire.Participant{{Home: home, Incarnation: at.Incarnation, Stamp: at.Stamp}}
	}
}

func (h *history) received(at string, m *wire.Message) {
	if step, ok := m.Body.(*wire.Step); ok {
		h.noteOrder(at, step)
	}
	commit, ok := m.Body.(*wire.Commit)
	if t := h.byID[m.Head().Tx]; t != nil && ok && commit.After == nil && !t.doubting[at] {
		t.sentCommit[at] = true
	}
}

func (h *history) noteOrder(at string, m *wire.Step) {
	for _, call := range m.Calls {
		if h.arrived[callAt{at, m.Tx, call.Seq}] = true; call.Seq > 1 && !h.arrived[callAt{at, m.Tx, call.Seq - 1}] && h.byID[m.Tx].hasLargeArgs() {
			h.overtakers++
		}
	}
}

// hasLargeArgs is false for a step of a move, which has no script.
func (t *txn) hasLargeArgs() bool {
	return t != nil && slices.ContainsFunc(t.allCalls(), func(c *call) bool { return c.largeArgs })
}

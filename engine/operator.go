package engine

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// operator does what people ask of a home.
type operator struct{ *parts }

// Drain makes the home refuse new transactions. Counts shows when the rest have ended.
func (h *Home) Drain() {
	h.mu.Lock()
	defer h.unlock()
	h.admission.drain()
}

// Evict aborts a transaction if that is safe, and otherwise has it settled with
// the other homes. It returns its state afterwards, or zero if the home does not hold it.
func (h *Home) Evict(id wire.TxID) wire.State {
	h.mu.Lock()
	defer h.unlock()
	return h.operator.abort(id)
}

// EvictAll is Evict for every transaction, at the end of a drain.
func (h *Home) EvictAll() {
	h.mu.Lock()
	defer h.unlock()
	for t := range h.txns.all() {
		h.operator.evict(t, "home %s shut down before the transaction finished")
	}
}

// DeclareGone takes an operator's word that another home will never return with
// its state. It returns the number of transactions that were waiting for it.
func (h *Home) DeclareGone(name string) int {
	h.mu.Lock()
	defer h.unlock()
	return h.operator.gone(wire.Participant{Home: name})
}

func (o *operator) serve(from string, m *wire.Admin) {
	var req status.Request
	var resp status.Response
	switch err := json.Unmarshal(m.Data, &req); {
	case err != nil:
		resp.Error = "malformed request"
	case req.Status:
		resp.Status = o.status()
	case req.Gone != "" || req.Replaced != nil:
		resp.Affected = o.gone(*cmp.Or(req.Replaced, &wire.Participant{Home: req.Gone}))
	default:
		if id, err := wire.ParseTxID(cmp.Or(req.Grant, req.Evict)); err != nil {
			resp.Error = err.Error()
		} else if req.Grant != "" {
			o.admission.grant(id)
		} else {
			resp.State = o.abort(id)
		}
	}
	reply := &wire.Answer{Header: wire.Header{Tx: m.Tx}}
	reply.Data, _ = json.Marshal(resp) // Strings and numbers always encode.
	if req.Gone != "" || req.Replaced != nil {
		o.log.answer(from, reply)
	} else {
		o.send(from, wire.Message{Body: reply})
	}
}

func (o *operator) abort(id wire.TxID) wire.State {
	t := o.txns.withID(id)
	if t == nil {
		t = o.groups.withMember(id)
	}
	if t == nil || !o.serving {
		return 0
	}
	o.evict(t, "an operator aborted the transaction at home %s")
	return t.position()
}

func (o *operator) evict(t *txn, why string) {
	switch {
	case t.ended(), t.reaps != 0: // Those behind a reaper rely on it, and it holds nobody up.
	case t.mayAbortAlone():
		o.voter.abort(t, fault.New(fault.Evicted, why, o.cfg.Name))
	default:
		o.resolver.settle(t)
	}
}

// gone gives up a home's state. If the home is running, with an incarnation, what it holds now is not gone.
func (o *operator) gone(running wire.Participant) (affected int) {
	name := running.Home
	if name == o.cfg.Name || !o.serving {
		return 0
	}
	live := slices.DeleteFunc(slices.Collect(o.txns.all()), (*txn).ended)
	for _, t := range live {
		gone := slices.IndexFunc(t.prepare.homes, func(p wire.Participant) bool { return p.Home == name })
		if gone < 0 {
			continue
		}
		if d := t.vote.doubt; running.Incarnation != 0 && t.prepare.homes[gone].Incarnation == running.Incarnation && (d == nil || !d.missing[gone]) {
			continue
		}
		switch affected++; {
		case t.ended(): // It fell with an earlier one.
		case t.mayAbortAlone():
			o.voter.abort(t, fault.New(fault.HomeLost, "an operator declared home %s gone", name))
		default:
			o.resolver.ignore(t, func(i int) bool { return i == gone })
		}
	}
	if o.roster.replace(running); running.Incarnation != 0 {
		o.log.appendMark()
		return affected
	}
	o.roster.withdraw(name)
	o.ledger.stopKeepingFor(name, math.MaxUint64)
	mark := o.log.mark()
	mark.Gone = name
	o.log.append(&record.Record{Mark: mark})
	return affected
}

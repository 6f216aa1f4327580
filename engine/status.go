package engine

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// How much of each list Status gives.
const (
	listedTransactions = 1000
	listedObjects      = 10
)

func (h *Home) description() status.Description {
	d := status.Description{Home: h.cfg.Name, Durable: h.cfg.Durable, Types: []status.Type{}}
	for _, typ := range h.cfg.Types {
		t := status.Type{Name: typ.Name, Bound: typ.Bound, Spread: typ.Homes}
		for _, m := range typ.Methods {
			t.Methods = append(t.Methods, status.Method{Name: m.Name, Kind: m.Kind.String(), Context: m.Context, Signature: m.Signature})
		}
		d.Types = append(d.Types, t)
	}
	return d
}

func (h *Home) describe(from string, m *wire.Message) {
	if h.clock.marked == 0 {
		return // Until its first mark is logged, a crash would give the home another incarnation.
	}
	body, _ := json.Marshal(h.description()) // Strings and booleans always encode.
	reply := wire.Message{Kind: wire.Answer, Tx: m.Tx, Incarnation: h.incarnation, Body: body,
		LeaseMillis: h.leaseMillis(), Durable: h.log != nil, Revision: wire.Current, Known: h.roster.knowledgeOf(from)}
	if m.WantTicket {
		reply.Ticket = h.issueTicket()
	}
	h.send(from, reply)
}

// Counts returns the home's gauges and totals.
func (h *Home) Counts() status.Counts {
	h.mu.Lock()
	defer h.unlock()
	return h.count()
}

func (h *Home) count() status.Counts {
	counts := h.counts
	counts.Retained, counts.BufferedBytes = h.txns.Len()-counts.Live, h.buffered
	counts.Disputes = len(h.roster.disputes)
	for t := range h.txns.All() {
		for i := range t.entries {
			counts.LongestQueue = max(counts.LongestQueue, t.entries[i].obj.length)
		}
	}
	return counts
}

// Status says who is waiting for whom.
func (h *Home) Status() status.Home {
	h.mu.Lock()
	defer h.unlock()
	s := status.Home{Description: h.description(), Incarnation: strconv.FormatUint(h.incarnation, 16), Draining: h.draining,
		Counts: h.count(), Transactions: []status.Transaction{}, Hottest: []status.Object{}}
	s.MissingLogs = h.missingLogs()
	for _, k := range h.roster.known {
		s.Knows = append(s.Knows, k.Name)
	}
	for _, typ := range h.cfg.Types {
		if refusal, _ := h.types[typ.Name].checkAgreement(); refusal != nil {
			s.Unserved = append(s.Unserved, status.Unserved{Type: typ.Name, Reason: refusal.Text})
		}
	}
	now, objects := h.cfg.Now(), slices.Clone(h.hottest)
	for t := range h.txns.All() {
		if t.ended() {
			continue
		}
		if len(s.Transactions) < listedTransactions {
			s.Transactions = append(s.Transactions, t.status(now))
		}
		for i := range t.entries {
			if e := &t.entries[i]; e.isFirst() && !e.obj.hot {
				objects = append(objects, e.obj)
			}
		}
	}
	slices.SortStableFunc(objects, func(a, b *obj) int { return cmp.Or(b.length-a.length, cmp.Compare(b.waits, a.waits)) })
	for _, o := range objects[:min(len(objects), listedObjects)] {
		s.Hottest = append(s.Hottest, status.Object{Address: o.String(), Queue: o.length, Waits: o.waits,
			LocalVersion: o.local, TerminalVersion: o.terminal})
	}
	return s
}

func (t *txn) status(now time.Time) status.Transaction {
	s := status.Transaction{ID: t.id.String(), AgeMillis: now.Sub(t.began).Milliseconds(), Irrevocable: t.irrevocable}
	for i := range min(len(t.entries), listedObjects) {
		s.Objects = append(s.Objects, t.entries[i].obj.String())
	}
	waits := t.waits()
	for _, w := range waits[:min(len(waits), listedObjects)] {
		s.Waits = append(s.Waits, status.Wait{Condition: w.condition, Object: w.entry.obj.String(),
			Blocker: w.blocker.String(), AgeMillis: now.Sub(w.since).Milliseconds()})
	}
	switch {
	case t.doubt != nil:
		s.State = status.InDoubt
		for i, state := range t.doubt.heard {
			if i != t.self && !t.doubt.isLost(i) && state < wire.Clear {
				s.Awaiting = append(s.Awaiting, t.homes[i].Home)
			}
		}
	case t.voted:
		s.State = status.Voted
	case len(waits) > 0:
		s.State = status.Waiting
	case t.sealed:
		s.State = status.Preparing
	case t.final:
		s.State = status.Running
	default:
		s.State = status.Starting
	}
	return s
}

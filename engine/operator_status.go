package engine

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// How much of each list Status gives.
const (
	listedTransactions = 1000
	listedObjects      = 10
)

func (o *operator) description() status.Description {
	d := status.Description{Home: o.cfg.Name, Durable: o.cfg.Durable, Types: []status.Type{}}
	for _, typ := range o.cfg.Types {
		if typ.Standing != object.Discarded {
			d.Types = append(d.Types, o.catalog.family(typ.Name).status())
		}
	}
	return d
}

// share returns nil unless f is spread.
func (f *family) share() *status.Share {
	if f.spread == nil {
		return nil
	}
	table := f.spread.table
	s := &status.Share{Of: len(table.Owners), Origin: table.Origin, Moves: int(table.Epoch)}
	self := slices.Index(table.Names, f.home)
	for slot, owner := range table.Owners {
		has := int(owner) == self
		gets := has && !table.Moving() || table.Moving() && int(table.Goals[slot]) == self
		if has {
			s.Slots++
		}
		if has && !gets {
			s.ToGive++
		} else if gets && !has {
			s.ToTake++
		}
	}
	if table.Moving() {
		s.MovingTo = table.Homes
	}
	return s
}

func (f *family) status() status.Type {
	t := status.Type{Name: f.Name, Bound: f.Bound, Spread: f.members(), Share: f.share(), Objects: f.written}
	for _, m := range f.Methods {
		t.Methods = append(t.Methods, status.Method{Name: m.Name, Kind: m.Kind.String(), Context: m.Context, Signature: m.Signature, Overwrite: m.Overwrite})
		for _, s := range m.Structs {
			if slices.ContainsFunc(t.Structs, func(shown status.Struct) bool { return shown.Name == s.Name }) {
				continue
			}
			fields := make([]status.Field, len(s.Fields))
			for i, f := range s.Fields {
				fields[i] = status.Field(f)
			}
			t.Structs = append(t.Structs, status.Struct{Name: s.Name, Fields: fields})
		}
	}
	return t
}

func (o *operator) describe(from string, m *wire.Describe) {
	if !o.clock.hasMark() {
		return // Until its first mark is logged, a crash would give the home another incarnation.
	}
	reply := &wire.Answer{Header: wire.Header{Tx: m.Tx, Incarnation: o.incarnation}, Terms: o.reporter.terms(), Known: o.roster.knowledgeOf(from)}
	reply.Data, _ = json.Marshal(o.description()) // Strings and booleans always encode.
	if m.WantTicket {
		reply.Ticket = o.clock.issueTicket()
	}
	for _, f := range o.catalog.allFamilies() {
		if m.WantLayouts && f.spread.agreed() && f.Standing == object.Served {
			reply.Layouts = append(reply.Layouts, f.layout())
		}
	}
	o.send(from, wire.Message{Body: reply, Divisible: m.WantLayouts})
}

// Counts returns the home's gauges and totals.
func (h *Home) Counts() status.Counts {
	h.mu.Lock()
	defer h.unlock()
	return h.operator.counts()
}

func (o *operator) counts() status.Counts {
	n := o.monitor.totals()
	n.Objects, n.Disputes = o.catalog.objectCount(), o.roster.disputeCount()
	n.BufferedBytes, n.Abandoned = o.limits.usage()
	n.Snapshots, n.SnapshotBytes = o.cuts.usage()
	n.Expiring, n.Watches = o.expiry.count(), o.watches.count()
	for t := range o.txns.all() {
		if t.ended() {
			n.Retained++
			continue
		}
		if n.Live, n.Queued = n.Live+1, n.Queued+len(t.entries); t.vote.doubt != nil {
			n.InDoubt++
		}
		for i := range t.entries {
			n.LongestQueue = max(n.LongestQueue, t.entries[i].obj.length)
		}
	}
	return n
}

// Status says who is waiting for whom.
func (h *Home) Status() status.Home {
	h.mu.Lock()
	defer h.unlock()
	return h.operator.status()
}

func (o *operator) status() status.Home {
	s := status.Home{Description: o.description(), Incarnation: strconv.FormatUint(o.incarnation, 16), Draining: o.admission.isDraining(),
		Counts: o.counts(), Transactions: []status.Transaction{}, Hottest: []status.Object{}, Departure: o.departure.describe()}
	o.roster.describe(&s)
	for _, typ := range o.cfg.Types {
		if refusal, _ := o.catalog.family(typ.Name).checkAgreement(); refusal != nil {
			s.Unserved = append(s.Unserved, status.Unserved{Type: typ.Name, Reason: refusal.Text})
		}
	}
	now, objects := o.cfg.Now(), o.monitor.hotObjects()
	for t := range o.txns.all() {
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
	for _, x := range objects[:min(len(objects), listedObjects)] {
		s.Hottest = append(s.Hottest, status.Object{Address: x.String(), Queue: x.length, Waits: x.waits,
			LocalVersion: x.local, TerminalVersion: x.terminal})
	}
	return s
}

func (t *txn) status(now time.Time) status.Transaction {
	s := status.Transaction{ID: t.id.String(), AgeMillis: now.Sub(t.began).Milliseconds(), Irrevocable: t.irrevocable}
	for i := range min(len(t.entries), listedObjects) {
		s.Objects = append(s.Objects, t.entries[i].obj.String())
	}
	if g := t.work.group; g != nil {
		for _, id := range g.ids() {
			s.Members = append(s.Members, id.String())
		}
	}
	waits := t.waits()
	for _, w := range waits[:min(len(waits), listedObjects)] {
		s.Waits = append(s.Waits, status.Wait{Condition: w.condition, Object: w.entry.obj.String(),
			Blocker: w.blocker.String(), AgeMillis: now.Sub(w.since).Milliseconds()})
	}
	switch {
	case t.vote.doubt != nil:
		s.State = status.InDoubt
		for i, state := range t.vote.doubt.heard {
			if i != t.prepare.self && !t.ignores(i) && state < wire.Clear {
				s.Awaiting = append(s.Awaiting, t.prepare.homes[i].Home)
			}
		}
	case t.phase >= logging:
		s.State = status.Voted
	case len(waits) > 0:
		s.State = status.Waiting
	case t.phase == preparing:
		s.State = status.Preparing
	case t.phase == running:
		s.State = status.Running
	default:
		s.State = status.Starting
	}
	return s
}

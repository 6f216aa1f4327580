package baseline

import (
	"cmp"
	"context"
	"slices"

	"github.com/suprema/suprema/bench/internal/workload"
)

// SVA is the supremum versioning algorithm, which knows no kinds of operation. It
// starts in one parallel round, as the product does, and not by the paper's locks.
func SVA() Scheme {
	return Scheme{
		serve: func(h *Home) func(request) { return (&svaHome{h, map[uint64]*svaTxn{}}).handle },
		run:   runSVA,
	}
}

func runSVA(ctx context.Context, c *Client, a *workload.Attempt) error {
	objects := make([]item, len(a.Uses))
	for i, use := range a.Uses {
		objects[i].object = use.Object
	}
	id, groups := c.newID(), c.byHome(objects)
	proposals, err := c.ask(ctx, message{verb: propose, txn: id}, groups...)
	if err != nil {
		return err
	}
	var final uint64
	for _, p := range proposals {
		final = max(final, p.clock)
	}
	a.Rank = final<<32 | id&(1<<32-1)
	c.tell(message{verb: fix, txn: id, clock: final}, groups...)
	if err := c.performAtHomes(ctx, a, id, true); err != nil {
		return err
	}
	if _, err := c.ask(ctx, message{verb: prepare, txn: id}, groups...); err != nil {
		return err
	}
	c.tell(message{verb: finish, txn: id}, groups...)
	return nil
}

type svaHome struct {
	*Home
	txns map[uint64]*svaTxn
}

type svaTxn struct {
	id, stamp uint64
	final     bool
	cells     []*cell
	// prepare waits for the commit condition.
	prepare *request
}

// An entry is a transaction's place in a cell's queue, which is sorted by stamp.
type entry struct {
	txn      *svaTxn
	released bool
	// call waits for the access condition.
	call *request
}

func (h *svaHome) handle(r request) {
	t := h.txns[r.txn]
	switch r.verb {
	case propose:
		h.clock++
		t = &svaTxn{id: r.txn, stamp: h.clock}
		h.txns[r.txn] = t
		for _, i := range r.items {
			c := h.cell(i.object)
			t.cells, c.queue = append(t.cells, c), append(c.queue, &entry{txn: t})
		}
		h.reply(r, done)
	case fix:
		t.stamp, t.final, h.clock = r.clock, true, max(h.clock, r.clock)
		for _, c := range t.cells {
			slices.SortFunc(c.queue, func(a, b *entry) int {
				return cmp.Or(cmp.Compare(a.txn.stamp, b.txn.stamp), cmp.Compare(a.txn.id, b.txn.id))
			})
			h.advance(c)
		}
	case operate:
		c := h.cell(r.items[0].object)
		c.queue[slices.IndexFunc(c.queue, func(e *entry) bool { return e.txn == t })].call = &r
		h.advance(c)
	case prepare:
		t.prepare = &r
		h.vote(t)
	case finish:
		delete(h.txns, r.txn)
		for _, c := range t.cells {
			if c.queue = c.queue[1:]; len(c.queue) > 0 {
				h.vote(c.queue[0].txn)
			}
		}
	}
}

// advance runs the call of the entry whose access condition holds: all ahead of it have released.
func (h *svaHome) advance(c *cell) {
	i := slices.IndexFunc(c.queue, func(e *entry) bool { return !e.released })
	if i < 0 || !c.queue[i].txn.final || c.queue[i].call == nil {
		return
	}
	e := c.queue[i]
	h.operate(*e.call, func(c *cell) {
		e.released = true
		h.advance(c)
	})
	e.call = nil
}

// vote answers a prepare once the commit condition holds: all ahead have finished.
func (h *svaHome) vote(t *svaTxn) {
	if t.prepare != nil && !slices.ContainsFunc(t.cells, func(c *cell) bool { return c.queue[0].txn != t }) {
		h.reply(*t.prepare, done)
		t.prepare = nil
	}
}

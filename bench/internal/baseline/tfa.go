package baseline

import (
	"context"
	"slices"
	"time"

	"github.com/suprema/suprema/bench/internal/workload"
)

// TFA is HyFlow2's transactional forwarding. Objects flow to the transaction, which
// runs operations on its own copies, and moves its start forward to a home's later
// clock if its read set is still valid.
//
// It is kinder than HyFlow2, to come near its ideal schedule. The committed copy stays
// at the home, so nobody looks up an owner. A blind write stays out of the read set.
// Only an object newer than the start makes a transaction forward. It aborts as soon
// as its own node overwrites what it read. A busy lock makes it wait, not abort.
func TFA() Scheme {
	return Scheme{
		serve: func(h *Home) func(request) { return h.serveTFA },
		run: func(ctx context.Context, c *Client, a *workload.Attempt) error {
			t := &tfaTxn{Client: c, start: c.tick(0), copies: make([]item, len(a.Uses))}
			if err := a.Perform(func(s workload.Step) (uint64, error) { return t.operate(ctx, s) }); err != nil {
				return err
			}
			return t.commit(ctx, a)
		},
	}
}

type tfaTxn struct {
	*Client
	start uint64
	// copies follows the access set. The read set is versioned, and the write set writes.
	copies []item
}

// tick adds to the clock of the clients' node, and returns it.
func (c *Client) tick(by uint64) uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clock += by
	return c.clock
}

func (t *tfaTxn) operate(ctx context.Context, s workload.Step) (uint64, error) {
	own := &t.copies[s.Use]
	if own.object = s.Object; own.flags == 0 && !s.Write {
		replies, err := t.ask(ctx, message{verb: open, clock: t.tick(0)}, []item{*own})
		if err != nil {
			return 0, err
		}
		opened := replies[0].items[0]
		if opened.version > t.start {
			if err := t.validate(ctx, t.groups(func(i item) bool { return i.is(versioned) })); err != nil {
				return 0, err
			}
			t.start = replies[0].clock
		}
		*own = opened
	}
	t.sleeper.Sleep()
	if s.Write {
		own.value, own.flags = s.Value, own.flags|writes
	}
	if t.doomed() {
		return 0, ErrConflict
	}
	return own.value, nil
}

// doomed reports whether this node has published a later version of something that
// was read. It only saves wasted work: what may commit is decided at the homes.
func (t *tfaTxn) doomed() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.ContainsFunc(t.copies, func(i item) bool { return i.is(versioned) && t.published[i.object] > i.version })
}

func (t *tfaTxn) publish(writeSet [][]item, version uint64) {
	t.tell(message{verb: publish, clock: version}, writeSet...)
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, i := range slices.Concat(writeSet...) {
		t.published[i.object] = max(t.published[i.object], version)
	}
}

func (t *tfaTxn) groups(keep func(item) bool) [][]item {
	return t.byHome(slices.DeleteFunc(slices.Clone(t.copies), func(i item) bool { return !keep(i) }))
}

func said(replies []message, v verb) bool {
	return slices.ContainsFunc(replies, func(m message) bool { return m.verb == v })
}

func (t *tfaTxn) validate(ctx context.Context, readSet [][]item) error {
	replies, err := t.ask(ctx, message{verb: validate}, readSet...)
	if err == nil && said(replies, stale) {
		return ErrConflict
	}
	return err
}

func (t *tfaTxn) commit(ctx context.Context, a *workload.Attempt) error {
	writeSet := t.groups(func(i item) bool { return i.is(writes) })
	if err := t.lock(ctx, writeSet); err != nil {
		return err
	}
	a.Point = time.Now()
	version := t.tick(uint64(min(len(writeSet), 1)))
	if err := t.validate(ctx, t.groups(func(i item) bool { return i.flags == versioned })); err != nil {
		t.tell(message{verb: unlock}, writeSet...)
		return err
	}
	t.publish(writeSet, version)
	return nil
}

// lock takes the write set's locks, and validates those of its objects that were read.
// It tries all homes at once, and if a lock is busy starts again in order, waiting.
func (t *tfaTxn) lock(ctx context.Context, writeSet [][]item) error {
	replies, err := t.ask(ctx, message{verb: tryLock}, writeSet...)
	if err != nil || !said(replies, busy) && !said(replies, stale) {
		return err
	}
	for _, r := range replies {
		if r.verb == done {
			t.tell(message{verb: unlock}, r.items)
		}
	}
	if said(replies, stale) {
		return ErrConflict
	}
	for i, group := range writeSet {
		if replies, err = t.ask(ctx, message{verb: lock}, group); err != nil {
			return err
		}
		if said(replies, stale) {
			t.tell(message{verb: unlock}, writeSet[:i]...)
			return ErrConflict
		}
	}
	return nil
}

func (h *Home) serveTFA(r request) {
	h.clock = max(h.clock, r.clock)
	changed := func(i item) bool { return i.is(versioned) && h.cell(i.object).version != i.version }
	locked := func(i item) bool { return h.cell(i.object).lock.Held() }
	switch r.verb {
	case open:
		c := h.cell(r.items[0].object)
		c.lock.Acquire(true, func() {
			h.reply(r, done, item{r.items[0].object, c.value, c.version, versioned})
			c.lock.Release()
		})
	case validate:
		if slices.ContainsFunc(r.items, changed) || slices.ContainsFunc(r.items, locked) {
			h.reply(r, stale)
		} else {
			h.reply(r, done)
		}
	case tryLock, lock:
		if r.verb == tryLock && slices.ContainsFunc(r.items, locked) {
			h.reply(r, busy)
			return
		}
		h.lockInOrder(r.items, func() {
			if slices.ContainsFunc(r.items, changed) {
				h.unlock(r.items)
				h.reply(r, stale)
			} else {
				h.reply(r, done, r.items...)
			}
		})
	case publish:
		for _, i := range r.items {
			c := h.cell(i.object)
			c.value, c.version = i.value, r.clock
		}
		h.unlock(r.items)
	case unlock:
		h.unlock(r.items)
	}
}

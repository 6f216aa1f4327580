package bank

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

const shownFaults = 10

// Check returns an error unless the final books are what a strictly
// serializable bank would hold after telling its callers what ops records.
func Check(ops []Op, books Books) error {
	c := checker{ops: ops, books: books, accounts: map[Account]*replay{}, order: newOrder(ops)}
	byID := make(map[string]int, len(ops))
	for i, op := range ops {
		byID[op.ID] = i
	}
	for _, a := range slices.Sorted(maps.Keys(books)) {
		c.accounts[a] = c.replay(a, byID)
	}
	for i := range ops {
		c.checkOp(i)
	}
	if cycle := c.order.cycle(); cycle != nil {
		c.faultf("not strictly serializable: each of these must come before the next: %s", strings.Join(cycle, ", "))
	} else {
		c.checkChoices()
	}
	if len(c.faults) == 0 {
		return nil
	}
	return errors.Newf("%d faults in the history:\n%s", len(c.faults), strings.Join(c.faults[:min(len(c.faults), shownFaults)], "\n"))
}

// CheckOneGo returns an error if a cascade reached a transfer sent in one go.
// Only a home of the first release may let that happen.
func CheckOneGo(ops []Op) error {
	if i := slices.IndexFunc(ops, func(op Op) bool { return op.OneGo && op.Cause == Cascade }); i >= 0 {
		return errors.Newf("a cascade reached pure calls sent in one go: %+v", ops[i])
	}
	return nil
}

type checker struct {
	ops      []Op
	books    Books
	accounts map[Account]*replay
	order    *order
	choices  []choice
	faults   []string
}

func (c *checker) faultf(format string, args ...any) {
	c.faults = append(c.faults, fmt.Sprintf(format, args...))
}

// A replay is an account's versions. The op writers[v] turned balances[v] into balances[v+1].
type replay struct {
	balances []int64
	writers  []int
	// found gives the version that each writer found.
	found map[int]int
	// Version v was not made before notBefore[v], and had been replaced by goneBy[v]. Both are sorted.
	notBefore, goneBy []time.Duration
}

func (c *checker) replay(a Account, byID map[string]int) *replay {
	r, balance := &replay{balances: []int64{Opening}, found: map[int]int{}}, int64(Opening)
	for _, id := range c.books[a].Ledger {
		i, known := byID[id]
		if !known || c.ops[i].From != a && c.ops[i].To != a {
			c.faultf("the ledger of %s has %s, which nobody sent there", a, id)
			continue
		}
		if _, again := r.found[i]; again {
			c.faultf("%s is in the ledger of %s twice", id, a)
			continue
		}
		if c.ops[i].To == a {
			balance += c.ops[i].Amount
		} else if balance -= c.ops[i].Amount; balance < 0 {
			c.faultf("%s overdrew %s", id, a)
		}
		if len(r.writers) > 0 {
			c.order.add(r.writers[len(r.writers)-1], i)
		}
		r.found[i], r.writers, r.balances = len(r.writers), append(r.writers, i), append(r.balances, balance)
	}
	if balance != c.books[a].Balance {
		c.faultf("%s holds %d, and its ledger adds up to %d", a, c.books[a].Balance, balance)
	}
	r.date(c.ops)
	return r
}

func (c *checker) checkOp(i int) {
	op := c.ops[i]
	if op.Outcome == Malformed || op.Cause == Unexpected {
		c.faultf("an error that no fault explains: %+v", op)
	}
	if op.Irrevocable && op.Cause == Cascade {
		c.faultf("a cascade reached an irrevocable transaction: %+v", op)
	}
	switch {
	case op.IsTransfer() && c.checkEffect(i):
		for _, v := range op.Views {
			found, there := c.accounts[v.Account].found[i]
			if v.Version != Unread && v.Version != found && there {
				c.faultf("a transfer wrote after version %d of %s, having read another: %+v", found, v.Account, op)
			}
			c.checkView(op, View{v.Account, v.Balance, found})
		}
	case !op.IsTransfer() && op.Outcome == Committed:
		c.checkAudit(i)
	case op.IsRefusal():
		c.checkRefusal(i)
	case op.Outcome == Aborted && op.Cause == Own:
		// A body's own error is reported only if all that it read was real.
		for _, v := range op.Views {
			c.checkView(op, v)
		}
	}
}

// checkEffect reports whether a transfer is in a ledger.
func (c *checker) checkEffect(i int) bool {
	op := c.ops[i]
	_, paid := c.accounts[op.From].found[i]
	_, received := c.accounts[op.To].found[i]
	switch {
	case paid != received:
		c.faultf("half a transfer (paid: %t, received: %t): %+v", paid, received, op)
	case !paid && op.Outcome == Committed:
		c.faultf("an acknowledged commit is lost: %+v", op)
	case paid && op.Outcome == Aborted:
		c.faultf("a reported abort took effect: %+v", op)
	case paid && op.Committing == 0:
		c.faultf("a transfer took effect without being asked to commit: %+v", op)
	case op.Verdict != Pending && op.Verdict != map[bool]Outcome{true: Committed, false: Aborted}[paid]:
		c.faultf("Client.Outcome disagrees with the ledgers (in them: %t): %+v", paid, op)
	}
	return paid || received
}

func (c *checker) checkView(op Op, v View) bool {
	balances := c.accounts[v.Account].balances
	genuine := v.Version >= 0 && v.Version < len(balances) && balances[v.Version] == v.Balance
	if !genuine {
		c.faultf("it saw %+v, a state that never committed: %+v", v, op)
	}
	return genuine
}

// place orders an op that changed nothing, and read some version of a from first to last.
func (c *checker) place(i int, a Account, first, last int) {
	writers := c.accounts[a].writers
	if first > 0 {
		c.order.add(writers[first-1], i)
	}
	if last < len(writers) {
		c.order.add(i, writers[last])
	}
}

func (c *checker) checkAudit(i int) {
	op, total := c.ops[i], int64(0)
	for _, v := range op.Views {
		if total += v.Balance; c.checkView(op, v) {
			c.place(i, v.Account, v.Version, v.Version)
		}
	}
	if want := int64(Opening * len(c.books)); len(op.Views) == len(c.books) && total != want {
		c.faultf("an audit found a total of %d, and not %d: %+v", total, want, op)
	}
}

package specimen

import (
	"context"
	"io"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

// ticks stands for a clock: it never reads the same twice.
var ticks atomic.Int64

// A Claimant says that it is pure, which only Add, Date and Counts are.
//
//suprema:pure
type Claimant struct {
	stamp  int64
	due    time.Time
	counts map[int]int
	orders objects.Queue[int]
	Out    io.Writer  `suprema:"shared"`
	Events chan<- int `suprema:"shared"`
}

// Add counts each number below n, and refuses a negative n.
//
//suprema:update
func (c *Claimant) Add(n int) error {
	if n < 0 {
		return errors.Newf("%d is negative", n)
	}
	if c.counts == nil {
		c.counts = map[int]int{}
	}
	for i := range n {
		c.counts[i]++
		c.orders.Push(i)
	}
	return nil
}

// Date sets a time whose zone is new at each run.
//
//suprema:write
func (*Claimant) Date(seconds int64) func(*Claimant) {
	due := time.Unix(seconds, 0).In(time.FixedZone("east", 90))
	return func(c *Claimant) { c.due = due }
}

// Counts returns a map, which has no order.
//
//suprema:read
func (c *Claimant) Counts() map[int]int { return c.counts }

// Now has a result from outside.
//
//suprema:read
func (*Claimant) Now() int64 { return ticks.Add(1) }

// Refuse has an error from outside.
//
//suprema:update
func (*Claimant) Refuse() error { return errors.Newf("refused at %d", ticks.Add(1)) }

// Stamp has a state from outside.
//
//suprema:update
func (c *Claimant) Stamp() { c.stamp = ticks.Add(1) }

// StampEarly takes that state in its first stage.
//
//suprema:write
func (*Claimant) StampEarly() func(*Claimant) {
	stamp := ticks.Add(1)
	return func(c *Claimant) { c.stamp = stamp }
}

// Print uses a resource.
//
//suprema:write
func (c *Claimant) Print() { _, _ = io.WriteString(c.Out, "x") }

// PrintEarly uses it in its first stage.
//
//suprema:write
func (c *Claimant) PrintEarly() func(*Claimant) {
	c.Print()
	return nil
}

// Announce uses a channel.
//
//suprema:read
func (c *Claimant) Announce() { c.Events <- 1 }

// Pay calls another object.
//
//suprema:update
func (*Claimant) Pay(ctx context.Context, to builtin.AccountRef) error {
	return to.Within(ctx).Deposit(ctx, 1)
}

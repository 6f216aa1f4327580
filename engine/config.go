package engine

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// Config is all that a Home takes from its surroundings.
type Config struct {
	Name  string
	Types []*object.Type
	// Incarnation is unique, and unless clocks are wrong, above those of earlier
	// homes of this name. A restored log overrides it.
	Incarnation uint64
	// Durable says that Start will be given a Log.
	Durable bool
	// Lease is how long a transaction outlives the last word from its client.
	Lease  time.Duration
	Limits Limits

	// Send encodes a message for delivery, and does not keep it.
	Send func(to string, m *wire.Message)
	// Go runs a task on another goroutine.
	Go  func(task func())
	Now func() time.Time

	// The rest is optional.

	// Learn tells the transport where a client reached another home.
	Learn    func(home, route string)
	Logger   *slog.Logger
	Tracer   trace.Tracer
	Observer Observer
	// RequireOperator keeps deletes and expiry times from ordinary transactions, but for the types in Deletable.
	RequireOperator bool
	Deletable       []string
	// Retention is how long the outcome of a transaction can be asked for.
	Retention time.Duration
	// LongWait is the length of a wait that earns a warning.
	LongWait time.Duration
	// Slots is the least number that a family has which has never moved. All its homes must have the same.
	Slots int
}

// A Log keeps records in order. After a crash it holds a prefix of them.
type Log interface {
	// Append queues a copy of record.
	Append(record []byte)
	// Sync runs done later, in order, once all appended so far is durable and
	// this process is known to have owned the log since the call.
	Sync(done func())
}

// An Observer is told what metrics need beyond Counts.
type Observer interface {
	// Waited reports a finished wait on the access or the commit condition.
	Waited(condition string, d time.Duration)
	// Committed reports a commit, and the time since its prepare.
	Committed(d time.Duration)
	// Aborted reports an abort and the code of its cause.
	Aborted(cause string)
}

// Limits is node.Limits.
type Limits struct {
	ValueBytes, KeyBytes, AccessSet, LogBuffer, BufferBytes, Queue, Transactions, SnapshotBytes int
	SnapshotAge                                                                                 time.Duration
}

const (
	// ticksPerLease is how often in a lease the Home expects Tick.
	ticksPerLease = 10
	// encodingSlack lets a value of exactly ValueBytes through with its framing.
	encodingSlack = 1 << 10
)

func (c *Config) complete() error {
	if err := object.CheckName("home", c.Name); err != nil {
		return err
	}
	c.Lease = cmp.Or(c.Lease, 5*time.Second)
	if c.Lease < 100*time.Millisecond || c.Lease > 24*time.Hour {
		return errors.Newf("lease %v must be between 100ms and 24h", c.Lease)
	}
	c.Retention = cmp.Or(c.Retention, time.Hour)
	c.LongWait = cmp.Or(c.LongWait, 5*time.Second)
	c.Slots = cmp.Or(c.Slots, placement.Slots)
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if c.Limits.SnapshotAge = cmp.Or(c.Limits.SnapshotAge, 10*time.Minute); c.Limits.SnapshotAge < 0 {
		return errors.Newf("the limit on a snapshot's age is %v, and must be positive", c.Limits.SnapshotAge)
	}
	for _, name := range c.Deletable {
		if !slices.ContainsFunc(c.Types, func(t *object.Type) bool { return t.Name == name }) {
			return errors.Newf("type %q is to be deletable, but is not served", name)
		}
	}
	const unlimited = int(^uint(0) >> 1)
	for _, l := range []struct {
		name           string
		value          *int
		standard, most int
	}{
		{"value bytes", &c.Limits.ValueBytes, 16 << 20, wire.MaxValue - encodingSlack},
		{"key bytes", &c.Limits.KeyBytes, 64 << 10, wire.MaxValue},
		{"access set", &c.Limits.AccessSet, 65536, wire.MaxItems},
		{"log buffer", &c.Limits.LogBuffer, wire.MaxItems, wire.MaxItems},
		{"buffer bytes", &c.Limits.BufferBytes, 1 << 30, unlimited},
		{"queue", &c.Limits.Queue, 100_000, unlimited},
		{"transactions", &c.Limits.Transactions, 200_000, unlimited},
		{"snapshot bytes", &c.Limits.SnapshotBytes, 512 << 20, unlimited},
	} {
		*l.value = cmp.Or(*l.value, l.standard)
		if *l.value < 0 || *l.value > l.most {
			return errors.Newf("the limit on %s is %d, and must be between 1 and %d", l.name, *l.value, l.most)
		}
	}
	return nil
}

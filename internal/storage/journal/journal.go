// Package journal is a home's durable log: opaque records, written in groups
// to one JetStream stream.
//
// Everything rests on one rule. A message names the sequence that it must
// take, the server stores it there or not at all, and a writer has one message
// in flight. So the stream is a single history, sending a message again is
// harmless, and whoever stores the next message owns the log. Clocks only
// choose when to try a takeover; they never decide who owns the log.
//
// A snapshot travels in the same messages as the records that follow it:
//
//	sequence   7     8      9      10    11
//	records    a b   c      d e    f     g
//	snapshot         begin  piece  end
//	base       0     0      0      8     8
//
// Every message names the base, where the newest whole snapshot begins. Replay
// restores that snapshot, then the records from the base on. The base never
// goes back, so anyone may purge below a stored base at any later time.
package journal

import (
	"cmp"
	"context"
	"iter"
	"log/slog"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/gate"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/internal/state/object"
)

// Package store exports and describes these.
var (
	ErrFenced      = sentinel.New("another node has taken over the log")
	ErrInUse       = sentinel.New("the log is in use")
	ErrCorrupt     = record.ErrCorrupt
	ErrNewerFormat = record.ErrNewerFormat
	ErrForeign     = sentinel.New("not this home's log")
	ErrUnsafe      = sentinel.New("the stream has unsafe settings")
)

// ErrClosed is why a log stopped after Close or Abandon.
var ErrClosed = sentinel.New("the log is closed")

// Machine is the state that a log keeps.
type Machine interface {
	// Restore is given the newest snapshot's records, then every later record,
	// in order. It must copy what it keeps. An error stops the open and
	// destroys nothing.
	Restore(record []byte) error
	// Snapshot calls cut at a moment when no Append can run, and returns records
	// that stand for everything appended before the cut. Iterating may be slow
	// and overlap further appends; a yielded slice is valid until the next.
	Snapshot(cut func()) iter.Seq2[[]byte, error]
}

// A checked Machine can refuse the log as a whole. It is asked once it has all that was stored, before the log is claimed.
type checked interface{ Restored() error }

// Store says where a log is kept. It holds no resources until it is opened.
type Store interface {
	// String describes the place, for messages.
	String() string
	attach(ctx context.Context, cfg Config) (*storage, error)
}

// storage is an attached Store.
type storage struct {
	*stream
	standby bool
	dir     *directory // nil when other processes can reach the stream
}

// fault says why a directory cannot be written. The append itself never
// tells, since a server does not answer one that it failed to write.
func (s *storage) fault() error {
	if s.dir == nil {
		return nil
	}
	return s.dir.server.fault()
}

func (s *storage) detach() error {
	s.appends.close()
	if s.dir == nil {
		return nil
	}
	return s.dir.close()
}

// Config says whose log to open.
type Config struct {
	Home   string
	Logger *slog.Logger // nil discards
	// Gate, which may be shared, is held while Sync callbacks run. No Sync starts a write while it is shut.
	Gate   *gate.Gate
	Tuning Tuning
}

// Tuning is for tests. Zero fields take defaults, and none bears on safety.
type Tuning struct {
	// SnapshotAfter is the least growth of the log, in bytes, between snapshots.
	SnapshotAfter int64
	// Heartbeat is how often an idle owner of a shared log appends. The waits
	// before a takeover and a purge are multiples of it.
	Heartbeat time.Duration
	// Timeout is how long to wait for JetStream before asking again.
	Timeout time.Duration
	// heldBytes bounds the records kept in memory while the snapshot beside them
	// is restored. Those past it are read a second time.
	heldBytes int64
	// namesakeWait is how long every start listens for a second stream of the same name.
	namesakeWait time.Duration
}

func (c Config) withDefaults() Config {
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Gate = cmp.Or(c.Gate, new(gate.Gate))
	c.Tuning.SnapshotAfter = cmp.Or(c.Tuning.SnapshotAfter, 8<<20)
	c.Tuning.Heartbeat = cmp.Or(c.Tuning.Heartbeat, 500*time.Millisecond)
	c.Tuning.Timeout = cmp.Or(c.Tuning.Timeout, 2*time.Second)
	c.Tuning.heldBytes = cmp.Or(c.Tuning.heldBytes, 16<<20)
	c.Tuning.namesakeWait = cmp.Or(c.Tuning.namesakeWait, 100*time.Millisecond)
	return c
}

// Open replays the log into a machine from fresh, claims the log, and returns
// both. ctx bounds the open only. A standby waits here until it takes over.
//
// If compaction overtakes the replay, Open drops the machine and calls fresh
// again, so a machine must hold nothing that needs closing until Open returns.
// The log asks for no snapshot before Start.
func Open[M Machine](ctx context.Context, store Store, cfg Config, fresh func() (M, error)) (*Log, M, error) {
	var machine, none M
	if err := object.CheckName("home", cfg.Home); err != nil {
		return nil, none, err
	}
	log, err := open(ctx, store, cfg.withDefaults(), func() (_ Machine, err error) {
		machine, err = fresh()
		return machine, err
	})
	if err != nil {
		return nil, none, errors.Wrapf(err, "open the log of home %q in %s", cfg.Home, store)
	}
	return log, machine, nil
}

func open(ctx context.Context, store Store, cfg Config, fresh func() (Machine, error)) (*Log, error) {
	storage, err := store.attach(ctx, cfg)
	if err != nil {
		return nil, err
	}
	log, err := acquire(ctx, storage, cfg, fresh)
	if err != nil {
		if fault := storage.fault(); fault != nil && ctx.Err() != nil && !strings.Contains(err.Error(), fault.Error()) {
			err = sentinel.Because(err, "%v", fault)
		}
		return nil, errors.CombineErrors(err, storage.detach())
	}
	return log, nil
}

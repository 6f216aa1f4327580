package journal

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/base/chans"
)

const (
	// lazyDelay is how long records wait for a Sync before they are written anyway.
	lazyDelay = 50 * time.Millisecond
	// closeBound is the longest that Close waits for storage.
	closeBound = 5 * time.Second
	// keptBuffer is the largest buffer that is used again.
	keptBuffer = 4 << 20
	noCut      = -1
)

// Log is a log that this process has claimed. Its methods are safe for
// concurrent use.
//
// Three goroutines serve it. The committer takes all that is pending as one
// group and writes it; what arrives meanwhile is the next group. The notifier
// runs Sync callbacks, so that they overlap the next write. The compactor
// takes snapshots.
type Log struct {
	writer   *writer
	pings    *nats.Subscription
	machine  Machine
	base     atomic.Uint64 // of the last acknowledged message
	outgrown atomic.Bool   // whether a snapshot is due
	asked    atomic.Bool   // for a snapshot, by Compact

	mu      sync.Mutex // nothing but the gate is called while it is held
	pending group
	closing bool
	lazy    *time.Timer

	wake    chan struct{} // tells the committer to take the pending group
	durable chan []func() // callbacks on their way to the notifier
	pieces  chan piece    // snapshot pieces on their way to the committer
	due     chan struct{} // tells the compactor that the log has outgrown its snapshot

	ctx       context.Context // ends when the log stops, with the reason as its cause
	stop      context.CancelCauseFunc
	released  chan struct{} // closed once all that came before Close is durable
	notified  chan struct{} // closed when the notifier has ended
	workers   sync.WaitGroup
	startOnce sync.Once
	closeOnce sync.Once
	closeErr  error
}

// group is the records that are written together, and who waits for them.
type group struct {
	records []byte
	waiters []func()
	cut     int // the offset in records at which a snapshot begins, or noCut
}

func startLog(w *writer, pings *nats.Subscription, machine Machine) *Log {
	l := &Log{
		writer: w, pings: pings, machine: machine,
		pending:  group{cut: noCut},
		wake:     make(chan struct{}, 1),
		durable:  make(chan []func(), 64),
		pieces:   make(chan piece),
		due:      make(chan struct{}, 1),
		released: make(chan struct{}),
		notified: make(chan struct{}),
	}
	l.ctx, l.stop = context.WithCancelCause(context.Background())
	l.lazy = time.AfterFunc(lazyDelay, l.rouse)
	l.base.Store(w.last.base)
	l.workers.Go(l.commit)
	go l.notify()
	return l
}

func (l *Log) rouse() { chans.Wake(l.wake) }

// Start lets the log ask the machine for snapshots.
func (l *Log) Start() {
	l.startOnce.Do(func() { l.workers.Go(l.compact) })
}

// Append queues a copy of record, after those appended before it. It is
// written with the next Sync, or shortly without one. It never blocks on I/O.
func (l *Log) Append(record []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closing {
		return
	}
	if len(l.pending.records) == 0 {
		l.lazy.Reset(lazyDelay)
	}
	l.pending.records = appendRecord(l.pending.records, record)
}

// Sync runs done once everything appended so far is durable, and this process
// is known to have owned the log at some moment after the call. Callbacks run
// in Sync order on one goroutine, never inline, and must be brief. If the log
// stops first, done never runs, and the records may or may not be stored.
func (l *Log) Sync(done func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closing {
		return
	}
	if l.pending.waiters = append(l.pending.waiters, done); len(l.pending.waiters) == 1 && !l.writer.cfg.Gate.Defer(l.rouse) {
		l.rouse()
	}
}

// Done is closed once the log has stopped for good and no callback will run.
// Close must still be called.
func (l *Log) Done() <-chan struct{} { return l.notified }

// Err is nil while the log runs. Then it says why the log stopped: ErrFenced,
// ErrCorrupt, ErrClosed, or that the NATS connection was closed.
func (l *Log) Err() error { return context.Cause(l.ctx) }

// Health is nil if the log runs and its latest append did not fail.
func (l *Log) Health() error {
	if err := l.Err(); err != nil {
		return err
	}
	if trouble := l.writer.trouble.Load(); trouble != nil {
		return *trouble
	}
	return l.writer.fault()
}

// Stats counts what this process has stored.
type Stats struct {
	Appends   uint64 // messages, heartbeats and snapshot pieces included
	Bytes     uint64 // in those messages
	Snapshots uint64 // whole ones
}

// Stats returns the counters.
func (l *Log) Stats() Stats {
	w := l.writer
	return Stats{Appends: w.appends.Load(), Bytes: w.bytes.Load(), Snapshots: w.snapshots.Load()}
}

// Close writes what is pending, runs the callbacks that this satisfies, and
// hands the log over. It waits for storage until ctx ends, and five seconds at
// most; an error says that the last records may not be stored. Closing a log
// that has already stopped only frees it.
//
// No callback runs after Close returns, so neither a callback nor the holder
// of a lock that callbacks or Snapshot take may call it.
func (l *Log) Close(ctx context.Context) error {
	l.closeOnce.Do(func() {
		ctx, cancel := context.WithTimeout(ctx, closeBound)
		defer cancel()
		l.closeErr = errors.CombineErrors(l.flush(ctx), l.free(ctx))
	})
	return l.closeErr
}

// Abandon stops the log as a crash would, with no last write and no handover.
func (l *Log) Abandon() error {
	l.stop(ErrClosed)
	return l.Close(context.Background())
}

func (l *Log) refuseMore() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closing = true
	l.lazy.Stop()
}

func (l *Log) flush(ctx context.Context) error {
	l.refuseMore()
	if l.Err() != nil {
		return nil
	}
	l.rouse()
	select {
	case <-l.notified:
	case <-ctx.Done():
	}
	if chans.Closed(l.released) {
		return nil
	}
	return errors.Wrap(cmp.Or(l.Health(), ctx.Err()), "the log's last records may not be stored")
}

func (l *Log) free(ctx context.Context) error {
	l.stop(ErrClosed)
	<-l.notified
	l.startOnce.Do(func() {})
	ended := make(chan struct{})
	go func() {
		l.workers.Wait()
		close(ended)
	}()
	// A worker may be stuck in a write to a dead socket, or in the machine. It
	// can do no harm: every request that it makes from now on fails.
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.Background(), 2*retryPause)
		defer cancel()
	}
	select {
	case <-ended:
	case <-ctx.Done():
	}
	return l.writer.detach()
}

func (l *Log) notify() {
	defer close(l.notified)
	for {
		select {
		case <-l.ctx.Done():
			return
		case waiters, open := <-l.durable:
			if !open {
				l.stop(ErrClosed)
				return
			}
			l.run(waiters)
		}
	}
}

func (l *Log) run(waiters []func()) {
	gate := l.writer.cfg.Gate
	gate.Hold()
	defer gate.Release()
	for _, done := range waiters {
		if l.ctx.Err() != nil {
			return
		}
		done()
	}
}

// Shared reports whether other processes can reach the log, and so may have owned it.
func (l *Log) Shared() bool { return l.writer.dir == nil }

package journal

import (
	"cmp"
	"encoding/binary"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
)

// piece is the part of a snapshot that one message carries.
type piece struct {
	data  []byte
	flags flags
}

// compact is the compactor's goroutine. A snapshot is due once the log has
// grown by the size of the last one, so at most half of what is written is
// snapshots, and a replay reads a bounded multiple of the live state.
func (l *Log) compact() {
	cfg := l.writer.cfg
	backoff := cfg.Tuning.Heartbeat
	l.purge() // the last owner may have died between its snapshot and its purge
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-l.due:
		}
		if asked := l.asked.Swap(false); !asked && !l.outgrown.Load() { // signalled while the last snapshot was being written
			continue
		}
		if err := l.snapshot(); err == nil {
			backoff = cfg.Tuning.Heartbeat
			l.purge()
		} else if l.ctx.Err() == nil {
			cfg.Logger.Error("a snapshot failed; the log grows until one succeeds", "error", err.Error())
			_ = chans.Sleep(l.ctx, backoff) // the loop notices a stop
			backoff = min(2*backoff, time.Minute)
		}
	}
}

// Compact asks for a snapshot, though the log may not have grown.
func (l *Log) Compact() {
	l.asked.Store(true)
	chans.Wake(l.due)
}

// snapshot returns once a whole snapshot is durable. One that stops part way
// is never named as a base, so it is only dead weight until the next purge.
func (l *Log) snapshot() error {
	var cut atomic.Bool
	records := l.machine.Snapshot(func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.pending.cut = len(l.pending.records)
		cut.Store(true)
	})
	if !cut.Load() {
		return errors.AssertionFailedf("Snapshot returned without calling cut")
	}
	// No piece may precede the message that marks the cut. Should the log stop,
	// still begin to iterate: the machine may have something to let go of.
	stopped := l.barrier()
	out := pieceWriter{log: l, size: l.writer.room() / 4}
	var prefix [binary.MaxVarintLen64]byte
	for record, err := range records {
		if err := cmp.Or(stopped, err, l.ctx.Err()); err != nil {
			return err
		}
		out.write(binary.AppendUvarint(prefix[:0], uint64(len(record))))
		out.write(record)
	}
	// The snapshot may reflect later records too, and must not outlive them.
	if err := l.barrier(); err != nil {
		return err
	}
	out.send(flagSnapshotEnd)
	return l.barrier()
}

// barrier waits until all that the committer has been given is durable.
func (l *Log) barrier() error {
	done := make(chan struct{})
	l.Sync(func() { close(done) })
	select {
	case <-done:
		return nil
	case <-l.ctx.Done():
		return l.ctx.Err()
	}
}

// pieceWriter cuts a snapshot into pieces. It drops them once the log stops.
type pieceWriter struct {
	log  *Log
	size int
	// The committer takes a piece only when it is done with the one before, so
	// two buffers are enough.
	buf, sent []byte
}

func (w *pieceWriter) write(data []byte) {
	for len(data) > 0 {
		n := min(len(data), w.size-len(w.buf))
		if w.buf, data = append(w.buf, data[:n]...), data[n:]; len(w.buf) == w.size {
			w.send(0)
		}
	}
}

func (w *pieceWriter) send(f flags) {
	select {
	case w.log.pieces <- piece{w.buf, f}:
		w.buf, w.sent = w.sent[:0], w.buf
	case <-w.log.ctx.Done():
		w.buf = w.buf[:0]
	}
}

// purge removes what the newest snapshot has replaced.
func (l *Log) purge() {
	w, base := l.writer, l.base.Load()
	if base == 0 {
		return
	}
	// Let standbys read past the base first, or they would have to start again.
	if w.dir == nil && chans.Sleep(l.ctx, 2*w.cfg.Tuning.Heartbeat) != nil {
		return
	}
	for warned := false; ; warned = true {
		err := w.purge(l.ctx, base)
		if err == nil || l.ctx.Err() != nil {
			return
		}
		if !warned {
			w.cfg.Logger.Warn("cannot purge the log; it grows until that works", "error", err.Error())
		}
		if chans.Sleep(l.ctx, w.cfg.Tuning.Heartbeat) != nil {
			return
		}
	}
}

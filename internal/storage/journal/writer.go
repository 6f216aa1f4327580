package journal

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/sentinel"
)

// writer stores one owner's messages, one at a time. One goroutine uses it,
// except for the atomic fields.
type writer struct {
	*storage
	cfg Config
	id  uint64
	// giveUp, if set, may end the retries after a failure by returning an error.
	giveUp func(error) error

	last    header
	claimed uint64 // the sequence of our claim
	begun   uint64 // the sequence at which the newest snapshot began
	growth  growth
	timeout time.Duration
	buf     []byte
	warned  bool // of the present outage

	trouble                   atomic.Pointer[error]
	appends, bytes, snapshots atomic.Uint64
}

// write stores m after the last message, however long that takes. An error
// means that the log has stopped, and m may or may not be stored.
//
// acked is false if m was only seen in the stream. A server that restarted
// between a write and its fsync shows the message all the same, so durability
// is reported only on an acknowledgement, which covers all earlier messages.
func (w *writer) write(ctx context.Context, m *message) (acked bool, err error) {
	m.seq, m.previous, m.owner, m.base = w.last.seq+1, w.last.sum, w.id, w.last.base
	if m.flags&flagClaim != 0 {
		w.claimed = m.seq
	}
	if m.flags&flagSnapshotBegin != 0 {
		w.begun = m.seq
	}
	if m.flags&flagSnapshotEnd != 0 {
		m.base = w.begun
	}
	w.buf = m.encode(w.buf)
	if acked, err = w.store(ctx, m.header); err != nil {
		return false, err
	}
	w.last = m.header
	w.growth.add(m)
	w.appends.Add(1)
	w.bytes.Add(uint64(len(w.buf)))
	if m.flags&flagSnapshotEnd != 0 {
		w.snapshots.Add(1)
	}
	if !acked {
		// The acknowledgement may just be slow; a fixed timeout would miss them all.
		w.timeout = min(2*w.timeout, 16*w.cfg.Tuning.Timeout)
		return false, nil
	}
	w.timeout = max(w.timeout/2, w.cfg.Tuning.Timeout)
	for w.dir != nil {
		if err = w.dir.acknowledge(m.header); err == nil {
			break
		}
		if err := w.stumble(ctx, sentinel.Because(errUnavailable, "%v", err)); err != nil {
			return false, err
		}
	}
	w.trouble.Store(nil)
	if w.warned {
		w.warned = false
		w.cfg.Logger.Info("storage is back")
	}
	return true, nil
}

func (w *writer) store(ctx context.Context, h header) (acked bool, _ error) {
	for {
		failure := w.publish(ctx, w.timeout, h.seq, w.buf)
		if !errors.Is(failure, errUnavailable) {
			return failure == nil, failure
		}
		if fault := w.fault(); fault != nil {
			failure = sentinel.Because(errUnavailable, "%v", fault)
		}
		w.noteTrouble(failure) // now, since finding out more may take long
		switch stored, err := w.resolve(ctx, h); {
		case stored:
			return false, nil
		case errors.Is(err, errBehind), errors.Is(err, errWriteFailed):
			failure = sentinel.Because(errUnavailable, "%v", err)
		case err != nil && !errors.Is(err, errUnavailable):
			return false, err
		case err == nil && w.dir == nil && errors.Is(failure, errNoAnswer):
			// This is how a server behaves, for good, once a write of its own has failed.
			failure = errors.Errorf("%w, though it answers reads: if the server's disk is or was full, make room and restart the server", failure)
		}
		if err := w.stumble(ctx, failure); err != nil {
			return false, err
		}
	}
}

var errBehind = errors.New("the stream lacks acknowledged messages")

// resolve looks for the message h, whose append failed. The failure itself
// proves nothing: a refusal may be caused by our own earlier try, or come from
// a deposed leader. Only a stored message proves that we are fenced.
func (w *writer) resolve(ctx context.Context, h header) (stored bool, _ error) {
	if w.dir != nil {
		if err := w.dir.revive(ctx, w.last); err != nil {
			return false, err
		}
	}
	head, err := w.head(ctx)
	switch {
	case errors.Is(err, ErrNewerFormat) && h.seq > w.claimed:
		return false, sentinel.Because(ErrFenced, "%v", err)
	case err != nil:
		return false, err
	case head == h:
		return true, nil
	case head.seq >= w.claimed && head.owner != w.id:
		return false, sentinel.Because(ErrFenced, "message %d is the new owner's", head.seq)
	case head.seq < w.last.seq && !w.replicated(): // so the answer cannot be stale
		return false, sentinel.Because(ErrCorrupt, "%v: it ends at %d, not %d", errBehind, head.seq, w.last.seq)
	case head.seq < w.last.seq:
		return false, sentinel.Because(errBehind, "it ends at %d, not %d", head.seq, w.last.seq)
	}
	return false, nil
}

func (w *writer) noteTrouble(failure error) { w.trouble.CompareAndSwap(nil, &failure) }

// stumble records a failure and pauses before the next try.
func (w *writer) stumble(ctx context.Context, failure error) error {
	if w.giveUp != nil {
		return w.giveUp(failure)
	}
	w.trouble.Store(&failure)
	if !w.warned {
		w.warned = true
		w.cfg.Logger.Warn("commits are waiting for storage", "error", failure.Error())
	}
	return chans.Sleep(ctx, 2*retryPause)
}

package journal

import (
	"bytes"
	"context"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/sentinel"
)

// messageCost is what a message counts for besides its contents. It exceeds the
// bytes on disk, because replay also pays for each message in time.
const messageCost = 512

func (m *message) cost() int64 { return int64(messageCost + len(m.records) + len(m.snapshot)) }

// growth measures the log against its newest whole snapshot.
type growth struct {
	snapshot int64 // the cost of that snapshot
	since    int64 // the cost of all else that a replay reads
	// The same, for the snapshot begun last.
	nextSnapshot, nextSince int64
}

func (g *growth) add(m *message) {
	if m.flags&flagSnapshotBegin != 0 {
		g.nextSnapshot, g.nextSince = 0, 0
	}
	g.since += m.cost()
	// A snapshot's own messages must not make the next one due.
	other := m.cost()
	if len(m.snapshot) > 0 || m.flags&(flagSnapshotBegin|flagSnapshotEnd) != 0 {
		other = int64(len(m.records))
	}
	g.nextSince += other
	g.nextSnapshot += m.cost() - other
	if m.flags&flagSnapshotEnd != 0 {
		g.snapshot, g.since = g.nextSnapshot, g.nextSince
	}
}

// replay feeds one machine from the stream.
type replay struct {
	stream    *stream
	patience  *patience
	machine   Machine
	heldBytes int64
	last      header // the last message whose records the machine has
	growth    growth
	records   assembler
}

// begin restores the snapshot that head names, if any.
func (r *replay) begin(ctx context.Context, head header) error {
	if head.base == 0 {
		return nil
	}
	var (
		snapshot assembler
		last     header
		held     []message
		heldCost int64
		cost     growth
	)
	for seq := head.base; last.flags&flagSnapshotEnd == 0; {
		batch, err := r.read(ctx, seq)
		if err != nil {
			return err
		}
		for _, m := range batch {
			if seq == head.base {
				last = header{seq: seq - 1, sum: m.previous}
				r.last = last
			}
			begins := m.flags&flagSnapshotBegin != 0
			if begins != (seq == head.base) || m.flags&flagClaim != 0 || seq > head.seq {
				return sentinel.Because(ErrCorrupt, "no whole snapshot begins at message %d", head.base)
			}
			if err := follows(m.header, last); err != nil {
				return err
			}
			if err := snapshot.feed(m.snapshot, r.machine.Restore); err != nil {
				return errors.Wrapf(err, "restore the snapshot in message %d", seq)
			}
			if heldCost += int64(messageCost + len(m.records)); heldCost <= r.heldBytes {
				cost.add(&m)
				held = append(held, message{header: m.header, records: bytes.Clone(m.records)})
			}
			if last, seq = m.header, seq+1; last.flags&flagSnapshotEnd != 0 {
				break
			}
		}
	}
	if len(snapshot.partial) > 0 {
		return sentinel.Because(ErrCorrupt, "the snapshot ends within a record, in message %d", last.seq)
	}
	err := r.apply(held)
	r.growth = cost // the held messages lack their snapshot pieces
	return err
}

// reach restores the records up to message seq at least, which must be stored.
func (r *replay) reach(ctx context.Context, seq uint64) error {
	for r.last.seq < seq {
		batch, err := r.read(ctx, r.last.seq+1)
		if err == nil {
			err = r.apply(batch)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *replay) read(ctx context.Context, seq uint64) (batch []message, err error) {
	err = r.patience.retry(ctx, func() error {
		batch, err = r.stream.read(ctx, seq)
		return err
	})
	return batch, err
}

func (r *replay) apply(batch []message) error {
	for i := range batch {
		m := &batch[i]
		if err := follows(m.header, r.last); err != nil {
			return err
		}
		if m.flags&flagClaim != 0 {
			r.records = assembler{}
		}
		if err := r.records.feed(m.records, r.machine.Restore); err != nil {
			return errors.Wrapf(err, "restore the records in message %d", m.seq)
		}
		r.last = m.header
		r.growth.add(m)
	}
	return nil
}

func follows(h, previous header) error {
	if h.previous != previous.sum {
		return sentinel.Because(ErrCorrupt, "message %d does not follow from message %d", h.seq, previous.seq)
	}
	return nil
}

// patience carries an open through an outage: a standby through any, others
// through one long enough for JetStream to elect a leader.
type patience struct {
	cfg     Config
	endless bool
	since   time.Time // when the present outage began
	// failure is the cause that was logged last, at the time logged.
	failure error
	logged  time.Time
}

func newPatience(cfg Config, endless bool) *patience { return &patience{cfg: cfg, endless: endless} }

func (p *patience) retry(ctx context.Context, attempt func() error) error {
	for {
		if again, err := p.note(ctx, attempt()); !again {
			return err
		}
	}
}

// note takes the outcome of an attempt, and pauses if another should follow.
func (p *patience) note(ctx context.Context, err error) (again bool, _ error) {
	switch {
	case !p.since.IsZero() && ctx.Err() != nil && errors.Is(err, ctx.Err()):
		return false, sentinel.Because(err, "%v", p.failure)
	case !errors.Is(err, errUnavailable):
		p.since = time.Time{}
		return false, err
	case p.since.IsZero():
		p.since, p.failure = time.Now(), nil
	case !p.endless && time.Since(p.since) > 15*p.cfg.Tuning.Timeout:
		return false, err
	}
	// The first cause is often just a timeout, and a later one says more.
	if p.failure == nil || err.Error() != p.failure.Error() && time.Since(p.logged) > p.cfg.Tuning.Timeout {
		p.failure, p.logged = err, time.Now()
		p.cfg.Logger.Warn("waiting for storage", "error", err.Error())
	}
	if ended := chans.Sleep(ctx, 2*retryPause); ended != nil {
		return false, sentinel.Because(ended, "%v", err)
	}
	return true, nil
}

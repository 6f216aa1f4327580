package journal

import (
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
)

// commit is the committer's goroutine.
func (l *Log) commit() {
	c := committer{Log: l, spare: group{cut: noCut}}
	err := c.run()
	if err != nil && l.ctx.Err() == nil {
		l.writer.cfg.Logger.Error("the log has stopped", "error", err.Error())
		l.stop(errors.Wrapf(err, "the log of home %q stopped", l.writer.cfg.Home))
	}
	l.refuseMore()
	_ = l.pings.Unsubscribe() // fails only on a closed connection
	close(l.durable)
}

type committer struct {
	*Log
	spare group
	piece *piece // taken from the compactor and not yet written
}

func (c *committer) run() error {
	// Heartbeats tell standbys that the owner lives, and the owner that it is
	// fenced. A directory's lock does both.
	shared, period := c.writer.dir == nil, c.writer.cfg.Tuning.Heartbeat
	heartbeat := time.NewTimer(period)
	defer heartbeat.Stop()
	if !shared {
		heartbeat.Stop()
	}
	c.checkGrowth()
	for {
		beat := false
		select {
		case <-c.ctx.Done():
			return c.ctx.Err()
		case <-c.wake:
		case p := <-c.pieces:
			c.piece = &p
		case <-heartbeat.C:
			beat = true
		}
		g, closing := c.take()
		// A message made after a Sync, and stored, proves ownership after the Sync.
		prove := shared && (beat || len(g.waiters) > 0)
		before := c.writer.last.seq
		if err := c.writeGroup(g, prove); err != nil {
			return err
		}
		c.checkGrowth()
		if len(g.waiters) > 0 {
			select {
			case c.durable <- g.waiters:
			case <-c.ctx.Done():
			}
		}
		if closing {
			return c.release(shared)
		}
		if shared && c.writer.last.seq != before {
			heartbeat.Reset(period)
		}
		c.spare = group{cut: noCut, waiters: make([]func(), 0, len(g.waiters))}
		if cap(g.records) <= keptBuffer {
			c.spare.records = g.records[:0]
		}
	}
}

func (c *committer) take() (g group, closing bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	g, c.pending = c.pending, c.spare
	return g, c.closing
}

// writeGroup returns once all of g is acknowledged. With prove it writes a
// message even if there is nothing to say.
func (c *committer) writeGroup(g group, prove bool) error {
	if g.cut == noCut {
		return c.writeRecords(g.records, 0, prove || c.piece != nil)
	}
	if err := c.writeRecords(g.records[:g.cut], 0, c.piece != nil); err != nil {
		return err
	}
	return c.writeRecords(g.records[g.cut:], flagSnapshotBegin, true)
}

// writeRecords gives first to the first message. Each message also carries a
// snapshot piece if one is ready, so neither kind of work waits for the other.
func (c *committer) writeRecords(records []byte, first flags, force bool) error {
	for force || len(records) > 0 {
		m := message{header: header{flags: first}}
		if c.piece == nil {
			select {
			case p := <-c.pieces:
				c.piece = &p
			default:
			}
		}
		if c.piece != nil {
			m.snapshot, m.flags, c.piece = c.piece.data, m.flags|c.piece.flags, nil
		}
		size := min(len(records), max(c.writer.room()-len(m.snapshot), 1))
		m.records, records = records[:size], records[size:]
		acked, err := c.writer.write(c.ctx, &m)
		if err != nil {
			return err
		}
		if acked {
			c.base.Store(m.base)
		}
		first, force = 0, !acked
	}
	return nil
}

func (c *committer) checkGrowth() {
	g := &c.writer.growth
	c.outgrown.Store(g.since >= max(c.writer.cfg.Tuning.SnapshotAfter, g.snapshot))
	if c.outgrown.Load() {
		chans.Wake(c.due)
	}
}

// release lets the next owner in at once. Everything is durable by now, so a
// failure costs only that.
func (c *committer) release(shared bool) error {
	close(c.released)
	if !shared {
		return nil
	}
	_, err := c.writer.write(c.ctx, &message{header: header{flags: flagRelease}})
	if errors.Is(err, ErrFenced) { // a standby saw the release before we did
		return nil
	}
	return err
}

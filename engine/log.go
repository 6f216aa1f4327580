package engine

import (
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A logWriter is the home's end of its Log. At a memory-only home all is durable at once.
type logWriter struct {
	*parts
	to      Log
	scratch []byte
	votes   uint64
	answers int
}

func (l *logWriter) start(to Log) { l.to = to }
func (l *logWriter) exists() bool { return l.to != nil }

// nextVote numbers the votes in the order of the log.
func (l *logWriter) nextVote() uint64 {
	l.votes++
	return l.votes
}

func (l *logWriter) append(r *record.Record) {
	if l.to == nil {
		return
	}
	l.scratch = record.Append(l.scratch[:0], r)
	l.to.Append(l.scratch)
	if cap(l.scratch) > 1<<20 {
		l.scratch = nil
	}
}

// mark returns all that the log says of the home itself.
func (l *logWriter) mark() *record.Mark {
	m := &record.Mark{Incarnation: l.incarnation, Roster: l.roster.record()}
	m.Clock, m.Skipped = l.clock.record()
	return m
}

func (l *logWriter) appendMark() { l.append(&record.Record{Mark: l.mark()}) }

// whenDurable runs f under the mutex once the log holds all appended so far.
func (l *logWriter) whenDurable(f func()) {
	if l.to == nil {
		f()
		return
	}
	l.to.Sync(func() {
		l.mu.Lock()
		defer l.unlock()
		if l.serving {
			f()
		}
	})
}

// answer sends m once what it says is durable and this process has proved that
// it is still the home. Whoever asked will ask again, so while the log is
// stalled the excess is dropped.
func (l *logWriter) answer(to string, m wire.Body) {
	if to == "" || l.answers >= l.cfg.Limits.Transactions {
		return
	}
	l.answers++
	l.whenDurable(func() {
		l.answers--
		l.send(to, wire.Message{Body: m})
	})
}

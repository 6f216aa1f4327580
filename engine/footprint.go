package engine

import (
	"fmt"

	"github.com/suprema/suprema/internal/protocol/wire"
)

// maxAbandoned bounds, for one object, the modifications that still run for ended
// transactions. Each holds a copy of the state, whose size the home cannot know.
const maxAbandoned = 64

// A footprint is what a transaction counts for against the home's limits. It lasts
// as long as the memory does: a hung method or a stalled log outlasts the transaction.
type footprint struct {
	// buffered is all its bytes, and encoded those that are its new states, as the log holds them.
	buffered, encoded int
	// users counts its running tasks, and its waits for the log.
	users int
}

// hold accounts for bytes that t makes the home keep, and reports whether they fit.
// Its own states do not count against it, so that one of any size can be stored.
func (h *Home) hold(t *txn, bytes int) bool {
	t.buffered += bytes
	h.buffered += bytes
	return h.buffered-t.encoded <= h.cfg.Limits.BufferBytes
}

// letGo ends one of t's users.
func (h *Home) letGo(t *txn) {
	if t.users--; t.users == 0 && h.byStamp[t.stamp] != t {
		h.counts.Abandoned--
		h.hold(t, -t.buffered)
	}
}

// whenDurableFor is whenDurable for an f that keeps t in memory.
func (h *Home) whenDurableFor(t *txn, f func()) {
	t.users++
	h.awaitingLog++
	h.whenDurable(func() {
		h.awaitingLog--
		f()
		h.letGo(t)
	})
}

// mayAwaitRoom lets one transaction at a time wait for the log to free room, while the rest are
// refused at once. So a lone caller is not turned away just as storage comes back.
func (h *Home) mayAwaitRoom(id wire.TxID) bool {
	return h.awaitingLog > 0 && (len(h.deferred) == 0 || h.deferred[0].message.Tx == id)
}

func (h *Home) abandonedNote() string {
	if h.counts.Abandoned == 0 {
		return ""
	}
	return fmt.Sprintf("; %d that have ended are still held by hung methods or a stalled log", h.counts.Abandoned)
}

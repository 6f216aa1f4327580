package engine

import (
	"cmp"
	"iter"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/record"
)

// snapshotRecordBytes is about how much state goes into one record.
const snapshotRecordBytes = 256 << 10

type storedState struct {
	obj     *obj
	version *version
}

// Snapshot returns records that can replace all that was appended before it
// called cut. Versions are immutable, so under the mutex it only copies
// pointers; the encoding is done by whoever iterates.
func (h *Home) Snapshot(cut func()) iter.Seq2[[]byte, error] {
	h.mu.Lock()
	defer h.unlock()
	cut()
	return h.recovery.snapshot()
}

// Shrunk reports whether the home has under half the objects that its log holds, or has discarded some, so that a snapshot is worth taking.
func (h *Home) Shrunk() bool {
	h.mu.Lock()
	defer h.unlock()
	return h.catalog.shrunk()
}

func (r *recovery) snapshot() iter.Seq2[[]byte, error] {
	r.catalog.snapshotted()
	head := []record.Record{{Ledger: r.ledger.record()}}
	states := make([][]storedState, len(r.catalog.allFamilies()))
	for i, f := range r.catalog.allFamilies() {
		typ := f.Type
		if f.spread.agreed() && !f.spread.hasMoved() {
			head = append(head, record.Record{Spread: &record.Spread{Type: typ.Name, Homes: typ.Homes}})
		}
		states[i] = make([]storedState, 0, len(f.objects))
		for _, o := range f.objects {
			if o.committed.written && !r.catalog.discards(o) {
				states[i] = append(states[i], storedState{o, o.committed})
			}
		}
	}
	// The mark comes last, since its roster overrides what the votes say.
	tail := append(r.liveVotes(), record.Record{Mark: r.log.mark()})
	// The object that failed is tried first, or each try would leave most of a snapshot in the log.
	var retry []storedState
	if o := r.unstorable.Swap(nil); o != nil && o.committed.written {
		retry = []storedState{{o, o.committed}}
	}

	return func(yield func([]byte, error) bool) {
		if _, err := r.encodeBatch(retry); err != nil {
			yield(nil, err)
			return
		}
		var buf []byte
		emit := func(records ...record.Record) bool {
			for i := range records {
				if buf = record.Append(buf[:0], &records[i]); !yield(buf, nil) {
					return false
				}
			}
			return true
		}
		if !emit(head...) {
			return
		}
		for _, rest := range states {
			for len(rest) > 0 {
				batch, err := r.encodeBatch(rest)
				if err != nil {
					yield(nil, err)
					return
				}
				if rest = rest[len(batch.Keys):]; !emit(record.Record{Objects: batch}) {
					return
				}
			}
		}
		emit(tail...)
	}
}

// encodeBatch encodes the leading states, which are of one type.
func (r *recovery) encodeBatch(states []storedState) (*record.Objects, error) {
	batch, size := &record.Objects{}, 0
	for _, s := range states {
		data, err := s.obj.family.stored(s.version.state)
		if batch.Type = s.obj.family.Name; err != nil {
			r.unstorable.Store(s.obj)
			return nil, errors.Wrapf(err, "cannot store the state of %s/%.80s", batch.Type, s.obj.key)
		}
		batch.Add(s.obj.key, data, s.version.expires)
		if size += len(s.obj.key) + len(data); size >= snapshotRecordBytes {
			break
		}
	}
	return batch, nil
}

func (r *recovery) liveVotes() (records []record.Record) {
	for _, t := range slices.SortedFunc(r.txns.all(), func(a, b *txn) int { return cmp.Compare(a.vote.seq, b.vote.seq) }) {
		if t.vote.record == nil || t.ended() {
			continue
		}
		if records = append(records, record.Record{Vote: t.vote.record}); t.ignoresClient() {
			records = append(records, record.Record{Ignore: &record.Ignore{Stamp: t.stamp, Homes: t.vote.doubt.ignored}})
		}
	}
	return records
}

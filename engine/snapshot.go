package engine

import (
	"cmp"
	"iter"
	"slices"

	"github.com/suprema/suprema/internal/protocol/record"
)

// Snapshot returns records that can replace all that was appended before it
// called cut. Versions are immutable, so under the mutex it only copies
// pointers; the encoding is done by whoever iterates.
func (h *Home) Snapshot(cut func()) iter.Seq2[[]byte, error] {
	h.mu.Lock()
	defer h.unlock()
	cut()
	// The mark comes last, since its roster overrides what the votes say.
	head, tail := h.snapshotHead(), append(h.snapshotVotes(), record.Record{Mark: h.mark()})
	states := make([][]storedState, len(h.cfg.Types))
	for i, typ := range h.cfg.Types {
		objects := h.types[typ.Name].objects
		states[i] = make([]storedState, 0, len(objects))
		for key, o := range objects {
			if o.committed.written {
				states[i] = append(states[i], storedState{key, o.committed.state})
			}
		}
	}

	retry := h.retryUnstorable()

	return func(yield func([]byte, error) bool) {
		if err := retry(); err != nil {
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
		for i, typ := range h.cfg.Types {
			for rest := states[i]; len(rest) > 0; {
				batch, err := h.encodeBatch(typ, rest)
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

func (h *Home) snapshotHead() []record.Record {
	ledger := &record.Ledger{Floor: h.ledger.floor}
	for _, p := range h.ledger.pages {
		ledger.Pages = append(ledger.Pages, record.Page{First: p.first, Bits: slices.Clone(p.bits[:]), Peers: slices.Clone(p.peers)})
	}
	head := []record.Record{{Ledger: ledger}}
	for _, typ := range h.cfg.Types {
		if s := h.types[typ.Name].spread; s != nil && len(s.unconfirmed) == 0 {
			head = append(head, record.Record{Spread: &record.Spread{Type: typ.Name, Homes: typ.Homes}})
		}
	}
	return head
}

func (h *Home) snapshotVotes() []record.Record {
	var voted []*txn
	for t := range h.txns.All() {
		if t.vote != nil && !t.ended() {
			voted = append(voted, t)
		}
	}
	slices.SortFunc(voted, func(a, b *txn) int { return cmp.Compare(a.voteSeq, b.voteSeq) })
	var records []record.Record
	for _, t := range voted {
		records = append(records, record.Record{Vote: t.vote})
		if t.fenced() {
			records = append(records, record.Record{Fence: &record.Fence{Stamp: t.stamp, Lost: t.doubt.lost}})
		}
	}
	return records
}

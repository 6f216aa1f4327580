package engine

import (
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/state/object"
)

// snapshotRecordBytes is about how much state goes into one record.
const snapshotRecordBytes = 256 << 10

type storedState struct {
	key   string
	state object.State
}

func (s storedState) encode(typ *object.Type) ([]byte, error) {
	if typ.Snapshot != nil {
		return typ.Snapshot(s.key, s.state)
	}
	return typ.Encode(nil, s.state)
}

// encodeBatch encodes the leading states, and notes one that it cannot in h.unstorable.
func (h *Home) encodeBatch(typ *object.Type, states []storedState) (*record.Objects, error) {
	batch, size := &record.Objects{Type: typ.Name}, 0
	for _, s := range states {
		data, err := s.encode(typ)
		if err != nil {
			h.unstorable.Store(&objectName{typ.Name, s.key})
			return nil, errors.Wrapf(err, "cannot store the state of %s/%.80s", typ.Name, s.key)
		}
		batch.Keys, batch.States = append(batch.Keys, s.key), append(batch.States, data)
		if size += len(s.key) + len(data); size >= snapshotRecordBytes {
			break
		}
	}
	return batch, nil
}

type objectName struct{ typ, key string }

// retryUnstorable returns a check of the object that the last snapshot could not encode. It
// comes first in the next, or each try would leave most of a snapshot in the log.
func (h *Home) retryUnstorable() func() error {
	name := h.unstorable.Swap(nil)
	if name == nil {
		return func() error { return nil }
	}
	f := h.types[name.typ]
	state := f.objects[name.key].committed.state
	return func() error {
		_, err := h.encodeBatch(f.Type, []storedState{{name.key, state}})
		return err
	}
}

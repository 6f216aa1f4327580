package engine

import (
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/object"
	"github.com/suprema/suprema/internal/record"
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

func encodeBatch(typ *object.Type, states []storedState) (*record.Objects, error) {
	batch, size := &record.Objects{Type: typ.Name}, 0
	for _, s := range states {
		data, err := s.encode(typ)
		if err != nil {
			return nil, errors.Wrapf(err, "cannot store the state of %s/%.80s", typ.Name, s.key)
		}
		batch.Keys, batch.States = append(batch.Keys, s.key), append(batch.States, data)
		if size += len(s.key) + len(data); size >= snapshotRecordBytes {
			break
		}
	}
	return batch, nil
}

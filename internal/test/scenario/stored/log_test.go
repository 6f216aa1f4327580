package stored

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/impl"
)

// program returns a version of the type t, with the bound instance k.
func program[T any](t *testing.T, initial *T, methods ...impl.Method[T]) *object.Type {
	spec := impl.Spec[T]{Name: "t", Detach: impl.DetachOpaque[T], Same: impl.SameOpaque[T], Methods: methods}
	types, err := object.Resolve([]objects.Type{impl.Bind(spec, "k", initial)})
	require.NoError(t, err)
	require.NoError(t, types[0].Unstorable)
	return types[0]
}

// A log holds the records of home a.
type log [][]byte

func (l log) with(r record.Record) log { return append(slices.Clip(l), record.Append(nil, &r)) }

// vote adds a vote that turns old, which may be nil, into state. It is in doubt until its commit.
func (l log) vote(t *testing.T, typ *object.Type, stamp uint64, old, state object.State) log {
	data, err := typ.Encode(old, state)
	require.NoError(t, err)
	return l.with(record.Record{Vote: &record.Vote{Tx: wire.TxID{byte(stamp)}, Stamp: stamp, Final: stamp,
		Entries: []record.Entry{{Type: "t", Key: "k", Used: true, Wrote: true, Whole: old == nil, State: data}}}})
}

func (l log) commit(stamp uint64) log { return l.with(record.Record{Commit: stamp}) }

// A replica is a Home that runs its tasks and log writes when told to.
type replica struct {
	*engine.Home
	appended log
	pending  []func()
	sent     wire.Report
}

func (r *replica) Append(data []byte) { r.appended = append(r.appended, slices.Clone(data)) }
func (r *replica) Sync(done func())   { r.pending = append(r.pending, done) }

func (r *replica) run() {
	for ; len(r.pending) > 0; r.pending = r.pending[1:] {
		r.pending[0]()
	}
}

func (l log) replay(t *testing.T, typ *object.Type) (*replica, error) {
	r := &replica{}
	var err error
	r.Home, err = engine.New(engine.Config{Name: "a", Types: []*object.Type{typ}, Incarnation: 1, Durable: true,
		Now: time.Now, Go: r.Sync, Send: func(_ string, m *wire.Message) { r.sent = *wiretest.As[wire.Report](m) }})
	require.NoError(t, err)
	for _, data := range l {
		if err := r.Restore(data); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// trySnapshot returns the snapshot that a program with typ takes of l.
func (l log) trySnapshot(t *testing.T, typ *object.Type) (snapshot log, _ error) {
	r, err := l.replay(t, typ)
	require.NoError(t, err)
	for data, err := range r.Snapshot(func() {}) {
		if err != nil {
			return nil, err
		}
		snapshot = append(snapshot, slices.Clone(data))
	}
	return snapshot, nil
}

func (l log) snapshot(t *testing.T, typ *object.Type) log {
	snapshot, err := l.trySnapshot(t, typ)
	require.NoError(t, err)
	return snapshot
}

func (l log) records(t *testing.T) (records []record.Record) {
	for _, data := range l {
		r, err := record.Parse(data)
		require.NoError(t, err)
		records = append(records, record.Record{Objects: r.Objects, Vote: r.Vote})
	}
	return records
}

// committed returns the object's committed state, as a snapshot stores it.
func (l log) committed(t *testing.T, typ *object.Type) []byte {
	for _, r := range l.snapshot(t, typ).records(t) {
		if r.Objects != nil {
			return r.Objects.States[0]
		}
	}
	require.FailNow(t, "the snapshot has no object")
	return nil
}

// write commits a call of the update Touch, and returns its vote's entry.
func (r *replica) write(t *testing.T, id byte) record.Entry {
	ask := func(m wire.Body) {
		m.Head().Tx, m.Head().Incarnation = wire.TxID{0, id}, r.Incarnation()
		r.Handle("~", &wire.Message{Body: m})
		r.run()
	}
	r.appended = nil
	ask(&wire.Propose{Start: &wire.Start{Objects: []wire.Declared{{Type: "t", Key: "k", Updates: 1}}}})
	ask(&wire.Step{Header: r.sent.Header, Final: r.sent.Stamp, Work: wire.Work{
		Calls: []wire.Call{{Seq: 1, Method: "Touch", Kind: uint8(object.Update)}}, Prepare: &wire.Prepare{Calls: 1}}})
	require.Equal(t, wire.Committed, r.sent.State)
	records := r.appended.records(t)
	return records[slices.IndexFunc(records, func(r record.Record) bool { return r.Vote != nil })].Vote.Entries[0]
}

package engine

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/internal/state/object"
)

// A leastLog makes durable only what each Sync must.
type leastLog struct {
	*rig
	durable int
}

func (l *leastLog) Sync(done func()) {
	covered := len(l.records)
	l.rig.Sync(func() {
		l.durable = covered
		done()
	})
}

// The report says that what the dependent read was real, so a crash must not put its source back in doubt.
func TestAbortVouchesForItsSourceOnceThatCommitIsDurable(t *testing.T) {
	r := newRig(t, true)
	log := &leastLog{rig: r}
	r.Start(log, func() {})
	r.run()
	source := r.voteWithB(wire.TxID{1})
	dependent := *r.ask("~", &wire.Propose{Header: wire.Header{Tx: wire.TxID{2}},
		Start: &wire.Start{Objects: []wire.Declared{{Type: "account", Key: "k", Reads: 1}}}}).Head()
	r.ask("~", &wire.Step{Header: dependent, Final: dependent.Stamp,
		Work: wire.Work{Calls: []wire.Call{{Seq: 1, Method: "Balance", Kind: uint8(object.Read)}}}})
	waiting := wiretest.As[wire.Report](r.ask("~", &wire.Abort{Header: dependent, Sure: true, AwaitSources: true}))
	require.Equal(t, wire.Aborting, waiting.State)

	var (
		told     *wire.Report
		survives [][]byte
	)
	r.cfg.Send = func(_ string, m *wire.Message) {
		if m.Head().Tx == dependent.Tx && told == nil {
			told, survives = wiretest.As[wire.Report](wiretest.Copy(m)), r.records[:log.durable]
		}
	}
	r.ask("~", &wire.Commit{Header: source.Header})
	require.NotNil(t, told)
	require.Equal(t, wire.Aborted, told.State)
	require.True(t, told.SourcesCommitted)

	r.records = survives
	require.Equal(t, wire.Committed, r.replay(t, false).start().query(source.Tx, source.Stamp))
}

package stored

import (
	"slices"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/objects"
)

func TestZonesOutlastSnapshotsAndRollbacks(t *testing.T) {
	t.Parallel()
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	type early struct{ N int }
	type late struct {
		N    int
		A, B *time.Time
		Q    objects.Queue[time.Time]
	}
	at := time.Date(2026, 3, 28, 9, 0, 0, 0, berlin)
	push := func(o *late) { o.A, o.B = &at, &at; o.Q.Push(at) }
	h := commits(t, commits(t, nil, push, push), func(o *early) { o.N++ })
	for _, h := range []history{h, compacted[early](t, h), compacted[late](t, h)} {
		got := stateOf[late](t, h)
		require.Equal(t, 2, got.Q.Len())
		for _, stored := range append(slices.Collect(got.Q.All()), *got.B) {
			require.Equal(t, "2026-03-29 09:00:00 +0200 CEST", stored.AddDate(0, 0, 1).String())
		}
	}

	// A snapshot holds the state as the first release reads it, and the zones beside it.
	typ := program(t, &late{})
	votes := log{}.vote(t, typ, 1, nil, &late{A: &at}).commit(1)
	snapshot := votes.snapshot(t, typ).snapshot(t, typ)
	text, err := cbor.Diagnose(snapshot.committed(t, typ))
	require.NoError(t, err)
	require.Equal(t, `{"N": 0, "A": [1774684800, 0, 3600], "B": null, "Q": []}`, text)
	require.Contains(t, string(snapshot[1]), "Europe/Berlin")
}

package record

import (
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/test/allocation"
)

func FuzzParse(f *testing.F) {
	homes := []Home{{Name: "a", Incarnation: 1, Stamp: 2, Durable: true, Route: "r"}}
	for _, r := range []Record{
		{Mark: &Mark{Incarnation: 1, Clock: 2, Skipped: []Stretch{{1, 2}}, Gone: "b",
			Roster: &Roster{Homes: []KnownHome{{"b", 1, "r", []uint64{3}}}, Disputes: []string{"c"}, LacksVotesUpTo: 1, LastAbortedVote: 2}}},
		{Vote: &Vote{Stamp: 1, Final: 2, Homes: homes, Entries: []Entry{{"t", "k", true, true, true, []byte{0xa0}, []byte{0, 0x60, 0xf4}, false, 0}}}},
		{Vote: &Vote{Stamp: 1, Entries: []Entry{{Wrote: true, Deleted: true}, {Wrote: true, Expires: 1}}}},
		{Commit: 1},
		{Abort: 1},
		{Ignore: &Ignore{1, []bool{false, true}}},
		{Spread: &Spread{"t", []string{"a", "b"}}},
		{Ledger: &Ledger{1, []Page{{0, []byte{1}, homes}}}},
		{Objects: &Objects{"t", []string{"k"}, [][]byte{{0xa0}}, [][]byte{{0, 0x60, 0xf4}}, []int64{1}}},
	} {
		f.Add(Append(nil, &r))
	}
	f.Add([]byte("\x01\x81\xa1v\x81\xa1e\xdd\x00\x10\x00\x00")) // A million entries, and none follows.
	f.Fuzz(func(t *testing.T, data []byte) {
		var r *Record
		var err error
		require.Less(t, allocation.During(func() { r, err = Parse(data) }), 128*len(data)+1<<20)
		if err != nil {
			require.True(t, errors.IsAny(err, ErrCorrupt, ErrNewerFormat), "%v", err)
			return
		}
		encoded := Append(nil, r)
		again, err := Parse(encoded)
		require.NoError(t, err)
		require.Equal(t, encoded, Append(nil, again))
	})
}

func TestOnlyWhatTheFirstReleaseWouldMisreadHasFormatTwo(t *testing.T) {
	plain, expiring := new(Objects), new(Objects)
	plain.Add("k", nil, 0)
	expiring.Add("k", nil, 0)
	expiring.Add("l", nil, 7)
	require.Equal(t, []int64{0, 7}, expiring.Expires)
	for want, records := range map[byte][]Record{
		1: {{Commit: 1}, {Objects: plain}, {Vote: &Vote{Entries: []Entry{{Wrote: true}}}}},
		2: {{Objects: expiring}, {Vote: &Vote{Entries: []Entry{{}, {Deleted: true}}}}, {Vote: &Vote{Entries: []Entry{{Expires: 1}}}}},
	} {
		for _, r := range records {
			require.Equal(t, want, Append(nil, &r)[0])
		}
	}
}

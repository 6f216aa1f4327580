package engine

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/record"
)

func TestReplayRefusesRecordsThatContradictEachOther(t *testing.T) {
	vote := func(stamp uint64, keys ...string) record.Record {
		v := &record.Vote{Stamp: stamp, Final: stamp, Homes: []record.Home{{Name: "a"}, {Name: "b"}}}
		for _, key := range keys {
			v.Entries = append(v.Entries, record.Entry{Type: "account", Key: key, Used: true})
		}
		return record.Record{Vote: v}
	}
	pages := func(firsts ...uint64) record.Record {
		l := &record.Ledger{}
		for _, first := range firsts {
			l.Pages = append(l.Pages, record.Page{First: first, Bits: []byte{0xff}})
		}
		return record.Record{Ledger: l}
	}
	for name, log := range map[string][]record.Record{
		"a stamp votes twice":          {vote(1, "x"), vote(1, "y")},
		"a vote follows its commit":    {vote(1, "x"), {Commit: 1}, vote(1, "x")},
		"votes are out of order":       {vote(2, "x"), vote(1, "x")},
		"a vote names an object twice": {vote(1, "x", "x")},
		"no home is ignored":           {vote(1, "x"), {Ignore: &record.Ignore{Stamp: 1, Homes: []bool{false, false}}}},
		"a state follows a vote":       {vote(1, "x"), {Objects: &record.Objects{Type: "account", Keys: []string{"x"}, States: [][]byte{{0xa0}}}}},
		"pages follow a vote":          {vote(1, "x"), pages(0)},
		"pages follow pages":           {pages(pageStamps), pages(0)},
		"pages are out of order":       {pages(pageStamps, 0)},
		"a page starts within another": {pages(1)},
	} {
		t.Run(name, func(t *testing.T) {
			r, last := newRig(t, true), len(log)-1
			for i := range last {
				require.NoError(t, r.Restore(record.Append(nil, &log[i])))
			}
			require.ErrorIs(t, r.Restore(record.Append(nil, &log[last])), record.ErrCorrupt)
		})
	}
}

// A recordScript turns any bytes into well-formed records, whose fields are so small that they often meet.
type recordScript []byte

func (s *recordScript) below(n int) uint64 {
	if len(*s) == 0 {
		return 0
	}
	b := (*s)[0]
	*s = (*s)[1:]
	return uint64(int(b) % n)
}

func (s *recordScript) coin() bool    { return s.below(2) == 1 }
func (s *recordScript) stamp() uint64 { return 1 + s.below(6) }
func (s *recordScript) name() string  { return string(rune('a' + s.below(3))) }

func (s *recordScript) homes() (homes []record.Home) {
	for range s.below(4) {
		homes = append(homes, record.Home{Name: s.name(), Incarnation: s.below(3), Stamp: s.stamp(), Durable: s.coin()})
	}
	return homes
}

func (s *recordScript) next() *record.Record {
	state := []byte{0xa0} // An empty map, which leaves every field as it was.
	switch s.below(10) {
	case 0:
		m := &record.Mark{Incarnation: s.below(3), Clock: s.stamp(), Gone: s.name()[:s.below(2)]}
		if s.coin() {
			m.Roster = &record.Roster{Disputes: []string{s.name()}[:s.below(2)], LacksVotesUpTo: s.below(3)}
			for _, h := range s.homes() {
				m.Roster.Homes = append(m.Roster.Homes, record.KnownHome{Name: h.Name, Incarnation: h.Incarnation, Stamps: []uint64{h.Stamp}})
			}
		}
		return &record.Record{Mark: m}
	case 1:
		return &record.Record{Commit: s.stamp()}
	case 2:
		return &record.Record{Abort: s.stamp()}
	case 3:
		return &record.Record{Ignore: &record.Ignore{Stamp: s.stamp(), Homes: []bool{s.coin(), s.coin(), s.coin()}[:s.below(4)]}}
	case 4:
		return &record.Record{Objects: &record.Objects{Type: "account", Keys: []string{s.name()}, States: [][]byte{state}}}
	case 5:
		l := &record.Ledger{Floor: s.below(4) * pageStamps / 2}
		for range s.below(3) {
			l.Pages = append(l.Pages, record.Page{First: s.below(4) * pageStamps / 2, Bits: []byte{byte(s.below(256))}, Peers: s.homes()})
		}
		return &record.Record{Ledger: l}
	}
	v := &record.Vote{Tx: [16]byte{byte(s.below(6))}, Stamp: s.stamp(), Final: s.stamp(), Homes: s.homes()}
	for range s.below(3) {
		v.Entries = append(v.Entries, record.Entry{Type: "account", Key: s.name(), Used: s.coin(), Wrote: s.coin(), Whole: s.coin(), State: state})
	}
	return &record.Record{Vote: v}
}

// A sequence of records is either refused, or makes a sound home that can start, take a snapshot and restart.
func FuzzReplay(f *testing.F) {
	for seed := range byte(8) {
		script := make([]byte, 60)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(script)
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var log [][]byte
		for script := recordScript(data); len(script) > 0; {
			log = append(log, record.Append(nil, script.next()))
		}
		// A snapshot's mark follows its votes, so replay cannot hold them to it.
		log = append(log, record.Append(nil, &record.Record{Mark: &record.Mark{Incarnation: 1, Clock: markStride, Roster: &record.Roster{}}}))
		r := newRig(t, true)
		for _, stored := range log {
			if err := r.Restore(stored); err != nil {
				require.ErrorIs(t, err, record.ErrCorrupt)
				return
			}
		}
		require.NoError(t, r.CheckInvariants())

		r.records = slices.Clone(log)
		r.start().Tick()
		r.run()
		require.NoError(t, r.CheckInvariants())
		for _, snapshot := range []bool{false, true} {
			restarted := r.replay(t, snapshot)
			require.NoError(t, restarted.CheckInvariants())
			require.Equal(t, r.Counts().Live, restarted.Counts().Live)
			require.Equal(t, r.catalog.objectCount(), restarted.catalog.objectCount())
		}
	})
}

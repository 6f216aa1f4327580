package engine

import (
	"encoding/hex"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects/builtin"
)

// The protocol as a whole is tested in internal/test/sim and internal/test/scenario. These
// tests speak to one Home directly, as no correct client would.

// A rig runs a Home's tasks and log writes only when told to.
type rig struct {
	*Home
	now     time.Time
	sent    []*wire.Message
	records [][]byte
	pending []func()
}

func newRig(t testing.TB, durable bool) *rig {
	types, err := object.Resolve(builtin.Types())
	require.NoError(t, err)
	r := &rig{}
	r.Home, err = New(Config{Name: "a", Types: types, Incarnation: 1, Durable: durable,
		Now:  func() time.Time { return r.now },
		Go:   r.Sync,
		Send: func(_ string, m *wire.Message) { r.sent = append(r.sent, wiretest.Copy(m)) },
	})
	require.NoError(t, err)
	return r
}

func (r *rig) start() *rig {
	if r.cfg.Durable {
		r.Start(r, func() {})
	} else {
		r.Start(nil, func() {})
	}
	r.run()
	return r
}

func (r *rig) Append(record []byte) { r.records = append(r.records, slices.Clone(record)) }
func (r *rig) Sync(done func())     { r.pending = append(r.pending, done) }

func (r *rig) run() {
	for ; len(r.pending) > 0; r.pending = r.pending[1:] {
		r.pending[0]()
	}
}

// ask returns the last answer to m.
func (r *rig) ask(from string, m wire.Body) *wire.Message {
	r.sent, m.Head().Incarnation = []*wire.Message{{}}, 1
	r.Handle(from, &wire.Message{Body: m})
	r.run()
	return r.sent[len(r.sent)-1]
}

func (r *rig) query(id wire.TxID, stamp uint64) wire.State {
	return wiretest.As[wire.Answer](r.ask("~", &wire.Query{Header: wire.Header{Tx: id, Stamp: stamp}})).State
}

// voteWithB has the home vote for a deposit in which home b takes part.
func (r *rig) voteWithB(id wire.TxID) *wire.Report {
	at := *r.ask("~", &wire.Propose{Header: wire.Header{Tx: id}, Start: &wire.Start{Objects: []wire.Declared{{Type: "account", Key: "k", Updates: 1}}}}).Head()
	return wiretest.As[wire.Report](r.ask("~", &wire.Step{Header: at, Final: at.Stamp + 2*pageStamps, Work: wire.Work{
		Calls:   []wire.Call{{Seq: 1, Method: "Deposit", Kind: uint8(object.Update), Args: wire.Bytes{5}}},
		Prepare: &wire.Prepare{Calls: 1, Homes: []wire.Participant{{Home: "a", Incarnation: 1, Stamp: at.Stamp}, {Home: "b", Stamp: 1, Durable: true}}}}}))
}

// commitWithB commits such a deposit, and returns its stamp.
func (r *rig) commitWithB(t *testing.T, id wire.TxID) uint64 {
	vote := r.voteWithB(id)
	require.Equal(t, wire.Clear, vote.State)
	require.Equal(t, wire.Committed, wiretest.As[wire.Report](r.ask("~", &wire.Commit{Header: vote.Header, Poll: wire.Poll{Acked: 1}})).State)
	return vote.Stamp
}

func TestCommitRecordOutlivesRetentionAndEveryHomesDoubt(t *testing.T) {
	r, id := newRig(t, true).start(), wire.TxID{1}
	stamp := r.commitWithB(t, id)
	after := func(d time.Duration) wire.State {
		r.now = r.now.Add(d)
		r.Tick()
		return r.query(id, stamp)
	}
	require.Equal(t, wire.Committed, after(24*time.Hour))
	r.ask("c", &wire.Swept{Header: wire.Header{Stamp: pageStamps}})
	require.Equal(t, wire.Committed, after(time.Hour))
	r.ask("b", &wire.Swept{Header: wire.Header{Stamp: pageStamps}})
	require.Equal(t, wire.Forgotten, after(0), "never aborted")

	id = wire.TxID{2}
	stamp = r.commitWithB(t, id)
	r.DeclareGone("b")
	require.Equal(t, wire.Committed, after(59*time.Minute))
	require.Equal(t, wire.Forgotten, after(2*time.Minute))
}

// replay returns a new process that has read r's log, or its snapshot.
func (r *rig) replay(t *testing.T, snapshot bool) *rig {
	next := newRig(t, true)
	if next.now = r.now; snapshot {
		for data, err := range r.Snapshot(func() {}) {
			require.NoError(t, err)
			require.NoError(t, next.Restore(data))
		}
		return next
	}
	for _, data := range r.records {
		require.NoError(t, next.Restore(data))
	}
	return next
}

func (r *rig) askLater(id wire.TxID, stamp uint64) wire.State {
	r.now = r.now.Add(2 * time.Hour)
	r.Tick()
	return r.query(id, stamp)
}

func TestGoneOutlastsARestart(t *testing.T) {
	r, id := newRig(t, true).start(), wire.TxID{1}
	stamp := r.commitWithB(t, id)
	for _, snapshot := range []bool{false, true} {
		require.Equal(t, []string{"b"}, r.replay(t, snapshot).Status().Knows)
		require.Equal(t, wire.Committed, r.replay(t, snapshot).start().askLater(id, stamp))
	}
	r.DeclareGone("b")
	for _, snapshot := range []bool{false, true} {
		require.Empty(t, r.replay(t, snapshot).Status().Knows)
		require.Equal(t, wire.Forgotten, r.replay(t, snapshot).start().askLater(id, stamp))
	}
}

// The first release does not log gone, so the homes in its finished votes may have been replaced.
func TestLogOfTheFirstReleaseAccusesNobody(t *testing.T) {
	r := newRig(t, true).start()
	r.commitWithB(t, wire.TxID{1})
	r.records[0] = record.Append(nil, &record.Record{Mark: &record.Mark{Incarnation: 1, Clock: markStride}})
	require.Empty(t, r.replay(t, false).start().Status().Knows)
	r.records = r.records[:len(r.records)-1] // Without its commit, the vote is in doubt.
	require.Equal(t, []string{"b"}, r.replay(t, false).start().Status().Knows)
}

// Home b may have committed the whole queue, which fell here when it was declared gone.
func TestHomeThatReturnsAfterGoneAccusesNoSurvivor(t *testing.T) {
	r := newRig(t, true).start()
	stamps := []uint64{r.voteWithB(wire.TxID{1}).Stamp, r.voteWithB(wire.TxID{2}).Stamp}
	require.Equal(t, 2, r.DeclareGone("b"))
	for _, home := range []*rig{r, r.replay(t, false).start(), r.replay(t, true).start()} {
		home.ask("b", &wire.Describe{Known: &wire.Known{Incarnation: 1, Stamps: stamps}})
		require.Empty(t, home.Status().MissingLogs)
		home.ask("b", &wire.Describe{Known: &wire.Known{Incarnation: 1, Stamps: []uint64{stamps[1] + 1}}})
		require.NotEmpty(t, home.Status().MissingLogs, "it never gave that vote")
	}
}

// A reader that has voted must go on passing on its input, even once that is a version that it may not use.
func TestVotedReaderPassesOnAPureWritersVersion(t *testing.T) {
	r := newRig(t, true).start()
	vote := func(id byte, calls ...wire.Call) wire.Header {
		at := *r.ask("~", &wire.Propose{Header: wire.Header{Tx: wire.TxID{id}},
			Start: &wire.Start{Objects: []wire.Declared{{Type: "cell", Key: "k", Writes: -1}}}}).Head()
		r.ask("~", &wire.Step{Header: at, Final: at.Stamp, Work: wire.Work{Calls: calls,
			Prepare: &wire.Prepare{Calls: uint32(len(calls)), Homes: []wire.Participant{{Home: "a", Incarnation: 1, Stamp: at.Stamp}, {Home: "b"}}}}})
		return at
	}
	set := wire.Call{Seq: 1, Method: "Set", Kind: uint8(object.Write), Args: wire.Bytes("[1]"), JSON: true, Pure: true}
	vote(1, set)
	set.Pure = false
	overwriter := vote(2, set)
	require.Equal(t, voted, r.txns.withID(vote(3).Tx).phase)
	r.ask("~", &wire.Abort{Header: overwriter, Sure: true})
	require.NoError(t, r.CheckInvariants())
}

func TestStandbyDropsTheCommitRecordsThatItsOwnerDoes(t *testing.T) {
	owner, id := newRig(t, true).start(), wire.TxID{1}
	stamp := owner.commitWithB(t, id)
	owner.ask("b", &wire.Swept{Header: wire.Header{Stamp: pageStamps}})
	require.Len(t, owner.replay(t, false).ledger.pages, 1)
	require.Equal(t, wire.Forgotten, owner.askLater(id, stamp))
	standby := owner.replay(t, false)
	require.Empty(t, standby.ledger.pages)
	require.Equal(t, wire.Forgotten, standby.start().query(id, stamp))
}

func TestSnapshotThatFailsAgainYieldsNothing(t *testing.T) {
	r := newRig(t, true).start()
	r.commitWithB(t, wire.TxID{1})
	snapshot := func() (records int, err error) {
		for _, err = range r.Snapshot(func() {}) {
			if err == nil {
				records++
			}
		}
		return records, err
	}
	account := r.catalog.types["account"]
	sound := account.Snapshot
	account.Snapshot = func(object.State) ([]byte, error) { return nil, os.ErrInvalid }
	_, err := snapshot()
	require.ErrorContains(t, err, "account/k")
	records, err := snapshot()
	require.ErrorIs(t, err, os.ErrInvalid)
	require.Zero(t, records)
	account.Snapshot = sound
	records, err = snapshot()
	require.NoError(t, err)
	require.Equal(t, 3, records)
}

func TestRestoreNamesWhatItCannotRead(t *testing.T) {
	encode := func(r record.Record) []byte { return record.Append(nil, &r) }
	vote := func(e record.Entry) []byte {
		return encode(record.Record{Vote: &record.Vote{Stamp: 1, Entries: []record.Entry{e}}})
	}
	for want, test := range map[string]struct {
		data  []byte
		cause error
	}{
		"newer release":               {[]byte{record.Version + 1, 0x80}, record.ErrNewerFormat},
		"does not know":               {[]byte{record.Version, 0x80}, record.ErrNewerFormat},
		"empty":                       {nil, record.ErrCorrupt},
		"malformed":                   {[]byte{record.Version, 0xc1}, record.ErrCorrupt},
		"commits without a vote":      {encode(record.Record{Commit: 7}), record.ErrCorrupt},
		"fits no vote":                {encode(record.Record{Ignore: &record.Ignore{Stamp: 7}}), record.ErrCorrupt},
		`no type "invoice"`:           {vote(record.Entry{Type: "invoice", Key: "k"}), nil},
		`has no type "order"`:         {encode(record.Record{Objects: &record.Objects{Type: "order", Keys: []string{"k"}, States: [][]byte{nil}}}), nil},
		"stored state of a/account/k": {vote(record.Entry{Type: "account", Key: "k", Wrote: true, Whole: true, State: []byte{0xff}}), nil},
	} {
		err := newRig(t, true).Restore(test.data)
		require.ErrorContains(t, err, want)
		if test.cause != nil {
			require.ErrorIs(t, err, test.cause)
		} else {
			require.NotErrorIs(t, err, record.ErrCorrupt, "another program could read it")
		}
	}
}

// nonsense returns a well-formed message whose fields often hit live transactions.
func nonsense(rng *rand.Rand, live func(wire.TxID) *txn) *wire.Message {
	small := func() uint32 { return rng.Uint32N(3) }
	coin := func() bool { return rng.IntN(2) == 0 }
	id := rng.Uint64N(6)
	head := wire.Header{Tx: wire.TxID{byte(id)}, Stamp: rng.Uint64N(8), Incarnation: 1}
	final, poll := rng.Uint64N(10), wire.Poll{Acked: small(), Ping: small()}
	kind := rng.IntN(15)
	if t := live(head.Tx); kind < 3 && rng.IntN(5) > 0 {
		head.Stamp = 0
	} else if t != nil && kind >= 3 && rng.IntN(4) > 0 {
		head.Stamp, final = t.stamp, t.stamp+final%3
	}
	start, work := &wire.Start{Alone: coin(), Irrevocable: rng.IntN(5) == 0}, wire.Work{}
	for range small() {
		start.Objects = append(start.Objects, wire.Declared{Type: "account", Key: string(rune('x' + small())),
			Reads: rng.Int32N(5) - 2, Writes: rng.Int32N(5) - 2, Updates: rng.Int32N(5) - 2})
		kind := small()
		c := wire.Call{Seq: small(), Object: small() / 2, Method: []string{"Balance", "Reset", "Withdraw"}[kind], Kind: uint8(kind), Release: rng.IntN(9) == 0}
		if c.Method == "Withdraw" {
			c.Args = wire.Bytes{byte(small())}
		}
		work.Calls = append(work.Calls, c)
	}
	if coin() {
		work.Prepare = &wire.Prepare{Calls: small(), MustSucceed: []uint32{small()}, Unlogged: coin(),
			Homes: []wire.Participant{{Home: "a", Stamp: head.Stamp}, {Home: "b"}}[:small()]}
	}
	var body wire.Body = &wire.Step{Header: head, Final: final, Work: work, Poll: poll}
	if kind < 3 {
		body = &wire.Propose{Header: head, Start: start, WantTicket: rng.IntN(9) == 0, Work: work, Poll: poll}
	} else if kind >= 12 {
		others := []wire.Body{
			&wire.Commit{Header: head, Poll: poll, After: []uint64{rng.Uint64N(8)}[:rng.IntN(2)]},
			&wire.Abort{Header: head, Poll: poll, Sure: coin(), AwaitSources: coin(), Unshared: coin()},
			&wire.Resolve{Header: head, State: wire.State(rng.IntN(10)),
				Peer: &wire.Peer{From: small(), To: small(), Ask: coin(), Ignored: [][]bool{nil, {coin()}, {coin(), coin()}}[small()]}},
			&wire.Done{Header: head}, &wire.Report{Header: head}, &wire.Sweep{Header: head}, &wire.Swept{Header: head}, &wire.Query{Header: head},
			&wire.Describe{WantTicket: coin()}, &wire.Admin{}, &wire.Answer{Header: head},
		}
		body = others[rng.IntN(len(others))]
	}
	return &wire.Message{Body: body}
}

// checkRecovers shows that whatever the home was sent, it frees everything and its log replays.
func (r *rig) checkRecovers(t *testing.T) {
	for range 4 * ticksPerLease {
		r.Tick()
		r.run()
		r.DeclareGone("b")
	}
	counts := r.Counts()
	require.Zero(t, counts.Live+counts.Queued+counts.Retained+counts.InDoubt+counts.BufferedBytes, "%+v", r.Status())
	restarted := newRig(t, true)
	for _, data := range r.records {
		require.NoError(t, restarted.Restore(data))
	}
}

func TestNonsenseDoesNoLastingHarm(t *testing.T) {
	var committed uint64
	for seed := range uint64(300) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			r := newRig(t, seed%2 == 0).start()
			for range 300 {
				if r.Handle("b", nonsense(rng, r.txns.withID)); rng.IntN(3) == 0 {
					r.run()
				}
				require.NoError(t, r.CheckInvariants())
			}
			r.checkRecovers(t)
			committed += r.Counts().Committed
		})
	}
	require.Positive(t, committed, "the nonsense never got far")
}

func FuzzHandle(f *testing.F) {
	for seed := range uint64(8) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var frame []byte
		for range 20 {
			frame = wire.Append(frame, nonsense(rng, func(wire.TxID) *txn { return nil }))
		}
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		r := newRig(t, true).start()
		_ = wire.Parse(frame, func(m *wire.Message) {
			r.Handle("b", m)
			r.run()
			require.NoError(t, r.CheckInvariants())
		})
		r.Tick()
		r.run()
		restarted := newRig(t, true)
		for _, data := range r.records {
			require.NoError(t, restarted.Restore(data))
		}
	})
}

// Snapshots are too large for a data directory kept as a fixture, so their records are pinned here.
func TestFormat1SnapshotRestores(t *testing.T) {
	stored, err := os.ReadFile("testdata/format1.snapshot")
	require.NoError(t, err)
	r := newRig(t, true)
	for line := range strings.FieldsSeq(string(stored)) {
		data, err := hex.DecodeString(line)
		require.NoError(t, err)
		require.NoError(t, r.Restore(data))
	}
	require.Equal(t, 1, r.Counts().InDoubt)
	require.Equal(t, wire.Committed, r.start().query(wire.TxID{1}, 1))
	r.ask("c", &wire.Resolve{Header: wire.Header{Tx: wire.TxID{2}, Stamp: 8194}, State: wire.Committed, Peer: &wire.Peer{From: 2}})
	require.EqualValues(t, 10, r.catalog.types["account"].objects["k"].committed.state.(*builtin.Account).Balance())
}

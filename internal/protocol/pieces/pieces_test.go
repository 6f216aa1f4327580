package pieces

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
)

var tiny = Config{Threshold: 64, PieceBytes: 256}

// upload has several transactions send calls, and repeat the missing ones, over a network as bad as the seed says.
func upload(t *testing.T, seed uint64) *network {
	cfg := tiny
	if seed%3 == 0 {
		cfg.HeldBytes = 8 << 10
	}
	n := newNetwork(t, seed, cfg)
	n.loss, n.echo, n.jitter = n.rand.Float64()/4, n.rand.Float64()/4, time.Duration(n.rand.IntN(100))*time.Millisecond
	sent := make([][]wire.Call, 1+n.rand.IntN(6))
	for tx := range sent {
		for seq := range 1 + n.rand.Uint32N(5) {
			sent[tx] = append(sent[tx], wire.Call{Seq: seq + 1, Args: n.value(1 + n.rand.IntN(1<<n.rand.IntN(13)))})
		}
	}
	restarts := n.rand.IntN(3)
	n.until(func() bool {
		if restarts > 0 && n.rand.IntN(4) == 0 {
			restarts--
			delete(n.ends, []string{"home", "0"}[n.rand.IntN(2)])
		}
		done := true
		for tx, calls := range sent {
			for missing := calls[len(n.calls(byte(tx))):]; len(missing) > 0; {
				batch := 1 + n.rand.IntN(len(missing))
				n.send(fmt.Sprint(tx/2), "home", step(byte(tx), missing[:batch]...))
				missing, done = missing[batch:], false
			}
		}
		n.run(200 * time.Millisecond)
		return done
	})
	n.drain()
	for _, m := range n.got["home"] {
		for _, c := range wiretest.As[wire.Step](m).Calls {
			require.Equal(t, sent[m.Head().Tx[0]][c.Seq-1], c)
		}
	}
	return n
}

func TestCallsArriveIntactDespiteLossRepeatsAndRestarts(t *testing.T) {
	first := rand.Uint64()
	for seed := first; seed < first+40; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { upload(t, seed) })
	}
	a, b := upload(t, first), upload(t, first)
	require.Equal(t, []any{a.now, a.bytes, a.got}, []any{b.now, b.bytes, b.got}, "seed %d ran differently twice", first)
}

func TestALaneKeepsItsOrderAndNeedsNoRepeats(t *testing.T) {
	first := rand.Uint64()
	for seed := first; seed < first+20; seed++ {
		n := newNetwork(t, seed, tiny)
		n.loss, n.echo, n.jitter = 0.05, 0.1, 20*time.Millisecond
		for i, size := range []int{4000, 1, 500, 1} {
			n.send("c", "home", step(1, wire.Call{Seq: uint32(i + 1), Args: n.value(size)}))
		}
		n.send("c", "home", &wire.Step{Header: step(1).Header, Work: wire.Work{Prepare: &wire.Prepare{Calls: 4}}})
		n.drain()
		prepare := slices.IndexFunc(n.got["home"], func(m *wire.Message) bool { return wiretest.As[wire.Step](m).Prepare != nil })
		require.Positive(t, prepare, "seed %d", seed)
		n.got["home"] = n.got["home"][:prepare]
		require.Len(t, n.calls(1), 4, "seed %d", seed)
	}
}

func TestTheLinkIsKeptFullAndItsQueueShort(t *testing.T) {
	for _, tc := range []struct {
		perSecond, size, senders int
		delay, stagger           time.Duration
	}{
		{125_000, 1 << 20, 1, time.Millisecond, 0},
		{2_500_000, 4 << 20, 1, time.Millisecond, 0},
		{1_250_000, 6 << 20, 1, 100 * time.Millisecond, 0},
		{12_500_000, 8 << 20, 1, 10 * time.Millisecond, 0},
		{125_000_000, 12 << 20, 1, time.Millisecond, 0},
		{2_500_000, 256 << 10, 16, time.Millisecond, 0},
		{2_500_000, 1 << 20, 8, time.Millisecond, 300 * time.Millisecond},
	} {
		t.Run(fmt.Sprint(tc), func(t *testing.T) {
			n := newNetwork(t, 1, Config{})
			n.perSecond, n.delay = tc.perSecond, tc.delay
			start, value := n.now, n.value(tc.size)
			for i := range tc.senders {
				n.send(fmt.Sprint(i), "home", result(1, value))
				n.run(tc.stagger)
			}
			n.until(func() bool { return len(n.got["home"]) == tc.senders })
			total := float64(tc.size * tc.senders)
			use := total / float64(tc.perSecond) / n.now.Sub(start).Seconds()
			t.Logf("used %.2f of the link, with a queue of at most %v", use, n.longestQueue)
			require.Greater(t, use, 0.7)
			require.Less(t, n.longestQueue, 200*time.Millisecond)
			require.Less(t, float64(n.bytes), 1.06*total)
		})
	}
}

func TestAPathThatGrowsLongerIsUsedAgain(t *testing.T) {
	n := newNetwork(t, 1, Config{})
	n.send("c", "home", result(1, n.value(8<<20)))
	n.run(time.Second)
	n.delay = 50 * time.Millisecond
	require.Less(t, n.until(func() bool { return len(n.got["home"]) > 0 }), 10*time.Second)
}

func TestALostPieceOrAnswerIsResentAlone(t *testing.T) {
	for _, victim := range []string{"home", "c"} {
		for lost := range 12 {
			n, count, resent := newNetwork(t, 1, tiny), 0, 0
			n.lose = func(to string, m *wire.Message) bool {
				if h, _, _ := parse(wiretest.As[wire.Piece](m).Data); to == "home" && h.try > 1 {
					resent++
				}
				if to == victim {
					count++
				}
				return to == victim && count == lost+1
			}
			n.send("c", "home", result(1, n.value(1000)))
			n.drain()
			require.Len(t, n.got["home"], 1)
			require.LessOrEqual(t, resent, 1)
		}
	}
}

func TestARepeatCrossesOnlyAsAPing(t *testing.T) {
	value, tx := make([]byte, 1<<20), wire.TxID{1}
	call, start := wire.Call{Seq: 1, Args: value}, &wire.Start{Alone: true}
	work := wire.Work{Calls: []wire.Call{call}, Prepare: &wire.Prepare{Calls: 1}}
	for name, m := range map[string]wire.Body{
		"call":    &wire.Step{Work: work},
		"propose": &wire.Propose{Header: wire.Header{Stamp: 1}, Start: start, Work: work},
		"result":  result(1, value),
		"error":   &wire.Report{Results: []wire.Result{{Seq: 1, Err: &fault.Fault{Encoded: value}}}},
		"nested":  &wire.Report{Nested: []wire.Nested{{Call: call}}},
		"cause":   &wire.Report{State: wire.Aborted, Cause: &fault.Fault{Encoded: value}},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t, 1, Config{})
			m.Head().Tx = tx
			n.send("c", "home", m)
			for ping := n.end("c").largeFieldsOf(&wire.Message{Body: m}).ping; *ping < 6; { // The last is sent just after the arrival.
				n.run(100 * time.Millisecond)
				*ping++
				n.send("c", "home", m)
			}
			n.drain()
			var pings, whole int
			for _, m := range n.got["home"] {
				if got := n.end("home").largeFieldsOf(m); got.weight() >= len(value) {
					whole++
				} else if *got.ping != 0 {
					pings++
					require.Zero(t, got.report.State, "an abort does not come before its cause")
					require.Nil(t, got.Prepare)
				}
			}
			require.Equal(t, []int{6, 1}, []int{pings, whole})
			require.Less(t, n.bytes, len(value)*21/20)
		})
	}
}

func TestANestedCallThatHasArrivedIsRepeatedByNumber(t *testing.T) {
	n := newNetwork(t, 1, Config{})
	m := &wire.Report{Nested: []wire.Nested{{Parent: 2, Home: "h", Call: wire.Call{Seq: 3, Args: n.value(1 << 20)}}}}
	for range 10 {
		n.send("home", "c", m)
		n.run(10 * time.Second)
	}
	require.Len(t, n.got["c"], 10)
	require.Equal(t, m.Nested, wiretest.As[wire.Report](n.got["c"][0]).Nested)
	require.Equal(t, []wire.Nested{{Parent: 2, Call: wire.Call{Seq: 3}}}, wiretest.As[wire.Report](n.got["c"][9]).Nested)
	n.drain()
}

func TestACauseCrossesOnceWhileTheAbortWaits(t *testing.T) {
	n := newNetwork(t, 1, Config{})
	for range 10 {
		n.send("home", "c", &wire.Report{State: wire.Aborting, Ping: 1, Cause: &fault.Fault{Encoded: n.value(1 << 20)}})
		n.run(10 * time.Second)
	}
	require.Len(t, n.got["c"], 11)
	require.Less(t, n.bytes, 1<<20*21/20)
}

func TestOthersPassALargeCall(t *testing.T) {
	n := newNetwork(t, 1, Config{})
	large := wire.Call{Seq: 2, Args: n.value(4 << 20)}
	n.send("c", "home", step(1, large))
	n.send("c", "home", step(1, wire.Call{Seq: 1}, large))
	n.send("c", "home", step(2, wire.Call{Seq: 1, Args: n.value(50 << 10)}))
	n.run(200 * time.Millisecond)
	require.Len(t, n.calls(1), 1, "an earlier call that was lost")
	require.Len(t, n.calls(2), 1, "another transaction's")
}

func TestATransferEndsWithItsTransactionOrItsPeer(t *testing.T) {
	tx := wire.Header{Tx: wire.TxID{1}}
	for name, end := range map[string]func(*network){
		"the sender aborts":     func(n *network) { n.send("c", "home", &wire.Abort{Header: tx}) },
		"the receiver aborts":   func(n *network) { n.send("home", "c", &wire.Report{Header: tx, State: wire.Aborted}) },
		"the receiver is done":  func(n *network) { n.send("home", "c", &wire.Done{Header: tx}) },
		"the receiver restarts": func(n *network) { delete(n.ends, "home") },
		"the receiver dies":     func(n *network) { n.loss = 1 },
		"the sender restarts":   func(n *network) { delete(n.ends, "c") },
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t, 1, Config{})
			n.send("c", "home", step(1, wire.Call{Seq: 1, Args: n.value(8 << 20)}))
			n.run(200 * time.Millisecond)
			end(n)
			n.drain()
			require.Less(t, n.bytes, 1<<20)
			require.Empty(t, n.calls(1))
		})
	}
}

func TestMemoryIsBoundedAndEverythingStillArrives(t *testing.T) {
	const limit, size, senders, each = 256 << 10, 100 << 10, 8, 4
	n := newNetwork(t, 1, Config{HeldBytes: limit})
	value := n.value(size)
	n.until(func() bool {
		done := true
		for tx := range byte(senders * each) {
			from := fmt.Sprint(tx / each)
			if !slices.ContainsFunc(n.got["home"], func(m *wire.Message) bool { return m.Head().Tx[0] == tx }) {
				done = false
				n.send(from, "home", result(tx, value))
			}
			require.Less(t, n.end(from).queued, limit/4+size*5/4)
		}
		require.Less(t, n.end("home").held, limit+size*5/4)
		return done
	})
	n.drain()
}

func TestAGroupGoesWholeIfItsMembersWouldHave(t *testing.T) {
	for _, c := range []struct {
		members, bytes int
		whole          bool
	}{{1, 150, false}, {2, 150, false}, {3, 150, true}, {100, 300, false}} {
		n := newNetwork(t, 1, tiny)
		m := &wire.Message{Body: step(1, wire.Call{Seq: 1, Args: n.value(c.bytes)}), Divisible: true, Members: c.members}
		n.end("c").Outgoing("home", m)
		require.Equal(t, c.whole, !n.end("c").Sending(), "%+v", c)
	}
}

func TestAPeerThatReadsNoPiecesIsSentWholeMessages(t *testing.T) {
	n := newNetwork(t, 1, Config{})
	m := result(1, n.value(1<<20))
	require.True(t, n.end("home").Outgoing("c", &wire.Message{Body: m}))
	require.Len(t, m.Results, 1)
	require.Zero(t, n.bytes)
}

func FuzzIncoming(f *testing.F) {
	for kind := range kindReset + 1 {
		f.Add(append(header{kind: kind, stream: 1, index: 1, try: 1, have: 1 << 40}.append(nil), "data"...))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		e := New(Config{Send: func(string, *wire.Message) {}, Now: time.Now})
		e.Outgoing("peer", &wire.Message{Body: result(0, make([]byte, 1<<16)), Divisible: true})
		e.Incoming("peer", &wire.Piece{Data: body})
		e.Tick()
		require.LessOrEqual(t, e.held, len(body)+streamBytes+pieceOverhead)
	})
}

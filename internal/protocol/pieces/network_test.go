package pieces

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
)

// A network joins endpoints in simulated time. All that is sent to or from "home" shares one line each way.
type network struct {
	*testing.T
	rand       *rand.Rand
	cfg        Config
	now        time.Time
	ends       map[string]*Endpoint
	names      []string
	events     []event
	got        map[string][]*wire.Message
	perSecond  int
	delay      time.Duration
	jitter     time.Duration
	loss, echo float64
	lose       func(to string, m *wire.Message) bool

	free         map[bool]time.Time
	bytes        int
	longestQueue time.Duration
}

type event struct {
	at       time.Time
	from, to string
	frame    []byte
}

func newNetwork(t *testing.T, seed uint64, cfg Config) *network {
	return &network{T: t, rand: rand.New(rand.NewPCG(seed, 0)), cfg: cfg, now: time.Unix(1, 0), perSecond: 2 << 20, delay: time.Millisecond,
		ends: map[string]*Endpoint{}, got: map[string][]*wire.Message{}, free: map[bool]time.Time{}}
}

func (n *network) end(name string) *Endpoint {
	if n.ends[name] == nil {
		cfg := n.cfg
		cfg.Seed, cfg.Now = n.rand.Uint64(), func() time.Time { return n.now }
		cfg.Send = func(to string, m *wire.Message) { n.carry(name, to, m) }
		if n.ends[name] = New(cfg); !slices.Contains(n.names, name) {
			n.names = append(n.names, name)
		}
	}
	return n.ends[name]
}

func (n *network) send(from, to string, body wire.Body) {
	m := wiretest.Copy(&wire.Message{Body: body})
	if m.Divisible = true; n.end(from).Outgoing(to, m) {
		n.carry(from, to, m)
	}
}

func (n *network) carry(from, to string, m *wire.Message) {
	frame, up := wire.Append(nil, m), to == "home"
	queue := max(n.free[up].Sub(n.now), 0)
	n.bytes, n.longestQueue = n.bytes+len(frame), max(n.longestQueue, queue)
	n.free[up] = n.now.Add(queue + time.Duration(len(frame))*time.Second/time.Duration(n.perSecond))
	if n.rand.Float64() < n.loss || n.lose != nil && n.lose(to, m) {
		return
	}
	for again := true; again; again = n.rand.Float64() < n.echo {
		at := n.free[up].Add(n.delay + time.Duration(n.rand.Int64N(int64(n.jitter)+1)))
		i, _ := slices.BinarySearchFunc(n.events, at.Add(1), func(e event, at time.Time) int { return e.at.Compare(at) })
		n.events = slices.Insert(n.events, i, event{at, from, to, frame})
	}
}

func (n *network) deliver(from, to string, frame []byte) {
	require.NoError(n, wire.Parse(frame, func(m *wire.Message) {
		if !wiretest.Is[wire.Piece](m) {
			n.got[to] = append(n.got[to], m)
			return
		}
		for _, whole := range n.end(to).Incoming(from, wiretest.As[wire.Piece](m)) {
			n.deliver(from, to, whole)
		}
	}))
}

func (n *network) run(d time.Duration) {
	for ; d > 0; d -= TickInterval {
		tick := n.now.Add(TickInterval)
		for len(n.events) > 0 && n.events[0].at.Before(tick) {
			e := n.events[0]
			n.now, n.events = e.at, n.events[1:]
			n.deliver(e.from, e.to, e.frame)
		}
		n.now = tick
		for _, name := range n.names {
			n.end(name).Tick()
		}
	}
}

// until runs until done, and returns how long that took.
func (n *network) until(done func() bool) time.Duration {
	start := n.now
	for !done() {
		n.run(TickInterval)
		require.Less(n, n.now.Sub(start), 10*time.Minute, "no end")
	}
	return n.now.Sub(start)
}

// drain checks that everything is let go in the end.
func (n *network) drain() {
	n.until(func() bool {
		return len(n.events) == 0 && !slices.ContainsFunc(n.names, func(name string) bool { return n.end(name).Busy() })
	})
	for _, e := range n.ends {
		require.Zero(n, e.queued)
		require.Zero(n, e.held)
		require.Empty(n, e.byName)
		require.Empty(n, e.arriving)
	}
}

func (n *network) value(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(n.rand.Uint32())}).Read(b[:min(size, 64<<10)])
	return b
}

// calls returns the calls that a home would have taken for a transaction, which drops early ones.
func (n *network) calls(tx byte) (calls []wire.Call) {
	for _, m := range n.got["home"] {
		for _, c := range wiretest.As[wire.Step](m).Calls {
			if m.Head().Tx == (wire.TxID{tx}) && int(c.Seq) == len(calls)+1 {
				calls = append(calls, c)
			}
		}
	}
	return calls
}

func step(tx byte, calls ...wire.Call) *wire.Step {
	return &wire.Step{Header: wire.Header{Tx: wire.TxID{tx}}, Work: wire.Work{Calls: calls}}
}

func result(tx byte, value []byte) *wire.Report {
	return &wire.Report{Header: wire.Header{Tx: wire.TxID{tx}}, Results: []wire.Result{{Seq: 1, Value: value}}}
}

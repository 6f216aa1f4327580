package e2e

import (
	"math/rand/v2"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

func TestTxMovesMoney(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		assert.Contains(t, p.Nodes["a"].Log(), "memory-only")
		assert.Equal(t, "a/account/alice.Withdraw: ok\nb/account/bob.Deposit: ok\ncommitted\n", p.Suprema("tx", withdraw, deposit).Expect(0).Stdout)
		p.requireBalances(400, 100)

		// Of six at once, there is money for four.
		var rivals []*rig.Process
		for range 6 {
			rivals = append(rivals, p.Suprema("tx", "--irrevocable", deposit, withdraw))
		}
		codes := map[int]int{}
		for _, rival := range rivals {
			r := rival.Wait()
			if codes[r.Code]++; r.Code != 0 {
				assert.Contains(t, r.Stderr, "insufficient funds")
			}
		}
		assert.Equal(t, map[int]int{0: 4, 1: 2}, codes)
		p.requireBalances(0, 500)

		const key = "b/map/ż. *>%25"
		p.Suprema("tx", "\ufeff "+key+`.Put("k", {"n": 12345678901234567890})`+"\r\n").Expect(0)
		assert.Equal(t, `[{"n":12345678901234567890},1]`+"\n", p.Suprema("tx", "--json", key+`.Get("k")`, key+".Len()").Expect(0).Stdout)
		p.StopHomes()
	}, rig.Embedded, rig.External, rig.TCP, rig.TCPLearned)
}

func TestBadInputChangesNothing(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		for _, bad := range []struct {
			arg   string
			code  int
			cause string
		}{
			{"b/account/bob.Withdraw(1)", 1, "insufficient funds"},
			{"b/account/bob.Deposit(-1)", 1, "negative amount"},
			{"nowhere/account/bob.Deposit(1)", 1, "nowhere"},
			{"b/acount/bob.Deposit(1)", 1, `no type "acount"`},
			{"b/account/bob.Deposti(1)", 1, `no method "Deposti"`},
			{`b/account/bob.Deposit("ten")`, 1, "int64"},
			{"b/account/bob.Deposit(1, 2)", 1, "argument"},
			{"b/account/bob.Deposit(1", 2, "malformed CALL 2"},
			{"--timeout=soon", 2, "--timeout"},
			{"--no-such-flag", 2, "--no-such-flag"},
		} {
			r := p.Suprema("tx", withdraw, bad.arg).Expect(bad.code)
			assert.Contains(t, r.Stderr, bad.cause, bad.arg)
			assert.Empty(t, r.Stdout, bad.arg)
		}
		p.requireBalances(500, 0)

		p.Nodes["b"].Stop()
		// The timeout is beyond Expect's patience, so only a prompt refusal passes.
		assert.Contains(t, p.Suprema("tx", "--timeout=1h", withdraw, deposit).Expect(1).Stderr, `home "b" is unreachable`)
		assert.Contains(t, p.Suprema("status", "a", "b").Expect(1).Stdout, "unreachable")
		p.Nodes["b"].Restart()
		p.requireBalances(500, 0)
	}, rig.Embedded, rig.TCP)
}

func TestSecondNodeOfALiveNameIsRefused(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		flags := p.Reach.Flags()
		if network == rig.TCP {
			flags = []string{"--listen=" + rig.FreeAddr(t), "--peer=b=" + p.Peers["b"]}
		}
		log := rig.LaunchNode(t, bin, nil, append(flags, "--name=a")...).Expect(1).Stderr
		assert.Contains(t, log, transport.ErrNameTaken.Error())
		assert.NotContains(t, log, "msg=ready")
		p.requireBalances(500, 0)
	}, rig.Embedded, rig.Cluster, rig.TCP)
}

func TestSIGTERMDrains(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network, "--drain-timeout=1h")
		c := p.Client(t)
		running := p.beginTransfer(c)
		p.Nodes["b"].Signal(syscall.SIGTERM)
		awaitStatus(t, p.Deployment, "b", func(s homeStatus) bool { return s.Draining })

		require.ErrorIs(t, setCell(patient(t), c, builtin.CellAt("b", "late"), valueOf(t, "x")), client.ErrDraining)
		assert.Contains(t, p.Suprema("tx", withdraw, deposit).Expect(1).Stderr, "shutting down")
		require.NoError(t, running.Commit(patient(t)))
		p.Nodes["b"].Expect(0)
		assert.Equal(t, "[490]\n", p.Suprema("tx", "--json", "a/account/alice.Balance()").Expect(0).Stdout)
	}, rig.Embedded, rig.TCP)
}

func TestDrainIsBounded(t *testing.T) {
	t.Parallel()
	p := startPair(t, rig.TCP, "--drain-timeout=200ms")
	stuck := p.beginTransfer(p.Client(t))
	p.Nodes["b"].Stop()
	p.Nodes["b"].Restart()
	require.ErrorIs(t, stuck.Commit(patient(t)), client.ErrAborted)
	p.requireBalances(500, 0)
}

func TestRestartedMemoryOnlyHomeIsNew(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p := startPair(t, network)
		p.Suprema("tx", withdraw, deposit).Expect(0)
		reachable := func(s homeStatus) bool { return s.Reachable }
		before, c := awaitStatus(t, p.Deployment, "b", reachable), p.Client(t, client.WithPatience(rig.Patience))
		straddling := p.beginTransfer(c)
		p.Nodes["b"].Kill()
		p.Nodes["b"].Restart()

		assert.NotEqual(t, before.Incarnation, awaitStatus(t, p.Deployment, "b", reachable).Incarnation)
		err := straddling.Commit(patient(t))
		require.ErrorIs(t, err, client.ErrAborted)
		require.ErrorIs(t, err, client.ErrHomeLost)
		p.requireBalances(400, 0)
		require.NoError(t, p.beginTransfer(c).Commit(patient(t)))
		p.requireBalances(390, 10)
	}, rig.Embedded, rig.TCP)
}

func TestLargestValues(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		// A home allows 1 KiB beyond the limit for the encoding.
		const limit, slack = 16 << 20, 1 << 10
		p, random := startPair(t, network), newRandom(t)
		c, cell := p.Client(t), builtin.CellAt("b", "large")
		largest := jsonText(t, random, limit)
		require.NoError(t, setCell(patient(t), c, cell, largest))

		err := setCell(patient(t), c, cell, valueOf(t, strings.Repeat("x", limit+slack)))
		require.ErrorIs(t, err, client.ErrLimit)
		require.ErrorIs(t, err, client.ErrAborted)
		require.True(t, largest.String() == getCell(t, c, cell).String(), "the value changed")
		require.True(t, "["+largest.String()+"]\n" == p.Suprema("tx", "--json", "b/cell/large.Get()").Expect(0).Stdout, "tx printed another value")
	}, rig.Embedded, rig.External, rig.TCP)
}

// garbage returns random bytes: bare, and behind the openings of a frame, a handshake and other protocols.
func garbage(random *rand.Rand) (all [][]byte) {
	for _, opening := range []string{"", "\x01", "\x01\x85\xa1k\x01", "\xff\xff\xff\x00", "SUPREMA/1\r\n", "GET / HTTP/1.1\r\n\r\n"} {
		for _, size := range []int{0, 1, 15, 16, 17, 300, 70_000} {
			junk := []byte(opening)
			for range size {
				junk = append(junk, byte(random.Uint32()))
			}
			all = append(all, junk)
		}
	}
	return all
}

func TestGarbageLeavesNodesServing(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		p, junk := startPair(t, network), garbage(newRandom(t))
		running := p.beginTransfer(p.Client(t))
		if network == rig.TCP {
			writeToSocket(t, p.Peers["a"], junk)
			sendAsFrames(t, p.Peers, junk)
		} else {
			writeToSocket(t, strings.TrimPrefix(p.NATS, "nats://"), junk)
			publish(t, p.NATS, junk)
		}
		require.NoError(t, running.Commit(patient(t)))
		p.Suprema("tx", withdraw, deposit).Expect(0)
		p.requireBalances(390, 110)
		p.StopHomes()
	}, rig.Embedded, rig.TCP)
}

func writeToSocket(t *testing.T, addr string, junk [][]byte) {
	for i, bytes := range junk {
		conn, err := net.Dial("tcp", addr)
		require.NoError(t, err)
		require.NoError(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
		_, _ = conn.Write(bytes) // The node may hang up first.
		if i%2 == 0 {
			_ = conn.Close()
		} else {
			t.Cleanup(func() { _ = conn.Close() })
		}
	}
}

// sendAsFrames gets past the handshake, as a client of another version might.
func sendAsFrames(t *testing.T, peers map[string]string, junk [][]byte) {
	direct, err := tcp.New(tcp.Config{Peers: peers})
	require.NoError(t, err)
	defer direct.Close()
	endpoint, err := direct.Open(patient(t), transport.Config{Receive: func(string, []byte) {}})
	require.NoError(t, err)
	for _, bytes := range junk {
		require.NoError(t, endpoint.Send("a", bytes))
	}
}

func publish(t *testing.T, url string, junk [][]byte) {
	conn, err := nats.Connect(url)
	require.NoError(t, err)
	defer conn.Close()
	for _, subject := range []string{"home.a.msg", "home.b.msg", "home.b.part", "home.b.to-a", "home.b.other", "claim.b.ask", "list.all.ask"} {
		for _, reply := range []string{"", "nonsense", "suprema.client.nobody.to-b", "suprema.home.a.to-b"} {
			for _, bytes := range junk {
				require.NoError(t, conn.PublishMsg(&natsgo.Msg{Subject: "suprema." + subject, Reply: reply, Data: bytes}))
			}
			require.NoError(t, conn.FlushWithContext(patient(t)))
		}
	}
}

// The demo is not parallel: it uses every core, and would upset the others' timing.
func TestDemo(t *testing.T) {
	for _, name := range []string{"nats", "tcp"} {
		t.Run(name, func(t *testing.T) {
			report := rig.Start(t, rig.Command{Path: bin.Path(rig.Suprema), Args: []string{"demo", "--transport=" + name}}).Expect(0).Stdout
			for _, topic := range []string{name, "transfers", "audits", "overdraft", "irrevocable", "total"} {
				assert.Contains(t, strings.ToLower(report), topic)
			}
		})
	}
}

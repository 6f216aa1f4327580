// Package transporttest checks a transport against the contract of package transport.
//
// A transport may lose messages, but the suite expects none lost between two
// endpoints that have already reached each other over a healthy network.
package transporttest

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

// A Network returns the Transport on which to open the named home, or a client
// if home is not one of the names that its Factory was given. It may be called
// from several goroutines.
type Network func(home string) transport.Transport

// A Factory makes a fresh network on which homes can be opened, and releases it with t.Cleanup.
type Factory func(t *testing.T, homes []string) Network

// Run runs the suite as subtests of t. It checks for leaked goroutines, so t must not be parallel.
func Run(t *testing.T, factory Factory) {
	for _, test := range []struct {
		name string
		run  func(*testing.T, Network)
	}{
		{"RepliesReachTheirSender", repliesReachTheirSender},
		{"HomeToHome", homeToHome},
		{"ConcurrentSenders", concurrentSenders},
		{"Sizes", sizes},
		{"NoHome", noHome},
		{"BadConfig", badConfig},
		{"NameClaims", nameClaims},
		{"SimultaneousClaims", simultaneousClaims},
		{"Reopen", reopen},
		{"Homes", homes},
		{"CloseFlushes", closeFlushes},
		{"NoCallbackAfterClose", noCallbackAfterClose},
	} {
		t.Run(test.name, func(t *testing.T) {
			running := goleak.IgnoreCurrent()
			t.Cleanup(func() { goleak.VerifyNone(t, running) })
			test.run(t, factory(t, []string{"a", "b"}))
		})
	}
}

func repliesReachTheirSender(t *testing.T, network Network) {
	home, first, second := open(t, network, "a"), open(t, network, ""), open(t, network, "")
	firstAddress, secondAddress := first.reach(home, "a", "from first"), second.reach(home, "a", "from second")
	require.NotEqual(t, firstAddress, secondAddress)
	require.NotEmpty(t, firstAddress)
	require.False(t, attach.IsName(firstAddress), "the client address %q is a valid name", firstAddress)
	require.Equal(t, firstAddress, first.reach(home, "a", "again"))

	require.Equal(t, "a", home.reach(first, firstAddress, "to first"))
	require.Equal(t, "a", home.reach(second, secondAddress, "to second"))
	require.NoError(t, second.Close())
	for _, m := range second.messages {
		require.Equal(t, "to second", string(m.data))
	}
	require.NoError(t, home.Send(secondAddress, []byte("too late")), "a message to a client that left is just lost")
}

func homeToHome(t *testing.T, network Network) {
	a, b := open(t, network, "a"), open(t, network, "b")
	require.Equal(t, "a", a.reach(b, "b", "a to b"))
	require.Equal(t, "b", b.reach(a, "a", "b to a"))
	require.Equal(t, "a", a.reach(a, "a", "a to itself"))
}

func concurrentSenders(t *testing.T, network Network) {
	const clients, goroutines, each = 4, 8, 25
	home := open(t, network, "a")
	want := map[string]string{}
	var senders sync.WaitGroup
	defer senders.Wait()
	for c := range clients {
		client := open(t, network, "")
		address := client.reach(home, "a", fmt.Sprint("hello ", c))
		want[fmt.Sprint("hello ", c)] = address
		for g := range goroutines {
			var texts []string
			for i := range each {
				text := strings.Repeat(fmt.Sprintf("%d/%d/%d ", c, g, i), 1+i*i*i/4)
				texts, want[text] = append(texts, text), address
			}
			senders.Go(func() {
				var reused []byte // Send must not keep it
				for _, text := range texts {
					reused = append(reused[:0], text...)
					assert.NoError(t, client.Send("a", reused))
				}
			})
		}
	}
	seen, checked := map[string]bool{}, 0
	home.await("every message", func() bool {
		for _, m := range home.messages[checked:] {
			assert.Equal(t, want[string(m.data)], m.from, "sender of %.40q", m.data)
			seen[string(m.data)] = true
		}
		checked = len(home.messages)
		return len(seen) >= len(want)
	}, nil)
}

func sizes(t *testing.T, network Network) {
	home, client := open(t, network, "a"), open(t, network, "")
	address := client.reach(home, "a", "hello")
	home.reach(client, address, "welcome")
	require.ErrorIs(t, client.Send("a", make([]byte, transport.MaxMessageSize+1)), transport.ErrTooLarge)

	// The period is prime, so that a misplaced piece shows.
	noise := make([]byte, 65537)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // never fails
	noise = bytes.Repeat(noise, 320)[:20<<20]
	for _, size := range []int{0, 1, 16 << 10, 16<<10 + 1, 32<<10 + 1, 1<<20 - 1, 1 << 20, 1<<20 + 1, len(noise)} {
		require.NoError(t, client.Send("a", noise[:size]))
		require.Equal(t, address, home.expect(noise[:size], nil))
		require.NoError(t, home.Send(address, noise[:size]))
		require.Equal(t, "a", client.expect(noise[:size], nil))
	}
}

func noHome(t *testing.T, network Network) {
	home, client := open(t, network, "a"), open(t, network, "")
	client.reach(home, "a", "hello")
	for _, sender := range []*peer{client, home} {
		for _, name := range []string{"b", "unheard-of", "", "a.msg", "*", ">", "a b\r\n"} {
			err := sender.miss(name)
			require.ErrorIs(t, err, transport.ErrNoHome)
			require.ErrorContains(t, err, fmt.Sprintf("%q", name))
		}
	}
	client.reach(home, "a", "still here")
	client.reach(open(t, network, "b"), "b", "at last")
	require.NoError(t, home.Close())
	for _, m := range home.messages {
		require.Contains(t, []string{"hello", "still here"}, string(m.data))
	}
	require.ErrorIs(t, open(t, network, "").miss("a"), transport.ErrNoHome)
}

func badConfig(t *testing.T, network Network) {
	for _, name := range []string{"a.b", "a b", "*", "é", strings.Repeat("x", 65)} {
		_, err := tryOpen(t, network, transport.Config{Home: name})
		require.ErrorContains(t, err, name)
	}
	_, err := network("").Open(t.Context(), transport.Config{})
	require.ErrorContains(t, err, "Receive")

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = network("a").Open(ended, transport.Config{Home: "a", Receive: func(string, []byte) {}})
	require.ErrorIs(t, err, context.Canceled)
	open(t, network, "a")
}

func nameClaims(t *testing.T, network Network) {
	holder, client := open(t, network, "a"), open(t, network, "")
	client.reach(holder, "a", "before")
	_, err := tryOpen(t, network, transport.Config{Home: "a"})
	require.ErrorIs(t, err, transport.ErrNameTaken)
	require.ErrorContains(t, err, `"a"`)
	client.reach(holder, "a", "after the refusal")

	successor, err := tryOpen(t, network, transport.Config{Home: "a", Takeover: true})
	require.NoError(t, err)
	client.reach(successor, "a", "after the takeover")
	require.NoError(t, holder.Close())
	client.reach(successor, "a", "after the old holder left")
	_, err = tryOpen(t, network, transport.Config{Home: "a"})
	require.ErrorIs(t, err, transport.ErrNameTaken)
}

func simultaneousClaims(t *testing.T, network Network) {
	var winners atomic.Int32
	var claimants sync.WaitGroup
	for range 4 {
		claimants.Go(func() {
			if _, err := tryOpen(t, network, transport.Config{Home: "a"}); err == nil {
				winners.Add(1)
			} else {
				assert.ErrorIs(t, err, transport.ErrNameTaken)
			}
		})
	}
	claimants.Wait()
	require.LessOrEqual(t, winners.Load(), int32(1))
}

func reopen(t *testing.T, network Network) {
	client := open(t, network, "")
	for range 3 {
		home := open(t, network, "a")
		home.reach(client, client.reach(home, "a", "hello"), fmt.Sprintf("from %p", home))
		require.NoError(t, home.Close())
	}
}

func homes(t *testing.T, network Network) {
	client, b, a := open(t, network, ""), open(t, network, "b"), open(t, network, "a")
	client.reach(a, "a", "hello")
	client.reach(b, "b", "hello")
	for _, p := range []*peer{client, a} {
		names, err := p.Homes(t.Context())
		require.NoError(t, err)
		require.Equal(t, []string{"a", "b"}, names)
	}
}

func closeFlushes(t *testing.T, network Network) {
	home, client := open(t, network, "a"), open(t, network, "")
	address := client.reach(home, "a", "hello")
	// Input that the client has not read must not cost it its output.
	require.NoError(t, home.Send(address, make([]byte, 512<<10)))
	last := []byte(strings.Repeat("last words ", 300_000))
	require.NoError(t, client.Send("a", last))
	require.NoError(t, client.Close())
	home.expect(last, nil)

	require.ErrorIs(t, client.Send("a", nil), transport.ErrClosed)
	_, err := client.Homes(t.Context())
	require.ErrorIs(t, err, transport.ErrClosed)
}

func noCallbackAfterClose(t *testing.T, network Network) {
	var calls atomic.Int64
	var closed atomic.Bool
	busy := make(chan struct{})
	home, err := tryOpen(t, network, transport.Config{Home: "a", Receive: func(string, []byte) {
		if calls.Add(1) == 100 {
			close(busy)
		}
		for range 10 {
			runtime.Gosched() // stay inside the callback while Close runs
		}
		assert.False(t, closed.Load(), "a callback ran after Close returned")
	}})
	require.NoError(t, err)
	client := open(t, network, "")
	burst := func() {
		for range 500 {
			_ = client.Send("a", []byte("flood")) // a hint, once the home has closed
		}
	}
	var flood sync.WaitGroup
	defer flood.Wait()
	home.await("the flood", func() bool { return calls.Load() > 0 }, func() { _ = client.Send("a", nil) })
	flood.Go(burst)
	flood.Go(burst)
	select {
	case <-busy:
	case <-time.After(patience):
		require.FailNow(t, "the flood did not arrive")
	}
	require.NoError(t, home.Close())
	closed.Store(true)
	burst()
	require.ErrorIs(t, client.miss("a"), transport.ErrNoHome)
}

package testkit

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Proxy relays loopback connections to one address, and can spoil them.
type Proxy struct {
	Addr string

	mu      sync.Mutex
	sockets []net.Conn
	frozen  *atomic.Bool // shared by the connections made since the last Freeze
}

// Listen opens a free loopback port until the test ends.
func Listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() }) // the test may have closed it
	return listener
}

// NewProxy relays to target until the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	listener := Listen(t)
	p := &Proxy{Addr: listener.Addr().String(), frozen: new(atomic.Bool)}
	var accepting, relays sync.WaitGroup
	accepting.Go(func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			out, err := net.Dial("tcp", target)
			if err != nil {
				_ = in.Close()
				continue
			}
			p.mu.Lock()
			p.sockets = append(p.sockets, in, out)
			frozen := p.frozen
			p.mu.Unlock()
			relays.Go(func() { relay(in, out, frozen) })
			relays.Go(func() { relay(out, in, frozen) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		p.Cut()
		relays.Wait()
	})
	return p
}

func relay(from, to net.Conn, frozen *atomic.Bool) {
	buf := make([]byte, 32<<10)
	for {
		n, err := from.Read(buf)
		if frozen.Load() {
			return
		}
		if _, writeErr := to.Write(buf[:n]); err != nil || writeErr != nil {
			_ = to.Close()
			return
		}
	}
}

// Freeze makes the present connections carry nothing more, yet stay open, as
// if one side were paused or the cable pulled. New connections work.
func (p *Proxy) Freeze() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.frozen.Store(true)
	p.frozen = new(atomic.Bool)
}

// Cut closes the present connections, as if one side were killed.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, socket := range p.sockets {
		_ = socket.Close()
	}
	p.sockets = nil
}

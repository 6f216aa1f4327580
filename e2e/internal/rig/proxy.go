package rig

import (
	"io"
	"net"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Proxy forwards connections to one address, and can stall or cut them.
type Proxy struct {
	// Addr is where it listens.
	Addr string

	mu      sync.Mutex
	flowing *sync.Cond
	stalled bool
	closed  bool
	// links maps each accepted connection to its dialled one.
	links map[net.Conn]net.Conn
}

// NewProxy returns a Proxy to target, which lasts as long as the test.
func NewProxy(t *testing.T, target string) *Proxy {
	t.Helper()
	p := &Proxy{Addr: FreeAddr(t), links: map[net.Conn]net.Conn{}}
	p.flowing = sync.NewCond(&p.mu)
	listener, err := net.Listen("tcp", p.Addr)
	require.NoError(t, err)
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			serving.Go(func() { p.forward(conn, target) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		p.mu.Lock()
		p.closed = true
		p.mu.Unlock()
		p.Cut()
		p.Stall(false)
		serving.Wait()
	})
	return p
}

func (p *Proxy) forward(in net.Conn, target string) {
	defer in.Close()
	out, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer out.Close()
	p.mu.Lock()
	closed := p.closed
	p.links[in] = out
	p.mu.Unlock()
	if !closed {
		var back sync.WaitGroup
		back.Go(func() { p.pump(in, out) })
		p.pump(out, in)
		back.Wait()
	}
	p.mu.Lock()
	delete(p.links, in)
	p.mu.Unlock()
}

func (p *Proxy) pump(to, from net.Conn) {
	_, _ = io.Copy(to, gated{from, p}) // However it ends, the link is over.
	_, _ = to.Close(), from.Close()
}

// A gated reader holds back what it has read, or the end of the stream, during a stall.
type gated struct {
	io.Reader
	proxy *Proxy
}

func (g gated) Read(b []byte) (int, error) {
	n, err := g.Reader.Read(b)
	g.proxy.mu.Lock()
	defer g.proxy.mu.Unlock()
	for g.proxy.stalled {
		g.proxy.flowing.Wait()
	}
	return n, err
}

// Stall holds all bytes back, in old and new connections, or lets them through late.
func (p *Proxy) Stall(stalled bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalled = stalled
	p.flowing.Broadcast()
}

// Cut closes every connection, loses what was held back, and returns how many there were.
func (p *Proxy) Cut() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	for in, out := range p.links {
		_, _ = in.Close(), out.Close()
	}
	return len(p.links)
}

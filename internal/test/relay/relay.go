// Package relay is the tests' proxy: it carries loopback connections, and can slow or spoil them.
package relay

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Config describes a Proxy. Only Target is required.
type Config struct {
	// Target is the "host:port" that connections are relayed to.
	Target string
	// BytesPerSecond limits each connection, in each direction.
	BytesPerSecond int
	// Trap is shown what is about to pass, from several goroutines. It may call
	// Stall, or return true to lose those bytes and the connection with them.
	Trap func(toTarget bool, data []byte) (sever bool)
}

// A Proxy is safe for concurrent use.
type Proxy struct {
	// Addr is where it listens.
	Addr string
	// Connections and Bytes count what it has accepted and carried.
	Connections, Bytes atomic.Int64

	cfg     Config
	mu      sync.Mutex
	flowing *sync.Cond
	stalled bool
	links   map[*link]struct{}
}

// A link is an accepted connection and the one dialled for it.
type link struct {
	in, out net.Conn
	frozen  atomic.Bool
}

func (l *link) close() { _, _ = l.in.Close(), l.out.Close() }

// Start returns a Proxy that lasts as long as the test.
func Start(t testing.TB, cfg Config) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &Proxy{Addr: listener.Addr().String(), cfg: cfg, links: map[*link]struct{}{}}
	p.flowing = sync.NewCond(&p.mu)
	var accepting, pumps sync.WaitGroup
	accepting.Go(func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			out, err := net.Dial("tcp", cfg.Target)
			if err != nil {
				_ = in.Close()
				continue
			}
			l := &link{in: in, out: out}
			p.Connections.Add(1)
			p.mu.Lock()
			p.links[l] = struct{}{}
			p.mu.Unlock()
			pumps.Go(func() { p.pump(l, in, out) })
			pumps.Go(func() { p.pump(l, out, in) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		p.Cut()
		p.Stall(false)
		pumps.Wait()
	})
	return p
}

// pump carries one direction of a link. When that ends, so does the link, unless it is frozen.
func (p *Proxy) pump(l *link, from, to net.Conn) {
	buf := make([]byte, 64<<10)
	if p.cfg.BytesPerSecond > 0 {
		buf = buf[:16<<10] // for an even flow
	}
	for free := time.Now(); ; {
		n, err := from.Read(buf)
		if n > 0 && p.cfg.Trap != nil && p.cfg.Trap(from == l.in, buf[:n]) {
			break
		}
		p.awaitFlow()
		if l.frozen.Load() {
			return
		}
		free = p.pace(free, n)
		p.Bytes.Add(int64(n))
		if _, writeErr := to.Write(buf[:n]); err != nil || writeErr != nil {
			break
		}
	}
	l.close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.links, l)
}

// pace sleeps while n bytes cross a line that is busy until free, and returns when it is free again.
func (p *Proxy) pace(free time.Time, n int) time.Time {
	if p.cfg.BytesPerSecond == 0 {
		return free
	}
	// slack lets it make up for a sleep that ran over.
	const slack = 5 * time.Millisecond
	if earliest := time.Now().Add(-slack); free.Before(earliest) {
		free = earliest
	}
	free = free.Add(time.Duration(n) * time.Second / time.Duration(p.cfg.BytesPerSecond))
	time.Sleep(time.Until(free))
	return free
}

func (p *Proxy) awaitFlow() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.stalled {
		p.flowing.Wait()
	}
}

// Stall holds back all bytes and hang-ups, in old and new connections, or lets them through late.
func (p *Proxy) Stall(stalled bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalled = stalled
	p.flowing.Broadcast()
}

// Freeze makes the present connections carry nothing more, yet stay open, as
// if one side were paused or the cable pulled. New connections work.
func (p *Proxy) Freeze() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := range p.links {
		l.frozen.Store(true)
	}
}

// Cut closes the present connections, as if one side were killed, and loses
// what was held back. It returns how many there were.
func (p *Proxy) Cut() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	n := len(p.links)
	for l := range p.links {
		l.close()
	}
	clear(p.links)
	return n
}

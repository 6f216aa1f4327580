package journal

import (
	"bytes"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

// proxy stands between one client and a test server, on loopback.
type proxy struct {
	mu sync.Mutex
	// holding stalls both directions and loses nothing, as a paused process or a
	// partition does.
	holding bool
	changed *sync.Cond
	// trap, if set, is shown what is about to pass. It may start holding, or
	// return true to lose those bytes and the connection with them.
	trap func(toServer bool, data []byte) (sever bool)
}

func startProxy(t *testing.T, server *natstest.Server) (*proxy, *nats.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &proxy{}
	p.changed = sync.NewCond(&p.mu)
	target := strings.TrimPrefix(server.URL(), "nats://")
	var running sync.WaitGroup
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			upstream, err := net.Dial("tcp", target)
			if err != nil {
				client.Close()
				continue
			}
			running.Go(func() { p.pump(client, upstream, true) })
			running.Go(func() { p.pump(upstream, client, false) })
		}
	})
	conn, err := nats.Connect("nats://"+listener.Addr().String(), nats.MaxReconnects(-1),
		nats.ReconnectWait(10*time.Millisecond), nats.ReconnectJitter(0, 0))
	require.NoError(t, err)
	t.Cleanup(func() {
		p.hold(false)
		conn.Close()
		listener.Close()
		running.Wait()
	})
	return p, conn
}

func (p *proxy) pump(from, to net.Conn, toServer bool) {
	defer from.Close()
	defer to.Close()
	buf := make([]byte, 64<<10)
	for {
		n, err := from.Read(buf)
		if err != nil || !p.admit(toServer, buf[:n]) {
			return
		}
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}

func (p *proxy) admit(toServer bool, data []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.trap != nil && p.trap(toServer, data) {
		return false
	}
	for p.holding {
		p.changed.Wait()
	}
	return true
}

func (p *proxy) hold(on bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.holding = on
	p.changed.Broadcast()
}

func (p *proxy) setTrap(trap func(toServer bool, data []byte) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.trap = trap
}

// holdAt starts holding just before the nth chunk with text reaches the server.
func (p *proxy) holdAt(n int, text string) <-chan struct{} {
	sprung := make(chan struct{})
	p.setTrap(func(toServer bool, data []byte) bool {
		if toServer && bytes.Contains(data, []byte(text)) {
			if n--; n == 0 {
				p.holding = true
				close(sprung)
			}
		}
		return false
	})
	return sprung
}

package journal

import (
	"bytes"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/internal/test/relay"
)

// proxy stands between one client and a test server. Its trap can be changed, and runs under mu.
type proxy struct {
	*relay.Proxy
	mu   sync.Mutex
	trap func(toServer bool, data []byte) (sever bool)
}

func startProxy(t *testing.T, server *natstest.Server) (*proxy, *nats.Conn) {
	p := &proxy{}
	p.Proxy = relay.Start(t, relay.Config{Target: strings.TrimPrefix(server.URL(), "nats://"), Trap: p.spring})
	conn, err := nats.Connect("nats://"+p.Addr, nats.MaxReconnects(-1),
		nats.ReconnectWait(10*time.Millisecond), nats.ReconnectJitter(0, 0))
	require.NoError(t, err)
	t.Cleanup(func() {
		p.Stall(false)
		conn.Close()
	})
	return p, conn
}

func (p *proxy) spring(toServer bool, data []byte) (sever bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.trap != nil && p.trap(toServer, data)
}

func (p *proxy) setTrap(trap func(toServer bool, data []byte) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.trap = trap
}

// stallAt stalls just before the nth chunk with text reaches the server.
func (p *proxy) stallAt(n int, text string) <-chan struct{} {
	sprung := make(chan struct{})
	p.setTrap(func(toServer bool, data []byte) bool {
		if toServer && bytes.Contains(data, []byte(text)) {
			if n--; n == 0 {
				p.Stall(true)
				close(sprung)
			}
		}
		return false
	})
	return sprung
}

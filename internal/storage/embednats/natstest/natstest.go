// Package natstest runs real NATS servers on loopback for tests. Servers and
// connections end with the test.
package natstest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats"
)

const clusterSize = 3

type settings struct {
	jetStream bool
	tunes     []func(*server.Options)
}

// An Option changes how servers start.
type Option func(*settings)

// JetStream turns JetStream on, with a store that survives Restart.
func JetStream() Option { return func(s *settings) { s.jetStream = true } }

// Tune edits each server's options at every start.
func Tune(tune func(*server.Options)) Option {
	return func(s *settings) { s.tunes = append(s.tunes, tune) }
}

// A Server keeps its port and its store over restarts. Its methods belong on the test's goroutine.
type Server struct {
	t       testing.TB
	cfg     embednats.Config
	current *embednats.Server
	cluster *Cluster
}

// Start runs a single server.
func Start(t testing.TB, opts ...Option) *Server {
	t.Helper()
	s := newServer(t, freeAddrs(t, 1)[0], opts)
	s.start()
	return s
}

func newServer(t testing.TB, addr *net.TCPAddr, opts []Option) *Server {
	var set settings
	for _, opt := range opts {
		opt(&set)
	}
	s := &Server{t: t, cfg: embednats.Config{Addr: addr.String()}}
	s.cfg.Tune = func(o *server.Options) {
		for _, tune := range set.tunes {
			tune(o)
		}
	}
	if set.jetStream {
		s.cfg.StoreDir = t.TempDir()
	}
	t.Cleanup(s.Stop)
	return s
}

func (s *Server) start() {
	s.t.Helper()
	var err error
	s.current, err = embednats.Start(s.cfg)
	require.NoError(s.t, err)
}

// URL returns the server's address, whether or not it is running.
func (s *Server) URL() string { return s.current.URL() }

// NATS returns the underlying server of the latest start.
func (s *Server) NATS() *server.Server { return s.current.NATS() }

// Stop shuts the server down, if it is running.
func (s *Server) Stop() {
	if s.current != nil {
		s.current.Close()
	}
}

// Restart stops the server if it is running, and starts it on the same port.
// In a cluster it then calls WaitReady.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	s.start()
	if s.cluster != nil {
		s.cluster.WaitReady()
	}
}

// Connect returns a network connection to this server that reconnects quickly
// and for ever, in a cluster to any server.
func (s *Server) Connect(opts ...nats.Option) *nats.Conn {
	s.t.Helper()
	return connect(s.t, s.URL(), opts)
}

func connect(t testing.TB, urls string, opts []nats.Option) *nats.Conn {
	t.Helper()
	conn, err := nats.Connect(urls, append([]nats.Option{
		nats.Timeout(10 * time.Second),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(20 * time.Millisecond),
		nats.ReconnectJitter(10*time.Millisecond, 10*time.Millisecond),
	}, opts...)...)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}

// A Cluster is three servers, named n0, n1 and n2 after their place in Servers.
type Cluster struct {
	Servers []*Server
	t       testing.TB
}

// StartCluster runs a cluster and calls WaitReady.
func StartCluster(t testing.TB, opts ...Option) *Cluster {
	t.Helper()
	addrs := freeAddrs(t, 2*clusterSize)
	clientAddrs, routeAddrs := addrs[:clusterSize], addrs[clusterSize:]
	c := &Cluster{t: t}
	for i, addr := range clientAddrs {
		join := Tune(func(o *server.Options) {
			o.ServerName = fmt.Sprintf("n%d", i)
			// Without pooling there is one route to each peer, so WaitReady can count them.
			o.Cluster = server.ClusterOpts{Name: "natstest", Host: "127.0.0.1", Port: routeAddrs[i].Port, PoolSize: -1}
			for _, route := range routeAddrs {
				o.Routes = append(o.Routes, &url.URL{Scheme: "nats", Host: route.String()})
			}
		})
		s := newServer(t, addr, append([]Option{join}, opts...))
		s.cluster = c
		s.start()
		c.Servers = append(c.Servers, s)
	}
	c.WaitReady()
	return c
}

// URL lists every server's address, with commas between.
func (c *Cluster) URL() string {
	var urls []string
	for _, s := range c.Servers {
		urls = append(urls, s.URL())
	}
	return strings.Join(urls, ",")
}

// Connect returns a connection to any server, as Server.Connect does.
func (c *Cluster) Connect(opts ...nats.Option) *nats.Conn {
	c.t.Helper()
	return connect(c.t, c.URL(), opts)
}

// WaitReady waits until the running servers all have routes to each other and,
// if they have JetStream and are a majority, follow a leader that knows them.
func (c *Cluster) WaitReady() {
	c.t.Helper()
	var running []*server.Server
	for _, s := range c.Servers {
		if s.NATS().Running() {
			running = append(running, s.NATS())
		}
	}
	if !ready(running) {
		require.Eventually(c.t, func() bool { return ready(running) }, time.Minute, 5*time.Millisecond, "the cluster did not form")
	}
}

func ready(running []*server.Server) bool {
	for _, s := range running {
		if s.NumRoutes() != len(running)-1 {
			return false
		}
	}
	if len(running) <= clusterSize/2 || !running[0].JetStreamEnabled() {
		return true
	}
	led := false
	for _, s := range running {
		if !s.JetStreamIsCurrent() {
			return false
		}
		led = led || s.JetStreamIsLeader() && len(s.JetStreamClusterPeers()) >= len(running)
	}
	return led
}

// freeAddrs picks ports below the range that the kernel gives to outgoing
// connections, so that none of those takes a port while its server is down.
func freeAddrs(t testing.TB, n int) []*net.TCPAddr {
	t.Helper()
	var addrs []*net.TCPAddr
	for tries := 0; len(addrs) < n; tries++ {
		addr := &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 12000 + rand.IntN(20000)}
		listener, err := net.ListenTCP("tcp", addr)
		if err != nil {
			require.Less(t, tries, 100, "no free port: %v", err)
			continue
		}
		defer listener.Close()
		addrs = append(addrs, addr)
	}
	return addrs
}

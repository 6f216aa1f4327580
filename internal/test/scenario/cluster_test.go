package scenario

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A network gives each home, and with an empty name the client, its transport.
type network func(name string) transport.Transport

func inProcess(*testing.T) network {
	shared := inproc.New()
	return func(string) transport.Transport { return shared }
}

func overNATS(t *testing.T) network {
	server := natstest.Start(t)
	return func(string) transport.Transport { return nats.New(server.Connect()) }
}

func overTCP(t *testing.T) network {
	peers, homes := map[string]string{}, map[string]transport.Transport{}
	return func(name string) transport.Transport {
		if restarted := homes[name]; restarted != nil {
			return restarted
		}
		cfg := tcp.Config{Listen: "127.0.0.1:0"}
		if name == "" {
			cfg = tcp.Config{Peers: peers}
		}
		tr, err := tcp.New(cfg)
		require.NoError(t, err)
		t.Cleanup(func() { _ = tr.Close() })
		if name != "" {
			peers[name], homes[name] = tr.Addr(), tr
		}
		return tr
	}
}

// A cluster is homes a and b, with probes x and z at a and y at b, and a client.
type cluster struct {
	*testing.T
	ctx     context.Context
	net     network
	client  *client.Client
	nodes   map[string]*node.Node
	rig     *Rig
	spans   *recorder
	x, y, z ProbeRef
	tune    []func(*node.Config)
}

func newCluster(t *testing.T, net network, tune ...func(*node.Config)) *cluster {
	// The deadline only turns a hang into a failure.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 2*time.Minute)
	t.Cleanup(cancel)
	c := &cluster{T: t, ctx: ctx, net: net, nodes: map[string]*node.Node{}, spans: newRecorder(), tune: tune,
		x: ProbeAt("a", "x"), y: ProbeAt("b", "y"), z: ProbeAt("a", "z")}
	c.rig = &Rig{Entered: make(chan struct{}, 2), Gate: make(chan struct{}), Tracer: c.spans.provider.Tracer("user")}
	c.start("a", "x", "z")
	c.start("b", "y")
	c.client = c.connect(net(""))
	c.rig.Client = c.client
	return c
}

func (c *cluster) start(name string, probes ...string) {
	cfg := node.Config{Name: name, Transport: c.net(name), Types: builtin.Types(), TracerProvider: c.spans.provider}
	for _, key := range probes {
		cfg.Types = append(cfg.Types, BindProbe(key, &Probe{Rig: c.rig}))
	}
	for _, tune := range c.tune {
		tune(&cfg)
	}
	n, err := node.Start(c.ctx, cfg)
	require.NoError(c, err)
	c.Cleanup(func() { _ = n.Close() })
	c.nodes[name] = n
}

func (c *cluster) connect(tr transport.Transport, opts ...client.Option) *client.Client {
	cl, err := client.Connect(c.ctx, tr, append([]client.Option{client.WithTracerProvider(c.spans.provider)}, opts...)...)
	require.NoError(c, err)
	c.Cleanup(func() { _ = cl.Close() })
	return cl
}

func everywhere(t *testing.T, test func(c *cluster), tune ...func(*node.Config)) {
	for name, net := range map[string]func(*testing.T) network{"inproc": inProcess, "nats": overNATS, "tcp": overTCP} {
		t.Run(name, func(t *testing.T) { test(newCluster(t, net(t), tune...)) })
	}
}

func (c *cluster) ok(err error) {
	c.Helper()
	require.NoError(c, err)
}

// begin starts transactions in order, and names them for the span trees.
func (c *cluster) begin(name string, tx *client.Tx) {
	c.Helper()
	c.ok(tx.Begin(c.ctx))
	c.spans.name(tx, name)
}

// is checks a call's result.
func (c *cluster) is(want int) func(int, error) {
	return func(got int, err error) {
		c.Helper()
		c.ok(err)
		require.Equal(c, want, got)
	}
}

// holds checks an object's committed number.
func (c *cluster) holds(ref ProbeRef, want int) {
	c.Helper()
	tx := c.client.NewTx(client.Irrevocable())
	value := ref.In(tx, client.Reads(1)).Async().Read()
	c.ok(tx.Commit(c.ctx))
	c.is(want)(value.Wait(c.ctx))
}

// tentative begins a transaction that has added n to ref, and released it.
func (c *cluster) tentative(name string, ref ProbeRef, n int) *client.Tx {
	c.Helper()
	tx := c.client.NewTx()
	h := ref.In(tx, client.Updates(1))
	c.begin(name, tx)
	_, err := h.Add(c.ctx, n)
	c.ok(err)
	return tx
}

// holder begins a transaction that has added n to ref, and keeps it.
func (c *cluster) holder(name string, ref ProbeRef, n int) *client.Tx {
	c.Helper()
	tx := c.client.NewTx()
	h := ref.In(tx)
	c.begin(name, tx)
	_, err := h.Add(c.ctx, n)
	c.ok(err)
	return tx
}

func (c *cluster) aborted(err, cause error, texts ...string) {
	c.Helper()
	require.ErrorIs(c, err, client.ErrAborted)
	require.NotErrorIs(c, err, client.ErrOutcomeUnknown)
	require.ErrorIs(c, err, cause)
	for _, text := range texts {
		require.ErrorContains(c, err, text)
	}
}

func (c *cluster) status(home string) status.Home {
	s, err := session.Open(c.ctx, c.net(""), 0, nil)
	c.ok(err)
	defer s.Close()
	st, err := admin.Status(c.ctx, s, home)
	c.ok(err)
	return st
}

func background(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

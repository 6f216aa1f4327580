package demo

import (
	"context"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/storage/embednats"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

const (
	overNATS = "nats"
	overTCP  = "tcp"

	freePort = "127.0.0.1:0"
	// clientName stands for the client wherever a home's name would, and is its service's name.
	clientName = "suprema-demo"
)

func homes() []string { return []string{"a", "b", "c"} }

// A cluster is the homes and a client. Each has its own sockets, so every message
// crosses the loopback interface.
type cluster struct {
	client      *client.Client
	description string
	closers     []func() error
}

// A connector gives the transport of a home, and after all of those, the client's.
type connector func(name string) (transport.Transport, error)

func startCluster(ctx context.Context, cfg Config, t *tracers) (*cluster, error) {
	c := &cluster{}
	if err := c.start(ctx, cfg, t); err != nil {
		return nil, errors.CombineErrors(err, c.close())
	}
	return c, nil
}

func (c *cluster) start(ctx context.Context, cfg Config, t *tracers) error {
	network := c.natsNetwork
	if cfg.Transport == overTCP {
		network = c.tcpNetwork
	}
	connect, err := network(cfg)
	if err != nil {
		return err
	}
	for _, home := range homes() {
		via, err := connect(home)
		if err != nil {
			return err
		}
		n, err := node.Start(ctx, node.Config{
			Name: home, Transport: via, Types: builtin.Types(), Logger: cfg.Logger.With("home", home), TracerProvider: t.providers[home],
		})
		if err != nil {
			return errors.Wrapf(err, "cannot start home %s", home)
		}
		c.closers = append(c.closers, n.Close)
	}
	via, err := connect(clientName)
	if err != nil {
		return err
	}
	if c.client, err = client.Connect(ctx, via, client.WithLogger(cfg.Logger), client.WithTracerProvider(t.providers[clientName])); err != nil {
		return err
	}
	c.closers = append(c.closers, c.client.Close)
	return nil
}

func (c *cluster) natsNetwork(cfg Config) (connector, error) {
	server, err := embednats.Start(embednats.Config{Addr: freePort, Logger: cfg.Logger})
	if err != nil {
		return nil, err
	}
	c.closers = append(c.closers, func() error { server.Close(); return nil })
	c.description = "over embedded NATS at " + server.URL()
	return func(string) (transport.Transport, error) {
		conn, err := nats.Connect(server.URL())
		if err != nil {
			return nil, err
		}
		c.closers = append(c.closers, func() error { conn.Close(); return nil })
		return nats.New(conn), nil
	}, nil
}

func (c *cluster) tcpNetwork(cfg Config) (connector, error) {
	c.description = "over TCP on loopback"
	addresses := map[string]string{}
	return func(name string) (transport.Transport, error) {
		config := tcp.Config{Listen: freePort, Logger: cfg.Logger}
		if name == clientName {
			// The homes learn each other's addresses from the client.
			config.Listen, config.Peers = "", addresses
		}
		via, err := tcp.New(config)
		if err != nil {
			return nil, err
		}
		c.closers = append(c.closers, via.Close)
		if name != clientName {
			addresses[name] = via.Addr()
		}
		return via, nil
	}, nil
}

func (c *cluster) close() (err error) {
	for _, closer := range slices.Backward(c.closers) {
		err = errors.CombineErrors(err, closer())
	}
	return err
}

package main

import (
	"context"
	"os"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/nats"
)

func meterHomes() []string { return []string{"east", "west"} }

// withCluster runs a NATS server on a free loopback port, and three homes on it, until use returns.
func withCluster(ctx context.Context, files *os.Root, use func(context.Context, *client.Client) error) error {
	broker, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true})
	if err != nil {
		return err
	}
	broker.Start()
	defer broker.Shutdown()
	if !broker.ReadyForConnections(10 * time.Second) {
		return errors.New("the NATS server did not start")
	}
	conn, err := nats.Connect(broker.ClientURL())
	if err != nil {
		return err
	}
	defer conn.Close()
	network := nats.New(conn)

	homes := map[string]objects.Type{"storage": BindArchive("web", &Archive{Files: files})}
	for _, name := range meterHomes() {
		homes[name] = objects.Spread(builtin.CounterType(), meterHomes()...)
	}
	for name, typ := range homes {
		home, err := node.Start(ctx, node.Config{Name: name, Transport: network, Types: []objects.Type{typ}})
		if err != nil {
			return err
		}
		defer home.Close()
	}
	c, err := client.Connect(ctx, network)
	if err != nil {
		return err
	}
	defer c.Close()
	return use(ctx, c)
}

// Package network makes the transports that the benchmarks run on. All are on loopback.
package network

import (
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

// Kind names a transport. A pointer to one is a command-line flag.
type Kind string

// The transports.
const (
	NATS Kind = "nats"
	TCP  Kind = "tcp"
)

func (k Kind) String() string { return string(k) }

// Type describes the flag's value.
func (Kind) Type() string { return "nats|tcp" }

// Set refuses an unknown transport.
func (k *Kind) Set(name string) error {
	if *k = Kind(name); *k != NATS && *k != TCP {
		return errors.New("use nats or tcp")
	}
	return nil
}

// A Net says how to reach the homes of one run.
type Net struct {
	Kind Kind
	// URL is the NATS server's, and Peers holds each TCP home's address.
	URL   string
	Peers map[string]string
}

// A Port is a transport on a connection or listener of its own.
type Port struct {
	transport.Transport
	// Addr is where a TCP home listens.
	Addr  string
	Close func() error
}

// Listen returns a Port for one home.
func (n Net) Listen() (Port, error) { return n.open(tcp.Config{Listen: "127.0.0.1:0"}) }

// Dial returns a Port for clients.
func (n Net) Dial() (Port, error) { return n.open(tcp.Config{Peers: n.Peers}) }

func (n Net) open(cfg tcp.Config) (Port, error) {
	if n.Kind == TCP {
		t, err := tcp.New(cfg)
		if err != nil {
			return Port{}, err
		}
		return Port{t, t.Addr(), t.Close}, nil
	}
	conn, err := nats.Connect(n.URL)
	if err != nil {
		return Port{}, err
	}
	return Port{Transport: nats.New(conn), Close: func() error { conn.Close(); return nil }}, nil
}

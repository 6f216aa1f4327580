// Package inproc connects clients and homes within one process.
//
// Send copies the message and calls the receiver on the sender's goroutine,
// holding no lock. The package starts no goroutine and reads no clock, so it
// works inside a testing/synctest bubble.
package inproc

import (
	"bytes"
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

const clientPrefix = "@"

func isClient(address string) bool {
	return strings.HasPrefix(address, clientPrefix) || attach.IsOperator(address)
}

// A Network is a transport.Transport whose endpoints can all reach each other.
type Network struct {
	mu        sync.RWMutex
	endpoints map[string]*endpoint
	clients   uint64
}

// New returns an empty network.
func New() *Network {
	return &Network{endpoints: map[string]*endpoint{}}
}

// Open implements transport.Transport. Any client that asks to be an operator is one.
func (n *Network) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	callbacks, err := attach.New(ctx, cfg)
	if err != nil {
		return nil, err
	}
	e := &endpoint{network: n, address: cfg.Home, callbacks: callbacks}
	n.mu.Lock()
	defer n.mu.Unlock()
	if cfg.Home == "" {
		n.clients++
		prefix := clientPrefix
		if cfg.Operator {
			prefix = transport.OperatorPrefix
		}
		e.address = prefix + strconv.FormatUint(n.clients, 10)
	} else if n.endpoints[cfg.Home] != nil && !cfg.Takeover {
		return nil, errors.Wrapf(transport.ErrNameTaken, "home %q", cfg.Home)
	}
	n.endpoints[e.address] = e
	return e, nil
}

type endpoint struct {
	network   *Network
	address   string
	callbacks *attach.Callbacks
}

func (e *endpoint) Send(to string, msg []byte) error {
	if err := e.callbacks.CheckSend(msg); err != nil {
		return err
	}
	e.network.mu.RLock()
	receiver := e.network.endpoints[to]
	e.network.mu.RUnlock()
	if receiver != nil {
		receiver.callbacks.Receive(e.address, bytes.Clone(msg))
	} else if !isClient(to) {
		return errors.Wrapf(transport.ErrNoHome, "home %.80q", to)
	}
	return nil
}

func (e *endpoint) Homes(context.Context) ([]string, error) {
	if err := e.callbacks.Err(); err != nil {
		return nil, err
	}
	e.network.mu.RLock()
	defer e.network.mu.RUnlock()
	var homes []string
	for address := range e.network.endpoints {
		if !isClient(address) {
			homes = append(homes, address)
		}
	}
	slices.Sort(homes)
	return homes, nil
}

func (e *endpoint) Close() error {
	e.network.mu.Lock()
	if e.network.endpoints[e.address] == e {
		delete(e.network.endpoints, e.address)
	}
	e.network.mu.Unlock()
	e.callbacks.Close()
	return nil
}

package tcp

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

// A client's address is clientPrefix, or an operator's prefix, and a random id. It
// outlasts the client's connections, so a reply finds the client over a later one.
const clientPrefix = "@"

func isClient(address string) bool {
	return strings.HasPrefix(address, clientPrefix) || attach.IsOperator(address)
}

type endpoint struct {
	*Transport
	address   string
	callbacks *attach.Callbacks
	routes    *routeTable
	open      atomic.Bool // a home takes no message until it has its name

	dialing     context.Context
	stopDialing context.CancelFunc
	linkWorkers sync.WaitGroup
	closeOnce   sync.Once

	linksMu sync.RWMutex
	// links holds each peer's links, the newest last, and is nil once closed.
	// A peer has two when both sides dialled.
	links map[string][]*link
}

var _ transport.Router = (*endpoint)(nil)

func newEndpoint(t *Transport, cfg transport.Config, callbacks *attach.Callbacks) *endpoint {
	e := &endpoint{Transport: t, address: cfg.Home, callbacks: callbacks, routes: newRouteTable(t.peers), links: map[string][]*link{}}
	if cfg.Home == "" && cfg.Operator {
		e.address = transport.OperatorPrefix + rand.Text()
	} else if cfg.Home == "" {
		e.address = clientPrefix + rand.Text()
	}
	e.dialing, e.stopDialing = context.WithCancel(t.life)
	return e
}

func (e *endpoint) Send(to string, msg []byte) error {
	if err := e.callbacks.CheckSend(msg); err != nil {
		return err
	}
	if receiver := e.local(to); receiver != nil {
		receiver.receive(e.address, bytes.Clone(msg))
		return nil
	}
	l := e.linkTo(to)
	if l == nil {
		if isClient(to) {
			return nil
		}
		var err error
		if l, err = e.redial(to); err != nil {
			return err
		}
	}
	// A broken connection loses the message, and says nothing of the home until the next dial.
	l.send(msg)
	return nil
}

func (e *endpoint) receive(from string, msg []byte) {
	if e.open.Load() {
		e.callbacks.Receive(from, msg)
	}
}

func (e *endpoint) linkTo(peer string) *link {
	e.linksMu.RLock()
	defer e.linksMu.RUnlock()
	for _, l := range slices.Backward(e.links[peer]) {
		if l.life.Err() == nil {
			return l
		}
	}
	return nil
}

func (e *endpoint) redial(home string) (*link, error) {
	r := e.routes.get(home)
	if r == nil {
		known := e.knownHomes()
		if len(known) > maxNamesListed {
			known = append(known[:maxNamesListed], "...")
		}
		return nil, errors.Wrapf(transport.ErrNoHome, "home %.80q has no address (known homes: %q)", home, known)
	}
	r.dialMu.Lock()
	defer r.dialMu.Unlock()
	if l := e.linkTo(home); l != nil {
		return l, nil
	}
	if r.failure != nil && time.Since(r.failedAt) < e.timing.redial {
		return nil, r.failure
	}
	l, err := e.dial(e.dialing, purposeLink, home, r.addr, e.timing.dial)
	if err == nil && !e.adopt(l) || e.dialing.Err() != nil {
		return nil, transport.ErrClosed
	}
	r.failure, r.failedAt = err, time.Now()
	return l, err
}

// adopt starts serving l, or drops it and returns false if the endpoint is closed.
func (e *endpoint) adopt(l *link) bool {
	e.linksMu.Lock()
	defer e.linksMu.Unlock()
	if e.links == nil {
		l.drop(net.ErrClosed)
		return false
	}
	for _, old := range e.links[l.peer] {
		// Whoever dials again has given up the earlier connection.
		if old.accepted && l.accepted && old.process == l.process {
			old.drop(net.ErrClosed)
		}
	}
	e.links[l.peer] = append(e.links[l.peer], l)
	e.linkWorkers.Go(l.keepAlive)
	e.linkWorkers.Go(func() {
		l.drop(l.readAll(e.receive))
		e.forget(l)
	})
	return true
}

func (e *endpoint) forget(l *link) {
	level, cause := slog.LevelDebug, context.Cause(l.life)
	if errors.IsAny(cause, errSilent, errBadFrame, os.ErrDeadlineExceeded) {
		level = slog.LevelWarn
	}
	if !errors.IsAny(cause, io.EOF, net.ErrClosed) {
		e.log.Log(e.dialing, level, "dropped a connection", "peer", l.peer, "remote", l.socket.RemoteAddr().String(), "error", cause.Error())
	}
	e.linksMu.Lock()
	defer e.linksMu.Unlock()
	if rest := slices.DeleteFunc(e.links[l.peer], func(other *link) bool { return other == l }); len(rest) > 0 {
		e.links[l.peer] = rest
	} else {
		delete(e.links, l.peer)
	}
}

func (e *endpoint) Homes(context.Context) ([]string, error) {
	if err := e.callbacks.Err(); err != nil {
		return nil, err
	}
	return e.knownHomes(), nil
}

func (e *endpoint) knownHomes() []string {
	homes := append(e.localHomes(), e.routes.homes()...)
	e.linksMu.RLock()
	defer e.linksMu.RUnlock()
	for peer := range e.links {
		if !isClient(peer) {
			homes = append(homes, peer)
		}
	}
	slices.Sort(homes)
	return slices.Compact(homes)
}

func (e *endpoint) Route(home string) string {
	if _, configured := e.peers[home]; !configured && !isClient(home) && e.local(home) != nil {
		return e.advertised
	}
	if r := e.routes.get(home); r != nil {
		return r.addr
	}
	return ""
}

// Learn leaves a live link alone: the address is for the next dial.
func (e *endpoint) Learn(home, route string) {
	if attach.IsName(home) {
		e.routes.learn(home, route)
	}
}

func (e *endpoint) Close() error {
	e.closeOnce.Do(func() {
		e.unregister(e)
		e.callbacks.Close()
		e.stopDialing()
		e.linksMu.Lock()
		peers := e.links
		e.links = nil
		e.linksMu.Unlock()
		for _, links := range peers {
			for _, l := range links {
				e.linkWorkers.Go(l.finish)
			}
		}
		e.linkWorkers.Wait()
	})
	return nil
}

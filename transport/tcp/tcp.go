// Package tcp carries Suprema's messages over direct TCP connections.
//
// An endpoint dials a home when it first sends to it, and the connection then
// carries frames in both directions. Clients never listen.
package tcp

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

// Config describes a Transport. A client needs only Peers, and a home only Listen.
type Config struct {
	// Listen is the "host:port" that this Transport's homes serve on. No host
	// means loopback, and port 0 a free port, which Addr reports.
	Listen string
	// Listener takes the place of Listen. Transport.Close closes it.
	Listener net.Listener
	// Peers gives the "host:port" of each home. It may include this Transport's own.
	Peers map[string]string
	// ServerTLS, if set, is required of incoming connections. With ClientAuth
	// set to tls.RequireAndVerifyClientCert it is mutual TLS.
	ServerTLS *tls.Config
	// ClientTLS, if set, secures outgoing connections. An empty ServerName
	// means the host of the address dialled.
	ClientTLS *tls.Config
	// Token is a secret that both sides of a connection must prove they have.
	// It is never sent. Space around it is ignored.
	Token string
	// OperatorToken is a second secret, by which a home knows an operator. It is
	// proved like Token, and must differ from it. This Transport's homes have one
	// exactly if they set RequireOperator in node.Config.
	OperatorToken string
	// Insecure allows a listener beyond loopback with no token or mutual TLS.
	Insecure bool
	// Logger hears of refused and dropped connections.
	Logger *slog.Logger
}

// A Transport is a transport.Transport whose endpoints implement
// transport.Router. Its homes share one listener, and its endpoints reach each
// other without a socket.
type Transport struct {
	id                   string // tells this Transport from another with a home of the same name
	peers                map[string]string
	serverTLS, clientTLS *tls.Config
	token, operatorToken []byte
	log                  *slog.Logger
	timing               timing
	listener             net.Listener
	advertised           string // the route to this Transport's homes

	life    context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu        sync.RWMutex
	endpoints map[string]*endpoint // by address; nil once closed
	strangers []net.Conn           // accepted and not yet through the handshake, oldest first
}

// New checks cfg and starts listening, if cfg asks for that. The caller must Close the Transport.
func New(cfg Config) (*Transport, error) { return newTransport(cfg, defaultTiming()) }

func newTransport(cfg Config, timing timing) (*Transport, error) {
	t := &Transport{
		id:            rand.Text(),
		peers:         map[string]string{},
		serverTLS:     cfg.ServerTLS.Clone(),
		clientTLS:     cfg.ClientTLS.Clone(),
		token:         []byte(trim(cfg.Token)),
		operatorToken: []byte(trim(cfg.OperatorToken)),
		log:           cfg.Logger,
		timing:        timing,
		endpoints:     map[string]*endpoint{},
	}
	if t.log == nil {
		t.log = slog.New(slog.DiscardHandler)
	}
	if len(t.operatorToken) > 0 && slices.Equal(t.operatorToken, t.token) {
		return nil, errors.New("the operator token must differ from the token, which every client has")
	}
	for home, addr := range cfg.Peers {
		if err := object.CheckName("peer", home); err != nil {
			return nil, err
		}
		var err error
		if t.peers[home], err = dialAddress(addr); err != nil {
			return nil, errors.Wrapf(err, "peer %q", home)
		}
	}
	if err := t.listen(cfg); err != nil {
		return nil, err
	}
	t.life, t.stop = context.WithCancel(context.Background())
	if t.listener != nil {
		t.advertised = dialable(t.listener.Addr())
		t.workers.Go(t.accept)
	}
	return t, nil
}

func trim(s string) string { return strings.TrimSpace(strings.TrimPrefix(s, "\ufeff")) }

const (
	loopback         = "127.0.0.1"
	maxAddressLength = 260
)

func dialAddress(addr string) (string, error) {
	host, port, err := net.SplitHostPort(trim(addr))
	number, portErr := strconv.ParseUint(port, 10, 16)
	odd := strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r > '~' || r == '/' || r == '@' })
	if err != nil || portErr != nil || number == 0 || odd || len(addr) > maxAddressLength {
		return "", errors.Newf("address %.80q must be HOST:PORT", addr)
	}
	if host == "" {
		host = loopback
	}
	return net.JoinHostPort(host, port), nil
}

func (t *Transport) listen(cfg Config) error {
	if cfg.Listener != nil {
		if cfg.Listen != "" {
			return errors.New("give Listen or Listener, not both")
		}
		t.listener = cfg.Listener
		return checkExposure(cfg.Listener.Addr(), cfg)
	}
	if cfg.Listen == "" {
		return nil
	}
	addr, err := listenAddress(cfg)
	if err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return errors.WithStack(err)
	}
	t.listener = listener
	return nil
}

// listenAddress resolves cfg.Listen once, so that the address checked is the address bound.
func listenAddress(cfg Config) (*net.TCPAddr, error) {
	addr, err := net.ResolveTCPAddr("tcp", trim(cfg.Listen))
	if err != nil {
		return nil, errors.Wrapf(err, "listen address %.80q must be HOST:PORT", cfg.Listen)
	}
	if addr.IP == nil {
		addr.IP = net.ParseIP(loopback)
	}
	return addr, checkExposure(addr, cfg)
}

func checkExposure(addr net.Addr, cfg Config) error {
	tcpAddr, ok := addr.(*net.TCPAddr)
	mutualTLS := cfg.ServerTLS != nil && cfg.ServerTLS.ClientAuth == tls.RequireAndVerifyClientCert
	if ok && tcpAddr.IP.IsLoopback() || trim(cfg.Token) != "" || mutualTLS || cfg.Insecure {
		return nil
	}
	return errors.Newf("%s is open beyond loopback: set a token or mutual TLS, or allow it as insecure", addr)
}

// Addr returns the "host:port" that the Transport listens on, or "".
func (t *Transport) Addr() string {
	if t.listener == nil {
		return ""
	}
	return t.listener.Addr().String()
}

// dialable puts the machine's name in place of "every interface".
func dialable(listening net.Addr) string {
	if addr, ok := listening.(*net.TCPAddr); ok && addr.IP.IsUnspecified() {
		if host, err := os.Hostname(); err == nil {
			return net.JoinHostPort(host, strconv.Itoa(addr.Port))
		}
	}
	return listening.String()
}

// Open implements transport.Transport. A home greets the configured peers, and
// is refused if one of them is, or knows of, a live home of that name.
func (t *Transport) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	callbacks, err := attach.New(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if cfg.Home != "" && t.listener == nil {
		return nil, errors.Newf("home %q needs an address to listen on", cfg.Home)
	}
	if err := t.checkOperator(cfg); err != nil {
		return nil, err
	}
	e := newEndpoint(t, cfg, callbacks)
	ousted, err := t.register(e, cfg.Takeover)
	if ousted != nil {
		_ = ousted.Close() // never fails
	}
	if err == nil && cfg.Home != "" {
		err = e.greetPeers(ctx, cfg.Takeover)
	}
	if err != nil {
		_ = e.Close() // never fails
		return nil, err
	}
	e.open.Store(true)
	return e, nil
}

func (t *Transport) checkOperator(cfg transport.Config) error {
	switch hasToken := len(t.operatorToken) > 0; {
	case cfg.Operator && !hasToken && cfg.Home == "":
		return errors.Wrap(transport.ErrDenied, "no operator token was given")
	case cfg.Operator && !hasToken:
		return errors.Newf("home %q requires an operator, and could know none: set OperatorToken in tcp.Config", cfg.Home)
	case !cfg.Operator && hasToken && cfg.Home != "":
		return errors.Newf("the operator token would guard nothing at home %q: set RequireOperator in node.Config", cfg.Home)
	}
	return nil
}

func (t *Transport) register(e *endpoint, takeover bool) (ousted *endpoint, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.endpoints == nil {
		return nil, errors.Wrap(transport.ErrClosed, "the TCP transport is closed")
	}
	if ousted = t.endpoints[e.address]; ousted != nil && !takeover {
		return nil, errors.Wrapf(transport.ErrNameTaken, "this process serves home %q", e.address)
	}
	t.endpoints[e.address] = e
	return ousted, nil
}

func (t *Transport) unregister(e *endpoint) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.endpoints[e.address] == e {
		delete(t.endpoints, e.address)
	}
}

func (t *Transport) local(address string) *endpoint {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.endpoints[address]
}

func (t *Transport) localHomes() []string {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(t.endpoints)), isClient)
}

// Close stops listening and closes the endpoints that are still open. It may be called again.
func (t *Transport) Close() error {
	t.mu.Lock()
	endpoints := t.endpoints
	t.endpoints = nil
	t.mu.Unlock()
	t.stop()
	var err error
	if endpoints != nil && t.listener != nil {
		err = errors.WithStack(t.listener.Close())
	}
	var closing sync.WaitGroup
	for _, e := range endpoints {
		closing.Go(func() { _ = e.Close() }) // never fails
	}
	closing.Wait()
	t.workers.Wait()
	return err
}

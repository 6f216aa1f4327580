// Package embednats runs a NATS server inside the process.
package embednats

import (
	"crypto/tls"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/transport"
)

const (
	startTimeout     = 30 * time.Second
	handshakeTimeout = 5 * time.Second
)

// Config describes a server. The zero value listens on a free loopback port.
type Config struct {
	// Addr is "host:port". No host means loopback, and port 0 a free port.
	Addr string
	// NoListen opens no port, leaving Server.Connect as the only way in.
	NoListen bool
	// StoreDir, if set, turns JetStream on, with an fsync on every append.
	// One server at a time may use a directory.
	StoreDir string
	// Token, or User and Password, are what clients must present.
	Token, User, Password string
	// OperatorToken, if set, is a second way in, and the only one to the operators' subjects.
	OperatorToken string
	// TLS, if set, is required of network clients. Its ClientAuth is honoured.
	TLS *tls.Config
	// Insecure allows a listener beyond loopback that authenticates nobody.
	Insecure bool
	// Logger gets the server's warnings and errors, and its notices at debug level.
	Logger *slog.Logger
	// Tune, if set, has the last word on the server's options.
	Tune func(*server.Options)
}

// A Server is a running NATS server.
type Server struct {
	nats        *server.Server
	url         string
	credentials []nats.Option
	storeLock   *flock.Flock
	closeOnce   sync.Once
}

// Start returns once the server accepts connections. It installs no signal handler.
func Start(cfg Config) (*Server, error) {
	opts, err := cfg.options()
	if err != nil {
		return nil, errors.Wrap(err, "embedded NATS")
	}
	s := &Server{credentials: []nats.Option{nats.Token(cfg.Token), nats.UserInfo(cfg.User, cfg.Password)}}
	if cfg.OperatorToken != "" {
		s.credentials = []nats.Option{nats.Token(cfg.OperatorToken)}
	}
	if err := s.start(opts, cfg.Logger); err != nil {
		s.Close()
		return nil, errors.Wrap(err, "embedded NATS")
	}
	return s, nil
}

func (s *Server) start(opts *server.Options, logger *slog.Logger) (err error) {
	if opts.StoreDir != "" {
		if s.storeLock, err = lockStore(opts.StoreDir); err != nil {
			return err
		}
	}
	if s.nats, err = server.NewServer(opts); err != nil {
		return err
	}
	log := newServerLog(logger)
	s.nats.SetLogger(log, false, false)
	s.nats.Start()
	// The server reports a failed start only to its logger.
	for deadline := time.Now().Add(startTimeout); ; {
		ready := s.nats.ReadyForConnections(10 * time.Millisecond)
		if err := log.fatalError(); err != nil {
			return err
		}
		if ready {
			break
		}
		if time.Now().After(deadline) {
			return errors.Newf("not ready after %v", startTimeout)
		}
	}
	if !opts.DontListen {
		s.url = s.nats.ClientURL()
	}
	return nil
}

// lockStore keeps a second server from writing the same files, which JetStream does not prevent.
func lockStore(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, errors.Wrap(err, "store directory")
	}
	lock := flock.New(filepath.Join(dir, "nats.lock"))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, errors.Wrapf(err, "lock store directory %s", dir)
	}
	if !locked {
		return nil, errors.Newf("store directory %s is in use by another server", dir)
	}
	return lock, nil
}

func (cfg Config) options() (*server.Options, error) {
	if cfg.Token != "" && cfg.User != "" {
		return nil, errors.New("give a token or a user and password, not both")
	}
	if (cfg.User == "") != (cfg.Password == "") {
		return nil, errors.New("a user and a password go together")
	}
	opts := &server.Options{
		NoSigs:        true,
		DontListen:    cfg.NoListen,
		JetStream:     cfg.StoreDir != "",
		StoreDir:      cfg.StoreDir,
		SyncAlways:    true,
		Authorization: cfg.Token,
		Username:      cfg.User,
		Password:      cfg.Password,
		AuthTimeout:   handshakeTimeout.Seconds(),
		// A receiver may fall a whole message behind without being cut off as slow.
		MaxPending: 2 * transport.MaxMessageSize,

		DisableJetStreamBanner: true,
	}
	if cfg.OperatorToken != "" {
		if cfg.OperatorToken == cfg.Token {
			return nil, errors.New("the operator token must differ from the token, which every client has")
		}
		opts.CustomClientAuthentication = logins{cfg, operatorSubjects()}
	}
	if cfg.TLS != nil {
		opts.TLS = true
		opts.TLSConfig = cfg.TLS.Clone()
		opts.TLSVerify = cfg.TLS.ClientAuth == tls.RequireAndVerifyClientCert
		opts.TLSTimeout = handshakeTimeout.Seconds()
	}
	if !cfg.NoListen {
		addr, err := net.ResolveTCPAddr("tcp", strings.TrimSpace(cfg.Addr))
		if err != nil {
			return nil, errors.Wrapf(err, "address %q must be HOST:PORT", cfg.Addr)
		}
		if addr.IP == nil {
			addr.IP = net.IPv4(127, 0, 0, 1)
		}
		authenticates := cfg.Token != "" || cfg.User != "" || opts.TLSVerify
		if !addr.IP.IsLoopback() && !authenticates && !cfg.Insecure {
			return nil, errors.Newf("%s is open beyond loopback: set a token, a user and password or mutual TLS, or allow it as insecure", addr)
		}
		opts.Host, opts.Port = addr.IP.String(), addr.Port
		if addr.Port == 0 {
			opts.Port = server.RANDOM_PORT
		}
	}
	if cfg.Tune != nil {
		cfg.Tune(opts)
	}
	return opts, nil
}

// URL returns the address for network clients, without credentials, or "" if there is none.
func (s *Server) URL() string { return s.url }

// Connect returns an in-process connection that presents the server's own
// credentials and needs no TLS. The caller closes it.
func (s *Server) Connect(opts ...nats.Option) (*nats.Conn, error) {
	inProcess := []nats.Option{
		nats.InProcessServer(s.nats),
		nats.Timeout(handshakeTimeout),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(50 * time.Millisecond),
	}
	conn, err := nats.Connect("", slices.Concat(inProcess, s.credentials, opts)...)
	return conn, errors.Wrap(err, "connect to embedded NATS")
}

// NATS returns the underlying server.
func (s *Server) NATS() *server.Server { return s.nats }

// Close stops the server and waits for it. It may be called again.
func (s *Server) Close() {
	s.closeOnce.Do(func() {
		if s.nats != nil {
			s.nats.Shutdown()
			s.nats.WaitForShutdown()
		}
		if s.storeLock != nil {
			_ = s.storeLock.Unlock() // closing the file releases the lock in any case
		}
	})
}

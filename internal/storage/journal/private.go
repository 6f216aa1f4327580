package journal

import (
	"log/slog"
	"net"
	"sync"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/storage/embednats"
)

// privateServer is the JetStream server inside a data directory. It listens
// nowhere. Its connection outlives restarts.
type privateServer struct {
	path   string
	logger *slog.Logger
	conn   *nats.Conn

	mu      sync.Mutex
	running *embednats.Server
	closed  bool
}

var errServerDown = errors.New("the embedded server is not running")

// open starts the server, and returns the way to its stream.
func (p *privateServer) open(path string, cfg Config) (*stream, error) {
	p.path, p.logger = path, cfg.Logger
	err := p.restart(func() error { return nil })
	if err != nil {
		return nil, err
	}
	p.conn, err = nats.Connect("", nats.InProcessServer(p), nats.MaxReconnects(-1),
		nats.ReconnectWait(retryPause), nats.ReconnectJitter(0, 0), nats.ReconnectBufSize(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			p.logger.Debug("embedded JetStream connection", "error", err.Error())
		}))
	if err != nil {
		return nil, errors.Wrap(err, "connect to the embedded server")
	}
	return newStream(p.conn, "", dirStream, dirPrefix, cfg)
}

// InProcessConn implements nats.InProcessConnProvider.
func (p *privateServer) InProcessConn() (net.Conn, error) {
	if s := p.current(); s != nil {
		return s.InProcessConn()
	}
	return nil, errServerDown
}

func (p *privateServer) current() *server.Server {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running == nil {
		return nil
	}
	return p.running.NATS()
}

// restart runs prepare while no server has the files.
func (p *privateServer) restart(prepare func() error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return ErrClosed
	}
	p.stopLocked()
	if err := prepare(); err != nil {
		return err
	}
	var err error
	p.running, err = embednats.Start(embednats.Config{
		NoListen: true,
		StoreDir: p.path,
		Logger:   p.logger,
		// The disk is the limit. The default would be a share of what is free now.
		Tune: func(o *server.Options) { o.JetStreamMaxStore = 1 << 60 },
	})
	return err
}

func (p *privateServer) stopLocked() {
	if p.running != nil {
		p.running.Close()
		p.running = nil
	}
}

// fault says why the server can no longer write, if so.
func (p *privateServer) fault() error {
	s := p.current()
	if s == nil || !s.JetStreamEnabled() {
		return errServerDown
	}
	if health := s.Healthz(nil); health.Error != "" {
		return errors.Newf("%s", health.Error)
	}
	return nil
}

func (p *privateServer) close() {
	if p.conn != nil {
		p.conn.Close()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.stopLocked()
}

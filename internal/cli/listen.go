package cli

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/runtime/host"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/tcp"
)

// A tcpHome is a TCP transport whose listener a standby binds only once it owns
// the log. So it can share the owner's address, and until then a client that
// tries each address of a host name, or a balancer's check, passes it over.
type tcpHome struct {
	cfg tcp.Config
	// dialer lets a standby ask who holds its name before it has bound anything.
	dialer *tcp.Transport
	bound  *tcp.Transport
}

func (n *nodeFlags) newTCPHome(log *slog.Logger) (*tcpHome, error) {
	dialer, err := tcp.New(n.tcpConfig())
	if err != nil {
		return nil, usagef("--peer: %v", err)
	}
	h := &tcpHome{cfg: n.tcpConfig(), dialer: dialer}
	h.cfg.Listen, h.cfg.ServerTLS, h.cfg.Insecure, h.cfg.Logger = n.listen, n.listenTLS, n.insecure, log
	if n.standby {
		// An address that is not this machine's must fail now, and not at the takeover.
		hostPart, _, _ := net.SplitHostPort(n.listen)
		err = checkFree(net.JoinHostPort(hostPart, "0"))
	} else {
		h.bound, err = tcp.New(h.cfg)
	}
	if err != nil {
		h.close()
		return nil, errors.Wrap(err, "--listen")
	}
	return h, nil
}

func (h *tcpHome) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	if cfg.Home == "" {
		return h.dialer.Open(ctx, cfg)
	}
	for warned := false; h.bound == nil; warned = true {
		var err error
		if h.bound, err = tcp.New(h.cfg); err == nil {
			break
		}
		if !warned {
			h.cfg.Logger.Warn("took the log over, and waiting for its last owner to give up the address", "error", err.Error())
		}
		if !pause(ctx) {
			return nil, errors.Wrapf(ctx.Err(), "waiting to listen (%v)", err)
		}
	}
	return h.bound.Open(ctx, cfg)
}

func (h *tcpHome) close() {
	_ = h.dialer.Close() // Only closing a listener can fail, and nothing is lost by it.
	if h.bound != nil {
		_ = h.bound.Close()
	}
}

func (n *nodeFlags) serveHTTP(home *host.Host, log *slog.Logger) (addr string, stop func(), err error) {
	listener, err := net.Listen("tcp", n.http)
	if err != nil {
		return "", nil, errors.Wrap(err, "--http")
	}
	mux := http.NewServeMux()
	mux.Handle("/", home.Handler())
	if n.pprof {
		// No /cmdline: the command line may hold a token.
		mux.HandleFunc("/debug/pprof/", pprof.Index)
		mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
		mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}
	server := &http.Server{
		Handler: mux, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	served := make(chan struct{})
	go func() {
		defer close(served)
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("no longer serving metrics and probes", "error", err.Error())
		}
	}()
	return listener.Addr().String(), func() {
		_ = server.Close() // A scrape that is cut short is no loss.
		<-served
	}, nil
}

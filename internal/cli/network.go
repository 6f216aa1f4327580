package cli

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/host"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/internal/storage/embednats"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport"
)

// A network is what a node command has bound and joined. Any of its parts may be nil.
type network struct {
	transport transport.Transport
	server    *embednats.Server
	conn      *nats.Conn
	tcp       *tcpHome
	// lost is closed when the NATS connection is, which is for good.
	lost chan struct{}
	log  *slog.Logger
}

// resolveListeners refuses a listener that would be exposed, and fills in the hosts.
func (n *nodeFlags) resolveListeners() error {
	if n.caFile != "" && n.certFile == "" && (n.nats == "" || n.listen != "") {
		return usagef("--tls-ca on a listener needs --tls-cert and --tls-key")
	}
	shared := n.token != "" || n.caFile != ""
	for _, l := range []struct {
		flag          string
		value         *string
		authenticated bool
		remedy        string
	}{
		{"listen", &n.listen, shared, "give a token or mutual TLS"},
		{"embed-nats", &n.embedNATS, shared || n.natsUser != "", "give a token, a user and password or mutual TLS"},
		{"http", &n.http, false, "use a loopback address"},
	} {
		if *l.value == "" {
			continue
		}
		addr, err := n.listenAddress(l.flag, *l.value, l.authenticated, l.remedy)
		if err != nil {
			return err
		}
		*l.value = addr.String()
	}
	return nil
}

func (n *nodeFlags) openNetwork(log *slog.Logger) (*network, error) {
	w := &network{lost: make(chan struct{}), log: log}
	if err := w.open(n); err != nil {
		w.close()
		return nil, err
	}
	return w, nil
}

func (w *network) open(n *nodeFlags) (err error) {
	if n.listen != "" {
		if w.tcp, err = n.newTCPHome(w.log); err != nil {
			return err
		}
		w.transport = w.tcp
	}
	switch {
	case n.nats != "":
		w.conn, err = w.join(n, n.nats)
	case w.tcp == nil:
		err = w.embedOrJoin(n)
	}
	if w.tcp == nil {
		w.transport = n.natsTransport(w.conn)
	}
	return err
}

func (w *network) join(n *nodeFlags, url string) (*nats.Conn, error) {
	if n.operatorToken != "" && w.tcp == nil {
		return n.connectAsOperator(url, w.handlers()...)
	}
	conn, err := n.connectNATS(url, w.tcp != nil, w.handlers()...)
	// No error, since a server with a no_auth_user looks the same, and that user can have permissions.
	if err == nil && w.tcp == nil && n.requireOperator && !conn.AuthRequired() {
		w.log.Warn("the NATS server asks for no login: unless its permissions deny the operators' subjects, every client is an operator")
	}
	return conn, err
}

func (w *network) embedOrJoin(n *nodeFlags) error {
	addr := cmp.Or(n.embedNATS, n.defaultNATS)
	// Looking first spares the log a failed server. Another node may still come between.
	err := checkFree(addr)
	if err == nil {
		w.server, err = embednats.Start(embednats.Config{
			Addr: addr, Token: n.token, User: n.natsUser, Password: n.natsPassword, OperatorToken: n.operatorToken,
			TLS: n.listenTLS, Insecure: n.insecure, Logger: w.log,
		})
	}
	if err == nil {
		w.conn, err = w.server.Connect(w.handlers()...)
		return err
	}
	if n.embedNATS != "" {
		return errors.Wrap(err, "--embed-nats (to join a running server, use --nats)")
	}
	var joinErr error
	if w.conn, joinErr = w.join(n, addr); joinErr != nil {
		return errors.Newf("cannot embed NATS (%v) or join a server there (%v): choose another address with --embed-nats", err, joinErr)
	}
	w.log.Info("the default port is taken by a NATS server: joining it", "nats", w.natsURL())
	return nil
}

func checkFree(addr string) error {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return errors.WithStack(err)
	}
	return listener.Close()
}

func (w *network) handlers() []nats.Option {
	markLost := sync.OnceFunc(func() { close(w.lost) })
	return []nats.Option{
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				w.log.Warn("lost the NATS connection; reconnecting", "error", err.Error())
			}
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) { w.log.Info("reconnected to NATS", "server", conn.ConnectedAddr()) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { w.log.Warn("NATS error", "error", err.Error()) }),
		nats.ClosedHandler(func(*nats.Conn) { markLost() }),
	}
}

// watch stops a home that could never hear anything again.
func (w *network) watch(home *host.Host) {
	select {
	case <-w.lost:
		_ = home.Fail(errors.Newf("NATS closed the connection for good: %v", w.conn.LastError())) // The cause says more.
	case <-home.Done():
	}
}

func (n *nodeFlags) store(w *network) store.Store {
	if n.data != "" {
		return store.Dir(n.data)
	}
	if !n.jetstream {
		return nil
	}
	opts := []store.Option{store.Namespace(n.namespace), store.Domain(n.domain), store.Replicas(n.replicas)}
	if n.standby {
		opts = append(opts, store.Standby())
	}
	return store.JetStream(w.conn, opts...)
}

// natsURL is made from the socket's address, because a URL may hold a token.
func (w *network) natsURL() string {
	if w.server != nil {
		return w.server.URL()
	}
	return "nats://" + w.conn.ConnectedAddr()
}

func (w *network) addresses() (attrs []any) {
	if w.tcp != nil {
		attrs = append(attrs, "listen", w.tcp.bound.Addr())
	}
	if w.conn != nil {
		attrs = append(attrs, "nats", w.natsURL())
	}
	return attrs
}

// outstayGuests keeps an embedded server up, until ctx ends, for the transactions
// that other homes are running through it now. Waiting for later ones might never end.
func (w *network) outstayGuests(ctx context.Context) {
	if w.server == nil || w.guests() == 0 {
		return
	}
	if s, err := session.Open(ctx, w.transport, time.Second, nil); err == nil {
		defer s.Close()
		homes, _ := s.Homes(ctx) // Those that cannot be found cannot be waited for.
		var waiting sync.WaitGroup
		for _, home := range homes {
			waiting.Go(func() { w.outstay(ctx, s, home) })
		}
		waiting.Wait()
	}
	if guests := w.guests(); guests > 0 {
		w.log.Warn("stopping the embedded NATS server: those who use it are cut off until it is back", "connections", guests)
	}
}

func (w *network) guests() int { return w.server.NATS().NumClients() - 1 }

func (w *network) outstay(ctx context.Context, s *session.Session, home string) {
	now, _ := admin.Status(ctx, s, home) // A home that does not answer lists nothing.
	awaited := map[string]bool{}
	for _, t := range now.Transactions {
		awaited[t.ID] = true
	}
	// One in doubt may be waiting for the very home that has just stopped.
	running := func(t status.Transaction) bool { return awaited[t.ID] && t.State != status.InDoubt }
	if slices.ContainsFunc(now.Transactions, running) {
		w.log.Info("keeping the embedded NATS server up for another home's transactions", "other", home)
	}
	for slices.ContainsFunc(now.Transactions, running) && pause(ctx) {
		now, _ = admin.Status(ctx, s, home)
	}
}

// pause spaces out the turns of a polling loop, and reports false once ctx has ended.
func pause(ctx context.Context) bool { return chans.Sleep(ctx, 25*time.Millisecond) == nil }

func (w *network) close() {
	if w.tcp != nil {
		w.tcp.close()
	}
	if w.conn != nil {
		w.conn.Close()
	}
	if w.server != nil {
		w.server.Close()
	}
}

package deploy

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/tpcc/model"
	"github.com/suprema/suprema/internal/storage/embednats"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
)

const (
	roleNATS      = "nats"
	roleHome      = "home"
	roleResponder = "responder"
	roleReceiver  = "receiver"
)

// EchoSubject is where the responder listens.
const EchoSubject = "echo"

// A role is a child's side of a spec.
type role struct {
	spec
	addr    string
	count   func() int64
	handle  handler
	cleanup measure.Cleanup
}

func (r *role) start(ctx context.Context, programs []Program) (err error) {
	switch r.Role {
	case roleNATS:
		server, err := r.startNATS(embednats.Config{})
		if err == nil {
			r.addr = server.URL()
		}
		return err
	case roleHome:
		return r.startHome(ctx)
	case roleResponder:
		return r.startResponder()
	case roleReceiver:
		return r.startReceiver()
	}
	for _, p := range programs {
		if p.name == r.Role {
			r.handle, err = p.start(ctx, Site{r.Name, r.Net, &r.cleanup, r.Tracing}, r.Setup)
			return err
		}
	}
	return errors.Newf("%s names the unknown role %q", specVariable, r.Role)
}

func (r *role) startNATS(cfg embednats.Config) (*embednats.Server, error) {
	server, err := embednats.Start(cfg)
	if err == nil {
		r.cleanup.Add(func() error { server.Close(); return nil })
	}
	return server, err
}

func (r *role) startHome(ctx context.Context) error {
	port, err := r.Net.Listen()
	if err != nil {
		return err
	}
	r.cleanup.Add(port.Close)
	cfg := node.Config{Name: r.Name, Transport: port.Transport, Types: r.types()}
	if cfg.TracerProvider, err = r.Tracing.setUp(ctx, r.Name, &r.cleanup); err != nil {
		return err
	}
	switch r.Storage {
	case Durable:
		cfg.Store = store.Dir(r.Dir)
	case Metered:
		server, err := r.startNATS(embednats.Config{NoListen: true, StoreDir: r.Dir})
		if err != nil {
			return err
		}
		conn, err := server.Connect()
		if err != nil {
			return err
		}
		r.cleanup.Add(func() error { conn.Close(); return nil })
		cfg.Store, r.count = store.JetStream(conn), func() int64 { return int64(conn.Stats().OutBytes) }
	}
	home, err := node.Start(ctx, cfg)
	if err != nil {
		return err
	}
	r.cleanup.Add(home.Close)
	r.addr = port.Addr
	return nil
}

func (r *role) types() []objects.Type {
	if slices.Contains(r.Spread, r.Name) {
		return []objects.Type{objects.Spread(builtin.AccountType(), r.Spread...)}
	}
	return append(builtin.Types(), model.Types()...)
}

// startResponder uses nothing but nats.go, with its defaults.
func (r *role) startResponder() error {
	conn, err := nats.Connect(r.Net.URL)
	if err != nil {
		return errors.WithStack(err)
	}
	r.cleanup.Add(func() error { conn.Close(); return nil })
	var requests atomic.Int64
	r.count = requests.Load
	if _, err := conn.Subscribe(EchoSubject, func(m *nats.Msg) {
		requests.Add(1)
		_ = m.Respond(m.Data) // The caller notices a lost reply.
	}); err != nil {
		return errors.WithStack(err)
	}
	return errors.WithStack(conn.Flush())
}

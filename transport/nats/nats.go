// Package nats carries Suprema's messages over core NATS.
package nats

import (
	"cmp"
	"context"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

// DefaultNamespace starts every subject unless the Namespace option says otherwise.
const DefaultNamespace = "suprema"

const maxNamespaceLength = 128

// A Transport is a transport.Transport on one NATS connection.
type Transport struct {
	conn      *nats.Conn
	namespace string
}

// An Option configures a Transport.
type Option struct{ apply func(*Transport) }

// Namespace sets the prefix of all subjects: one or more names with dots
// between, such as "acme.prod". Endpoints see only their own namespace. Empty
// means DefaultNamespace. Open reports an invalid one.
func Namespace(namespace string) Option {
	return Option{func(t *Transport) { t.namespace = cmp.Or(strings.TrimSpace(namespace), t.namespace) }}
}

// New returns a Transport that uses conn, and never closes or reconfigures it.
// Connect makes a connection with suitable settings.
func New(conn *nats.Conn, opts ...Option) *Transport {
	t := &Transport{conn: conn, namespace: DefaultNamespace}
	for _, opt := range opts {
		if opt.apply != nil {
			opt.apply(t)
		}
	}
	return t
}

// Open implements transport.Transport. It fails with ErrDenied if the server
// refuses a subject that the endpoint needs.
func (t *Transport) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	callbacks, err := attach.New(ctx, cfg)
	if err != nil {
		return nil, err
	}
	if err := checkNamespace(t.namespace); err != nil {
		return nil, err
	}
	if t.conn == nil {
		return nil, errors.New("the NATS transport needs a connection")
	}
	if cfg.Home != "" && t.conn.Opts.NoEcho {
		return nil, errors.New("a home must hear its own messages: connect to NATS without NoEcho")
	}
	e := newEndpoint(t, cfg, callbacks)
	if err := e.open(ctx, cfg); err != nil {
		_ = e.Close() // the first error says more
		return nil, err
	}
	return e, nil
}

func checkNamespace(namespace string) error {
	// The server reserves subjects that start with an underscore, such as _INBOX.
	valid := len(namespace) <= maxNamespaceLength && !strings.HasPrefix(namespace, "_")
	for name := range strings.SplitSeq(namespace, ".") {
		valid = valid && attach.IsName(name)
	}
	if !valid {
		return errors.Newf("namespace %.140q must be names of letters, digits, '-' or '_' with dots between, at most %d bytes, not starting with '_'",
			namespace, maxNamespaceLength)
	}
	return nil
}

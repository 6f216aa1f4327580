package cli

import (
	"context"
	"regexp"
	"sync"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/transport"
)

// userInfo matches the credentials in a NATS URL, which may have no scheme.
var userInfo = regexp.MustCompile(`[^/]*@`)

// requiresOperator refuses a --require-operator under which every client, or none, would be an operator.
func (n *nodeFlags) requiresOperator() (bool, error) {
	switch {
	case n.operatorToken != "" || !n.requireOperator:
		return n.operatorToken != "", nil
	case n.listen != "" || n.nats == "":
		return false, usagef("--require-operator needs --operator-token-file, except on a NATS server of your own, given with --nats")
	case n.token != "":
		return false, usagef("--require-operator needs NATS users with permissions, and a token gives every client the same rights")
	}
	return true, nil
}

// connectAsOperator logs in to an embedded server with the operator token, in place of any other credentials.
func (a *access) connectAsOperator(url string, opts ...nats.Option) (*nats.Conn, error) {
	operator := *a
	operator.natsLogin = func(o *nats.Options) error {
		for i, server := range o.Servers {
			o.Servers[i] = userInfo.ReplaceAllString(server, "") // They would win over the token.
		}
		return nats.Token(a.operatorToken)(o)
	}
	conn, err := operator.connectNATS(url, false, opts...)
	if err == nil && !conn.AuthRequired() {
		conn.Close()
		err = errors.Wrap(transport.ErrDenied, "the NATS server lets anyone in")
	}
	if errors.Is(err, transport.ErrDenied) {
		return nil, errors.Wrap(err, "on NATS, the operator token must be that of the node which embeds the server "+
			"(a server of your own takes none: there, nodes have --require-operator and operators log in as users)")
	}
	return conn, err
}

// twoLogins is a NATS transport that presents the operator token only once a home
// has asked for an operator, so a command that has it works with any server.
type twoLogins struct {
	access   *access
	ordinary *nats.Conn
	connect  func() (*nats.Conn, error)

	mu       sync.Mutex
	operator *nats.Conn
}

func (t *twoLogins) Open(ctx context.Context, cfg transport.Config) (_ transport.Endpoint, err error) {
	if !cfg.Operator {
		return t.access.natsTransport(t.ordinary).Open(ctx, cfg)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.operator == nil {
		if t.operator, err = t.connect(); err != nil {
			return nil, err
		}
	}
	return t.access.natsTransport(t.operator).Open(ctx, cfg)
}

func (t *twoLogins) close() {
	if t.operator != nil {
		t.operator.Close()
	}
}

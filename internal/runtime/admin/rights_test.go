package admin_test

import (
	"context"
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
)

func TestEveryAdminRequestButStatusNeedsAnOperator(t *testing.T) {
	for request, refused := range map[string]bool{
		`{"status":true}`: false, `{"evict":"00"}`: true, `{"gone":"b"}`: true, `{"replaced":{}}`: true,
		`{"status":true,"gone":"b"}`: true, `{"unknown":true}`: true, `{`: true,
	} {
		m := &wire.Admin{Data: []byte(request)}
		require.Equal(t, refused, admin.Refuse("client.x", m) != nil, request)
		require.Nil(t, admin.Refuse(transport.OperatorPrefix+"x", m), request)
	}
	require.Nil(t, admin.Refuse("client.x", &wire.Query{}))
}

func TestTheFirstReleaseReadsARefusalAsAnError(t *testing.T) {
	var resp status.Response
	require.NoError(t, json.Unmarshal(admin.Refuse("client.x", &wire.Admin{}).Data, &resp))
	require.Contains(t, resp.Error, "only an operator")
}

// noOperators is a transport that was written before there were any.
type noOperators struct{ transport.Transport }

func (t noOperators) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	cfg.Operator = false
	return t.Transport.Open(ctx, cfg)
}

func TestATransportWithoutOperatorsGrantsNothing(t *testing.T) {
	for network, want := range map[transport.Transport]error{inproc.New(): nil, noOperators{inproc.New()}: transport.ErrDenied} {
		home, err := node.Start(t.Context(), node.Config{Name: "a", Transport: network, Types: builtin.Types(), RequireOperator: true})
		require.NoError(t, err)
		s, err := session.Open(t.Context(), network, 0, nil)
		require.NoError(t, err)
		_, err = admin.DeclareReplaced(t.Context(), s, "a", status.Home{Description: status.Description{Home: "b"}, Incarnation: "1"})
		require.ErrorIs(t, err, want)
		require.NoError(t, s.Close())
		require.NoError(t, home.Close())
	}
}

package tcp

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
)

func serveOperators(t *testing.T) (*testkit.Peer, string) {
	tr := start(t, Config{Listen: ":0", Token: "shared", OperatorToken: "hunter2"})
	return testkit.Open(t, testkit.ForOperators(tr), "a"), tr.Addr()
}

func operatorOf(t *testing.T, addr, token, operatorToken string) *testkit.Peer {
	tr := start(t, Config{Peers: map[string]string{"a": addr}, Token: token, OperatorToken: operatorToken})
	return testkit.Open(t, testkit.ForOperators(tr), "")
}

func TestAHomeTellsOperatorsFromClients(t *testing.T) {
	home, addr := serveOperators(t)
	for client, isOperator := range map[*testkit.Peer]bool{
		operatorOf(t, addr, "shared", " hunter2\r\n"):                        true,
		clientOf(t, addr, Config{Token: "shared"}):                           false,
		clientOf(t, addr, Config{Token: "shared", OperatorToken: "hunter3"}): false,
	} {
		require.Equal(t, isOperator, strings.HasPrefix(client.Reach(home, "a"), transport.OperatorPrefix))
		client.Converse(home, "a")
	}
	homes, err := home.Homes(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{"a"}, homes)
}

func TestAnOperatorNeedsBothTokens(t *testing.T) {
	home, addr := serveOperators(t)
	_, open := serve(t, "a", Config{Token: "shared"})
	for operator, want := range map[*testkit.Peer]error{
		operatorOf(t, addr, "shared", "hunter3"): errWrongOperatorToken,
		operatorOf(t, open, "shared", "hunter2"): errWrongOperatorToken,
		operatorOf(t, addr, "", "hunter2"):       errWrongToken,
	} {
		err := operator.Send("a", nil)
		require.ErrorIs(t, err, transport.ErrDenied)
		require.ErrorContains(t, err, want.Error())
		require.NotContains(t, fmt.Sprintf("%+v", err), "hunter")
	}
	require.Empty(t, home.Messages)
}

// A dialer hangs up by itself on a listener whose proof is wrong, so this looks at the listener's verdict.
func TestTheListenerChecksTheOperatorToken(t *testing.T) {
	_, addr := serveOperators(t)
	for token, want := range map[string]outcome{"hunter2": outcomeWelcome, "hunter3": outcomeNoOperator, "": outcomeNoOperator} {
		h := &handshake{conn: connectTo(t, addr), token: []byte("shared"), operatorToken: []byte(token)}
		v, _ := h.introduce(hello{Purpose: purposeLink, Process: "p", From: transport.OperatorPrefix + "x", To: "a"}, func() {})
		require.Equal(t, want, v.Outcome, token)
	}
}

func TestAnOperatorTokenThatWouldNotWork(t *testing.T) {
	_, err := New(Config{Token: "same", OperatorToken: "same\n"})
	require.ErrorContains(t, err, "must differ")
	_, err = testkit.TryOpen(t, start(t, Config{Listen: ":0", OperatorToken: "hunter2"}), "a")
	require.ErrorContains(t, err, "set RequireOperator")
	without := testkit.ForOperators(start(t, Config{Listen: ":0"}))
	_, err = testkit.TryOpen(t, without, "a")
	require.ErrorContains(t, err, "set OperatorToken")
	_, err = testkit.TryOpen(t, without, "")
	require.ErrorIs(t, err, transport.ErrDenied)
}

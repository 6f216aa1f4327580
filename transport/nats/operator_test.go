package nats

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
	"github.com/suprema/suprema/transport/internal/testkit"
)

func TestTheEmbeddedServerReservesTheOperatorsSubjects(t *testing.T) {
	s := must(embednats.Start(embednats.Config{Token: "shared", OperatorToken: "hunter2"}))
	t.Cleanup(s.Close)
	longest := strings.Repeat("n.", maxNamespaceLength/2-1) + "nn"
	for _, namespace := range []string{DefaultNamespace, "admin.operator.admin", longest} {
		as := func(token string) *Transport {
			return New(dial(t, s.URL(), nats.Token(token)).conn, Namespace(namespace))
		}
		home := testkit.Open(t, testkit.ForOperators(as("hunter2")), "a")
		ordinary := as("shared")
		client, operator := testkit.Open(t, ordinary, ""), testkit.Open(t, testkit.ForOperators(as("hunter2")), "")
		require.False(t, attach.IsOperator(client.Reach(home, "a")))
		require.True(t, attach.IsOperator(operator.Reach(home, "a")))
		client.Converse(home, "a")
		operator.Converse(home, "a")

		_, err := testkit.TryOpen(t, testkit.ForOperators(ordinary), "")
		require.ErrorIs(t, err, transport.ErrDenied)
		subject := ordinary.subject(kindAdmin, "a", verbMessage)
		require.NoError(t, ordinary.conn.Publish(subject, nil))
		require.NoError(t, ordinary.conn.Flush())
		require.Equal(t, subject, refusedSubject(ordinary.conn.LastError(), nil))
	}
}

// NATS checks no permission on a reply subject, so that alone must make no operator.
func TestOnlyTheInboxMakesAnOperator(t *testing.T) {
	tr := dial(t, natstest.Start(t).URL())
	home := testkit.Open(t, testkit.ForOperators(tr), "a")
	require.NoError(t, tr.conn.PublishRequest("suprema.home.a.msg", "suprema.operator.x.to-a", []byte("misplaced")))
	require.NoError(t, tr.conn.PublishRequest("suprema.home.a.msg", "suprema.client.x.to-a", []byte("next")))
	require.Equal(t, testkit.Message{From: "client.x", Text: "next"}, testkit.Next(t, home.Messages))

	large := strings.Repeat("x", 2<<20)
	require.NoError(t, testkit.Open(t, testkit.ForOperators(tr), "").Send("a", []byte(large)))
	m := testkit.Next(t, home.Messages)
	require.True(t, attach.IsOperator(m.From) && m.Text == large)
}

func TestHalfOfTheOperatorsPermissions(t *testing.T) {
	denied := &server.SubjectPermission{Deny: []string{"suprema.admin.*.*", "suprema.operator.*.*"}}
	s := natstest.Start(t, natstest.Tune(func(o *server.Options) {
		o.Users = []*server.User{
			{Username: "all", Password: "secret"},
			{Username: "mute", Password: "secret", Permissions: &server.Permissions{Publish: denied}},
			{Username: "deaf", Password: "secret", Permissions: &server.Permissions{Subscribe: denied}},
		}
	}))
	as := func(user string) *Transport { return dial(t, s.URL(), nats.UserInfo(user, "secret")) }
	for _, user := range []string{"mute", "deaf"} {
		_, err := testkit.TryOpen(t, testkit.ForOperators(as(user)), "a")
		require.ErrorIs(t, err, transport.ErrDenied, user)
		require.ErrorContains(t, err, "must subscribe to suprema.admin.a.* and publish to suprema.operator.*.*")
	}

	testkit.Open(t, testkit.ForOperators(as("all")), "a")
	mute := as("mute")
	client, operator := testkit.Open(t, mute, ""), testkit.Open(t, testkit.ForOperators(mute), "")
	require.NoError(t, operator.Send("a", nil))
	require.ErrorIs(t, testkit.Next(t, operator.Hints), transport.ErrDenied)
	_, blamed := client.Endpoint.(*endpoint).addressee(refusedSubject(mute.conn.LastError(), nil))
	require.False(t, blamed, "the refusal must not fail a client on the same connection")
}

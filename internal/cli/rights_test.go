package cli_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/transport/tcp"
)

const (
	refusal = "only an operator may ask this"
	noSuch  = "00000000000000000000000000000000"
)

func login(url, credentials string) string {
	return strings.Replace(url, "//", "//"+credentials+"@", 1)
}

// requireRights checks that only operator can abort at home a, or tell it that b is gone.
func requireRights(hold func(key string) *client.Tx, operator shell, others ...shell) {
	spared, evicted := hold("alice"), hold("bob")
	for _, s := range others {
		s.commits("[0]", read)
		s.run(0, "status", "a")
		s.run(1, "abort", spared.ID()).says("cannot abort", refusal, "--operator-token-file", "access denied").hides("s3cret")
		s.run(1, "list", "a").says(refusal)
		s.run(1, "delete", "a/account/carol").says(refusal)
	}
	require.NoError(operator, spared.Commit(operator.Context()))
	operator.run(0, "abort", evicted.ID()).hides("s3cret")
	require.ErrorIs(operator, evicted.Commit(operator.Context()), client.ErrEvicted)
	operator.run(0, "list", "a")
	operator.run(0, "delete", "a/account/carol")

	// Each spends a quarter of its timeout listening for b, so they run together.
	refused, granted := others[0].start("gone", "b", "--timeout", "4s"), operator.start("gone", "b", "--timeout", "4s")
	require.NotContains(operator, refused.exits(1).says(refusal).stdout.String(), "told a")
	require.Contains(operator, granted.exits(0).stdout.String(), "told a that b is gone")
}

func TestOperatorRightsOverTCP(t *testing.T) {
	t.Parallel()
	s := newShell(t).with("--token", "shared")
	a := s.node("a", "--listen", ":0", "--data", t.TempDir(), "--operator-token", secret, "--log-level", "debug")
	s = s.with("--peer", "a="+a.address("listen"))
	network := must(tcp.New(tcp.Config{Peers: map[string]string{"a": a.address("listen")}, Token: "shared"}))
	t.Cleanup(func() { _ = network.Close() })
	s = s.with("--peer", "b="+refusingAddr(t))
	requireRights(func(key string) *client.Tx { return holdOver(t, network, "a", key) },
		s.with("--operator-token-file", windowsFile(t, secret+"\n")), s, s.with("--operator-token", secret+"x"))
	a.hides("s3cret")
}

func TestOperatorRightsOnAnEmbeddedServer(t *testing.T) {
	t.Parallel()
	for credentials, flags := range map[string][]string{
		"": nil, "shared": {"--token", "shared"}, "u:shared": {"--nats-user", "u", "--nats-password", "shared"},
	} {
		t.Run(credentials, func(t *testing.T) {
			t.Parallel()
			env := map[string]string{"SUPREMA_OPERATOR_TOKEN": secret}
			embedder := newShell(t).setenv(env).with(flags...).node("c", "--embed-nats", ":0", "--log-level", "debug")
			url := embedder.address("nats")
			if credentials != "" {
				newShell(t).run(1, "status", "--nats", url).says("access denied")
				newShell(t).run(1, "status", "--nats", login(url, credentials+"x")).says("access denied")
				url = login(url, credentials)
			}
			s := newShell(t).with("--nats", url)
			s.run(1, "node", "--name", "a", "--operator-token", secret+"x").says("access denied").hides("s3cret")
			s.setenv(env).node("a")
			requireRights(func(key string) *client.Tx { return hold(t, url, "a", key) }, s.setenv(env), s, s.with("--operator-token", secret+"x"))
			embedder.hides("s3cret")
		})
	}
}

func TestOperatorRightsUnderTheDocumentedPermissions(t *testing.T) {
	t.Parallel()
	conf := regexp.MustCompile("(?s)```conf\r?\n(.*?)```").FindSubmatch(must(os.ReadFile("../../docs/security.md")))[1]
	users := must(server.ProcessConfigFile(file(t, regexp.MustCompile(`\$\w+_PASSWORD`).ReplaceAllString(string(conf), "pw")))).Users
	wide := &server.SubjectPermission{Allow: []string{"suprema.>"}, Deny: []string{"suprema.admin.*.*", "suprema.operator.*.*"}}
	users = append(users, &server.User{Username: "wide", Password: "pw", Permissions: &server.Permissions{Publish: wide, Subscribe: wide}})
	url := natstest.Start(t, natstest.Tune(func(o *server.Options) { o.Users = users })).URL()
	as := func(user string) shell { return newShell(t).with("--nats", login(url, user+":pw")) }

	as("wide").run(1, "node", "--name", "a", "--require-operator").says("must subscribe to suprema.admin.a.*")
	as("home-a").run(1, "node", "--name", "a", "--operator-token", secret).says("embeds the server", "--require-operator")
	as("home-a").node("a", "--require-operator").hides("every client is an operator")
	requireRights(func(key string) *client.Tx { return hold(t, login(url, "app:pw"), "a", key) }, as("operator"), as("app"), as("wide"))
	as("app").run(1, "abort", noSuch).says(refusal)
}

func TestAnOperatorTokenDoesNoHarmAtAHomeThatRequiresNone(t *testing.T) {
	t.Parallel()
	eachListener(t, []string{"--token", "shared"}, func(s shell, _ *process) {
		s.run(1, "abort", noSuch, "--token", "shared", "--operator-token", secret).says("no home holds")
	})
}

func TestOperatorFlagsThatWouldGuardNothing(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	open, _ := onNATS(t)
	s.run(2, "node", "--name", "a", "--require-operator").says("needs --operator-token-file")
	s.run(2, "node", "--name", "a", "--require-operator", "--listen", ":0").says("needs --operator-token-file")
	s.run(2, "node", "--name", "a", "--token", secret, "--operator-token", secret).says("must differ").hides("s3cret")
	s.run(2, "abort", noSuch, "--operator-token-file", file(t, "\n")).says("--operator-token-file", "is empty")
	open.run(2, "node", "--name", "a", "--require-operator", "--token", secret).says("users with permissions")
	open.run(1, "node", "--name", "a", "--operator-token", secret).says("lets anyone in")
	open.node("a", "--require-operator").says("every client is an operator")
}

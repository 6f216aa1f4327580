package nats

import (
	"crypto/tls"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
)

// must unwraps the results of fixtures that fail only if the machine does.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func save(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

func nkeyOption(t *testing.T, user nkeys.KeyPair) nats.Option {
	return must(nats.NkeyOptionFromSeed(save(t, must(user.Seed()))))
}

func credentialsOption(t *testing.T, account nkeys.KeyPair) nats.Option {
	user := must(nkeys.CreateUser())
	token := must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account))
	return nats.UserCredentials(save(t, must(jwt.FormatUserConfig(token, must(user.Seed())))))
}

func trustAccount(t *testing.T, account nkeys.KeyPair) func(*server.Options) {
	operator, resolver, id := must(nkeys.CreateOperator()), &server.MemAccResolver{}, must(account.PublicKey())
	require.NoError(t, resolver.Store(id, must(jwt.NewAccountClaims(id).Encode(operator))))
	return func(o *server.Options) {
		o.TrustedKeys, o.AccountResolver = []string{must(operator.PublicKey())}, resolver
	}
}

func TestAuthentication(t *testing.T) {
	user, account := must(nkeys.CreateUser()), must(nkeys.CreateAccount())
	id, stranger := testkit.NewIdentity(t), testkit.NewIdentity(t)
	for name, test := range map[string]struct {
		server       embednats.Config
		right, wrong nats.Option
	}{
		"token":    {embednats.Config{Token: "hunter2"}, nats.Token("hunter2"), nats.Token("hunter3")},
		"password": {embednats.Config{User: "ann", Password: "hunter2"}, nats.UserInfo("ann", "hunter2"), nats.UserInfo("ann", "hunter3")},
		"nkey": {
			embednats.Config{Tune: func(o *server.Options) { o.Nkeys = []*server.NkeyUser{{Nkey: must(user.PublicKey())}} }},
			nkeyOption(t, user), nkeyOption(t, must(nkeys.CreateUser())),
		},
		"credentials file": {
			embednats.Config{Tune: trustAccount(t, account)},
			credentialsOption(t, account), credentialsOption(t, must(nkeys.CreateAccount())),
		},
		"TLS":        {embednats.Config{TLS: id.Server()}, nats.Secure(id.Client()), nats.Secure(stranger.Client())},
		"mutual TLS": {embednats.Config{TLS: id.Mutual()}, nats.Secure(id.Mutual()), nats.Secure(id.Client())},
		"no TLS":     {embednats.Config{}, nil, nats.Secure(&tls.Config{})},
	} {
		t.Run(name, func(t *testing.T) {
			s := must(embednats.Start(test.server))
			t.Cleanup(s.Close)
			_, err := Connect(s.URL(), test.wrong)
			require.ErrorIs(t, err, transport.ErrDenied)
			require.NotContains(t, fmt.Sprintf("%+v", err), "hunter")

			homeSide := dial(t, s.URL(), test.right)
			if test.server.Tune == nil {
				homeSide = New(must(s.Connect()))
				t.Cleanup(homeSide.conn.Close)
			}
			testkit.Open(t, dial(t, s.URL(), test.right), "").Converse(testkit.Open(t, homeSide, "a"), "a")
		})
	}
}

func TestCredentialsRefusedOnReconnect(t *testing.T) {
	t.Parallel()
	token := "old"
	s := natstest.Start(t, natstest.Tune(func(o *server.Options) { o.Authorization = token }))
	home := testkit.Open(t, dial(t, s.URL(), nats.Token("old")), "a")
	token = "new"
	s.Restart()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		assert.ErrorIs(c, home.Send("a", nil), transport.ErrDenied)
	}, testkit.Patience, 10*time.Millisecond)
	token = "old"
	s.Restart()
	home.Reach(home, "a")
	require.NoError(t, home.Send("a", nil))
}

func TestURLsAsTypedAndWithoutLeaks(t *testing.T) {
	s := natstest.Start(t, natstest.Tune(func(o *server.Options) { o.Username, o.Password = "ann", "hunter,2" }))
	addr := strings.TrimPrefix(s.URL(), "nats://")
	dial(t, "\ufeff nats://ann:hunter%2C2@"+addr+" ,\r\n")
	dial(t, "ann:hunter%2C2@"+addr)

	_, err := Connect("nats://ann:hunter@" + addr)
	require.ErrorIs(t, err, transport.ErrDenied)
	require.ErrorContains(t, err, addr)
	require.NotContains(t, fmt.Sprintf("%+v", err), "hunter")
	s.Stop()
	_, err = Connect("nats://hunter@" + addr)
	require.ErrorIs(t, err, nats.ErrNoServers)
	require.ErrorContains(t, err, addr)
	require.NotContains(t, fmt.Sprintf("%+v", err), "hunter")

	// Only the parser sees these, so that a misreading could not dial anything.
	for _, credentials := range []string{"ann:hunter%zz", "ann:hunter/2", "hunter/2", "hunter#2", "hunter?2", "hunter,2", "ann:hunter,2", "ann:hun ter"} {
		_, _, err := parseURLs("nats://" + credentials + "@" + addr)
		require.ErrorContains(t, err, "percent-escaped", credentials)
		require.NotContains(t, fmt.Sprintf("%+v", err), "hun")
	}
	_, shown, err := parseURLs("")
	require.NoError(t, err)
	require.Equal(t, "nats://127.0.0.1:4222", shown)
}

func TestTheDocumentedPermissions(t *testing.T) {
	t.Setenv("APP_PASSWORD", "secret")
	t.Setenv("OPERATOR_PASSWORD", "secret")
	t.Setenv("HOME_A_PASSWORD", "secret")
	block := regexp.MustCompile("(?s)```conf\r?\n(.*?)```").FindSubmatch(must(os.ReadFile("../../docs/security.md")))
	require.NotNil(t, block)
	users := append(must(server.ProcessConfigFile(save(t, block[1]))).Users,
		&server.User{Username: "admin", Password: "secret"},
		&server.User{Username: "only-a", Password: "secret", Permissions: &server.Permissions{
			Publish: &server.SubjectPermission{Allow: []string{"suprema.home.a.*"}},
		}})
	s := natstest.Start(t, natstest.Tune(func(o *server.Options) { o.Users = users }))
	as := func(user string) *Transport { return dial(t, s.URL(), nats.UserInfo(user, "secret")) }

	app, homeSide, admin := as("app"), as("home-a"), as("admin")
	client, a, b := testkit.Open(t, app, ""), testkit.Open(t, homeSide, "a"), testkit.Open(t, admin, "b")
	client.Converse(a, "a")
	a.Converse(b, "b")
	require.NoError(t, b.Close())
	for _, p := range []*testkit.Peer{client, a} {
		require.Equal(t, []string{"a"}, must(p.Homes(t.Context())))
		require.NoError(t, p.Send("b", make([]byte, 2<<20)))
		require.ErrorIs(t, testkit.Next(t, p.Hints), transport.ErrNoHome)
	}
	require.Equal(t, "a", request[micro.Ping](t, admin.conn, "$SRV.PING").Metadata["home"])
	_, err := testkit.TryOpen(t, as("home-a"), "a")
	require.ErrorIs(t, err, transport.ErrNameTaken)
	require.ErrorContains(t, err, "another node serves")
	require.NoError(t, app.conn.LastError())
	require.NoError(t, homeSide.conn.LastError())

	for user, home := range map[string]string{"app": "b", "home-a": "b", "only-a": "c"} {
		_, err := testkit.TryOpen(t, as(user), home)
		require.ErrorIs(t, err, transport.ErrDenied, user)
	}
	_, err = testkit.TryOpen(t, New(app.conn, Namespace("other")), "")
	require.ErrorIs(t, err, transport.ErrDenied)

	narrow := testkit.Open(t, as("only-a"), "")
	for range 2 {
		require.NoError(t, narrow.Send("b", nil))
		hint := testkit.Next(t, narrow.Hints)
		require.ErrorIs(t, hint, transport.ErrDenied)
		require.ErrorContains(t, hint, "suprema.home.b.msg")
	}
	narrow.Converse(a, "a")
	_, err = narrow.Homes(t.Context())
	require.ErrorIs(t, err, transport.ErrDenied)
}

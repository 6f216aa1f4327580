package cli_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

const (
	secret = "s3cret-żółw"
	read   = "a/counter/n.Get()"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// windowsFile saves text as Notepad would.
func windowsFile(t *testing.T, text string) string {
	return file(t, "\ufeff"+strings.ReplaceAll(text, "\n", "\r\n"))
}

// eachListener starts home a on each kind of listener, and gives test a shell that reaches it.
func eachListener(t *testing.T, flags []string, test func(s shell, a *process)) {
	s := newShell(t)
	a := s.with(flags...).node("a", "--listen", ":0", "--log-level", "debug")
	test(s.with("--peer", "a="+a.address("listen")), a)
	a = s.with(flags...).node("a", "--embed-nats", ":0", "--log-level", "debug")
	test(s.with("--nats", strings.Replace(a.address("nats"), "tls://", "nats://", 1)), a)
}

func TestATokenFileWorksHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	utf16 := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(secret + "\r\n"))
	eachListener(t, []string{"--token-file", file(t, secret+"\n")}, func(s shell, a *process) {
		for _, path := range []string{file(t, secret), windowsFile(t, " "+secret+" \n\n"), file(t, utf16)} {
			s.commits("[0]", read, "--token-file", path)
		}
		s.setenv(map[string]string{"SUPREMA_TOKEN": secret + "\r"}).commits("[0]", read)
		s.run(1, "tx", read).says("access denied")
		s.run(1, "tx", read, "--token", secret+"x").says("access denied").hides(secret)
		a.hides(secret)
	})
	for content, cause := range map[string]string{" \r\n": "is empty", secret + "\nmore": "one line", "s3cret\xbf": "UTF-8", utf16[2:]: "UTF-8"} {
		newShell(t).run(2, "status", "--token-file", file(t, content)).says(cause).hides("s3cret")
	}
}

// newIdentity returns the flags of a self-signed certificate, and those that trust it.
func newIdentity(t *testing.T) (present, trust []string) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	template.Subject.CommonName = rand.Text()
	save := func(kind string, der []byte) string {
		return windowsFile(t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	cert := save("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, public, private)))
	return []string{"--tls-cert", cert, "--tls-key", save("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private)))}, []string{"--tls-ca", cert}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	present, trust := newIdentity(t)
	stranger, distrust := newIdentity(t)
	eachListener(t, present, func(s shell, _ *process) {
		s.with(trust...).commits("[0]", read)
		s.with(distrust...).run(1, "tx", read).says("access denied")
		s.run(1, "tx", read)
	})
	eachListener(t, append(present, trust...), func(s shell, _ *process) {
		s.with(trust...).with(present...).commits("[0]", read)
		s.with(trust...).with(stranger...).run(1, "tx", read)
		s.with(trust...).run(1, "tx", read)
	})
	s := newShell(t)
	s.with(trust...).run(2, "node", "--name", "a", "--listen", ":0").says("needs --tls-cert")
	s.run(2, "status", "--tls-ca", present[3]).says("no PEM certificate")
	s.run(2, "status", "--tls-cert", present[1], "--tls-key", stranger[3]).says("does not match")

	plain, _ := onNATS(t)
	plain.with(trust...).run(1, "status").says("access denied")
}

func TestNATSUserAndPassword(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	a := s.node("a", "--embed-nats", ":0", "--nats-user", "u", "--nats-password", secret, "--log-level", "debug")
	url := a.address("nats")
	s.commits("[0]", read, "--nats", url, "--nats-user", "u", "--nats-password", secret)
	s.node("b", "--nats", strings.Replace(url, "//", "//u:"+secret[:7]+"%C5%BC%C3%B3%C5%82w@", 1)).hides("s3cret")
	s.run(1, "tx", read, "--nats", strings.Replace(url, "//", "//u:s3cret@", 1)).says("access denied").hides("s3cret")
	a.hides("s3cret")
}

func TestNATSNkeysAndCredentials(t *testing.T) {
	t.Parallel()
	operator, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	seed := must(user.Seed())
	seedFile := windowsFile(t, string(seed)+"\n")
	s, _ := onNATS(t, natstest.Tune(func(o *server.Options) { o.Nkeys = []*server.NkeyUser{{Nkey: must(user.PublicKey())}} }))
	s.node("a", "--nats-nkey", seedFile).hides(string(seed))
	s.commits("[0]", read, "--nats-nkey", seedFile)
	s.run(1, "tx", read).says("access denied")
	s.run(2, "tx", read, "--nats-creds", seedFile).says("--nats-nkey").hides(string(seed))

	accounts := &server.MemAccResolver{}
	require.NoError(t, accounts.Store(must(account.PublicKey()), must(jwt.NewAccountClaims(must(account.PublicKey())).Encode(operator))))
	s, _ = onNATS(t, natstest.Tune(func(o *server.Options) {
		o.TrustedKeys, o.AccountResolver = []string{must(operator.PublicKey())}, accounts
	}))
	creds := must(jwt.FormatUserConfig(must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account)), seed))
	s.run(1, "tx", read).says("access denied")
	s = s.with("--nats-creds", windowsFile(t, string(creds)))
	s.node("a")
	s.commits("[0]", read)
}

func TestAMisplacedSecretIsNotRepeated(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.defaultNATS = refusingAddr(t)
	url := "nats://u:s3cret@" + s.defaultNATS
	for _, args := range [][]string{
		{"status", "-token=s3cret"}, {"status", "--tokn=s3cret"}, {"status", "---token=s3cret"},
		{"status", "--token-file", "s3cret"}, {"status", "--nats-nkey", "s3cret"},
		{"status", "--peer", "a=" + url}, {"status", url}, {"tx", url, read}, {"tx", "s3cret", read}, {url},
		{"node", "--name", "a", url}, {"node", "--name", "a", "--embed-nats", url}, {"node", "--name", "a", "--listen", url},
	} {
		s.run(2, args...).hides("s3cret")
	}
	s.setenv(map[string]string{"SUPREMA_TOKEN": secret, "SUPREMA_NATS": url}).run(0, "node", "--help").hides("s3cret")
}

package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/transport"
	natstransport "github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

// access holds the flags that say how to reach homes, and what load makes of them.
type access struct {
	nats, namespace                  string
	peerFlags                        []string
	token, tokenFile                 string
	operatorToken, operatorTokenFile string
	certFile, keyFile, caFile        string
	credsFile, nkeyFile              string
	natsUser, natsPassword           string
	insecure                         bool
	defaultNATS                      string
	peers                            map[string]string
	dialTLS, listenTLS               *tls.Config
	natsLogin                        nats.Option
}

func (a *access) addFlags(cmd *cobra.Command, p Process) {
	a.defaultNATS = p.DefaultNATS
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&a.nats, "nats", "", "use the NATS servers at `URL`, with commas between several (with no transport flag, "+p.DefaultNATS+")")
	f.StringArrayVar(&a.peerFlags, "peer", nil, "reach a home over TCP, as `HOME=HOST:PORT`; repeatable")
	f.StringVar(&a.namespace, "namespace", "", "`PREFIX` of all NATS subjects and streams (default \""+natstransport.DefaultNamespace+"\")")
	f.StringVar(&a.token, "token", "", "shared `SECRET` for TCP or NATS; SUPREMA_TOKEN and --token-file keep it off the command line")
	f.StringVar(&a.tokenFile, "token-file", "", "read the token from `FILE`")
	f.StringVar(&a.operatorToken, "operator-token", "", "second `SECRET`, which abort and gone need at a node that has it; for TCP or embedded NATS")
	f.StringVar(&a.operatorTokenFile, "operator-token-file", "", "read the operator token from `FILE`")
	f.StringVar(&a.certFile, "tls-cert", "", "this side's certificate, a PEM `FILE`")
	f.StringVar(&a.keyFile, "tls-key", "", "this side's private key, a PEM `FILE`")
	f.StringVar(&a.caFile, "tls-ca", "", "trust the authority in this PEM `FILE`; a listener also demands client certificates")
	f.StringVar(&a.credsFile, "nats-creds", "", "NATS credentials `FILE`")
	f.StringVar(&a.nkeyFile, "nats-nkey", "", "NATS nkey seed `FILE`")
	f.StringVar(&a.natsUser, "nats-user", "", "NATS user `NAME`")
	f.StringVar(&a.natsPassword, "nats-password", "", "NATS password; SUPREMA_NATS_PASSWORD keeps the `SECRET` off the command line")
	f.BoolVar(&a.insecure, "insecure", false, "allow a listener beyond loopback that authenticates nobody")
}

func natsOnlyFlags() []string {
	return []string{"nats", "namespace", "nats-creds", "nats-nkey", "nats-user", "nats-password"}
}

// accessRules are those of every command. NATS takes one kind of credential, and a token is one unless it is TCP's.
func accessRules(overTCP bool) (r rules) {
	r.forbid("token", "token-file")
	r.forbid("operator-token", "operator-token-file")
	r.forbid("nats-creds", "nats-nkey", "nats-user")
	r.forbid("nats-nkey", "nats-user")
	if !overTCP {
		r.forbid("token", "nats-creds", "nats-nkey", "nats-user")
		r.forbid("token-file", "nats-creds", "nats-nkey", "nats-user")
	}
	r.require("tls-key", "tls-cert")
	r.require("tls-cert", "tls-key")
	r.require("nats-user", "nats-password")
	r.require("nats-password", "nats-user")
	return r
}

func clientRules(f *flagSet) rules {
	r := accessRules(f.on("peer"))
	r.forbid("peer", natsOnlyFlags()...)
	return r
}

// load reads the files that the flags name. All of its errors are bad usage.
func (a *access) load() (err error) {
	if a.peers, err = parsePeers(a.peerFlags); err != nil {
		return err
	}
	if err := checkNamespace(a.namespace); err != nil {
		return err
	}
	if a.tokenFile != "" {
		if a.token, err = readToken("token-file", a.tokenFile); err != nil {
			return err
		}
	}
	if a.operatorTokenFile != "" {
		if a.operatorToken, err = readToken("operator-token-file", a.operatorTokenFile); err != nil {
			return err
		}
	}
	if a.operatorToken != "" && (a.operatorToken == a.token || a.operatorToken == a.natsPassword) {
		return usagef("the operator token must differ from the token or password that every client has")
	}
	if a.dialTLS, a.listenTLS, err = loadTLS(a.certFile, a.keyFile, a.caFile); err != nil {
		return err
	}
	switch {
	case a.credsFile != "":
		a.natsLogin, err = loadCreds(a.credsFile)
	case a.nkeyFile != "":
		a.natsLogin, err = loadNkey(a.nkeyFile)
	case a.natsUser != "":
		a.natsLogin = nats.UserInfo(a.natsUser, a.natsPassword)
	}
	return err
}

// checkNamespace finds a bad one before anything is joined or written. The transport has the last word.
func checkNamespace(namespace string) error {
	for name := range strings.SplitSeq(cmp.Or(namespace, natstransport.DefaultNamespace), ".") {
		if err := object.CheckName("each", name); err != nil {
			return usagef("--namespace is names with dots between, and %v", err)
		}
	}
	return nil
}

func parsePeers(flags []string) (map[string]string, error) {
	peers := map[string]string{}
	for _, flag := range flags {
		for peer := range strings.SplitSeq(flag, ",") {
			if trim(peer) == "" {
				continue
			}
			home, addr, found := strings.Cut(peer, "=")
			home, addr = trim(home), trim(addr)
			if !found || isURL(peer) {
				return nil, usagef("--peer takes HOME=HOST:PORT, as in a=127.0.0.1:7001")
			}
			if earlier, ok := peers[home]; ok && earlier != addr {
				return nil, usagef("--peer gives home %q two addresses", home)
			}
			peers[home] = addr
		}
	}
	if len(flags) > 0 && len(peers) == 0 {
		return nil, usagef("--peer is empty")
	}
	return peers, nil
}

// isURL spots what must not be quoted back, since it may hold credentials.
func isURL(text string) bool { return strings.ContainsAny(text, "@/") }

// listenAddress resolves a flag's HOST:PORT once, so that the address checked is the address bound.
func (a *access) listenAddress(flag, value string, authenticated bool, remedy string) (*net.TCPAddr, error) {
	if isURL(value) {
		return nil, usagef("--%s takes HOST:PORT, not a URL", flag)
	}
	addr, err := net.ResolveTCPAddr("tcp", value)
	if err != nil {
		return nil, usagef("--%s takes HOST:PORT: %v", flag, err)
	}
	if addr.IP == nil {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	if !addr.IP.IsLoopback() && !authenticated && !a.insecure {
		return nil, usagef("--%s %s is open beyond loopback and authenticates nobody: %s, or pass --insecure", flag, addr, remedy)
	}
	return addr, nil
}

// connectNATS connects with the token and the TLS settings, unless those are TCP's.
// Then the certificates still serve a server or a URL that asks for TLS.
func (a *access) connectNATS(url string, overTCP bool, opts ...nats.Option) (*nats.Conn, error) {
	if a.natsLogin != nil {
		opts = append(opts, a.natsLogin)
	} else if a.token != "" && !overTCP {
		opts = append(opts, nats.Token(a.token))
	}
	if a.dialTLS != nil {
		opts = append(opts, func(o *nats.Options) error {
			o.TLSConfig, o.Secure = a.dialTLS, !overTCP
			return nil
		})
	}
	return natstransport.Connect(url, opts...)
}

func (a *access) natsTransport(conn *nats.Conn) transport.Transport {
	return natstransport.New(conn, natstransport.Namespace(a.namespace))
}

func (a *access) tcpConfig() tcp.Config {
	return tcp.Config{Peers: a.peers, ClientTLS: a.dialTLS, Token: a.token, OperatorToken: a.operatorToken}
}

// A caller holds the flags of a command that calls on homes.
type caller struct {
	access
	timeout time.Duration
}

func (c *caller) addFlags(cmd *cobra.Command, p Process, timeout time.Duration) {
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	cmd.Flags().Var(positive(&c.timeout, timeout), "timeout", "give up after this long")
	c.access.addFlags(cmd, p)
}

// withTransport connects, and calls use with a context that ends at the timeout.
func (c *caller) withTransport(ctx context.Context, use func(context.Context, transport.Transport) error) error {
	if err := c.load(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	if len(c.peers) > 0 {
		t, err := tcp.New(c.tcpConfig())
		if err != nil {
			return usagef("--peer: %v", err)
		}
		defer t.Close()
		return use(ctx, t)
	}
	url, timeout := cmp.Or(c.nats, c.defaultNATS), nats.Timeout(min(c.timeout, nats.DefaultTimeout))
	conn, err := c.connectNATS(url, false, timeout)
	if err != nil {
		if c.nats == "" && !errors.Is(err, transport.ErrDenied) {
			return errors.Newf("%v: start a node with 'suprema node --name a', or give --nats or --peer", err)
		}
		return err
	}
	defer conn.Close()
	if c.operatorToken == "" {
		return use(ctx, c.natsTransport(conn))
	}
	t := &twoLogins{access: &c.access, ordinary: conn, connect: func() (*nats.Conn, error) { return c.connectAsOperator(url, timeout) }}
	defer t.close()
	return use(ctx, t)
}

func (c *caller) withSession(ctx context.Context, use func(context.Context, *session.Session) error) error {
	return c.withTransport(ctx, func(ctx context.Context, t transport.Transport) error {
		s, err := session.Open(ctx, t, c.timeout, nil)
		if err != nil {
			return err
		}
		defer s.Close()
		return use(ctx, s)
	})
}

// explain puts an error in the user's terms where it is the context's.
func (c *caller) explain(err error) string {
	return strings.NewReplacer(
		context.DeadlineExceeded.Error(), "timed out (--timeout "+c.timeout.String()+")",
		context.Canceled.Error(), "interrupted",
	).Replace(err.Error())
}

package cli_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/cli"
	"github.com/suprema/suprema/internal/cli/internal/teller"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport"
	natstransport "github.com/suprema/suprema/transport/nats"
)

// patience ends a test that would otherwise hang.
const patience = 30 * time.Second

func TestMain(m *testing.M) {
	for _, pair := range os.Environ() { // No test may reach a collector that it did not start.
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "OTEL_") {
			_ = os.Unsetenv(name)
		}
	}
	goleak.VerifyTestMain(m)
}

// A shell runs commands in this process, each with its environment and flags.
type shell struct {
	*testing.T
	env   map[string]string
	flags []string
	stdin io.Reader
	// defaultNATS stands in for 127.0.0.1:4222, which no test touches.
	defaultNATS string
}

func newShell(t *testing.T) shell { return shell{T: t, defaultNATS: "127.0.0.1:0"} }

// onNATS returns a shell whose commands use a new external server.
func onNATS(t *testing.T, opts ...natstest.Option) (shell, *natstest.Server) {
	server := natstest.Start(t, opts...)
	return newShell(t).with("--nats", server.URL()), server
}

func (s shell) with(flags ...string) shell {
	s.flags = slices.Concat(s.flags, flags)
	return s
}

func (s shell) setenv(env map[string]string) shell {
	s.env = env
	return s
}

// A stream is output that a test can wait for.
type stream struct {
	mu      sync.Mutex
	text    strings.Builder
	written chan struct{}
}

func (s *stream) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case s.written <- struct{}{}:
	default:
	}
	return s.text.Write(p)
}

func (s *stream) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

type process struct {
	t              *testing.T
	stdout, stderr stream
	signals        chan os.Signal
	// stalled hears when a node's teller is in Stall.
	stalled chan struct{}
	done    chan struct{}
	code    int
}

func (s shell) launch(args []string, main func(cli.Process, *process) int) *process {
	p := &process{t: s.T, signals: make(chan os.Signal, 2), stalled: make(chan struct{}, 1), done: make(chan struct{})}
	p.stderr.written = make(chan struct{}, 1)
	go func() {
		defer close(p.done)
		p.code = main(cli.Process{
			Args: slices.Concat(args, s.flags), Getenv: func(name string) string { return s.env[name] },
			Stdin: s.stdin, Stdout: &p.stdout, Stderr: &p.stderr, Signals: p.signals, DefaultNATS: s.defaultNATS,
		}, p)
	}()
	s.Cleanup(func() { p.interrupt().wait() })
	return p
}

func (s shell) start(args ...string) *process {
	return s.launch(append([]string{"suprema"}, args...), func(os cli.Process, p *process) int {
		types := append(builtin.Types(), teller.BindTeller("t", &teller.Teller{Stalled: p.stalled}))
		return os.Suprema(types, func(_ context.Context, cfg cli.DemoConfig) error {
			_, err := fmt.Fprint(cfg.Out, cfg.Transport, " ", cfg.Timeline)
			return err
		})
	})
}

func (s shell) run(code int, args ...string) *process {
	s.Helper()
	return s.start(args...).exits(code)
}

// commits runs calls, and checks their results.
func (s shell) commits(want string, calls ...string) {
	s.Helper()
	require.Equal(s, want+"\n", s.run(0, append([]string{"tx", "--json"}, calls...)...).stdout.String())
}

func (s shell) node(name string, flags ...string) *process {
	s.Helper()
	return s.start(append([]string{"node", "--name", name}, flags...)...).ready()
}

type homeStatus struct {
	status.Home
	Reachable bool
	Error     string
}

func decodeStatus(p *process) []homeStatus {
	var all struct{ Homes []homeStatus }
	require.NoError(p.t, json.Unmarshal([]byte(p.stdout.String()), &all), p.stderr.String())
	return all.Homes
}

// awaitState returns the first transaction that is in a state at a home.
func (s shell) awaitState(home, state string) status.Transaction {
	s.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		for _, tx := range decodeStatus(s.run(0, "status", "--json", home))[0].Transactions {
			if tx.State == state {
				return tx
			}
		}
	}
	s.Fatalf("no transaction is %s at home %s", state, home)
	return status.Transaction{}
}

// await returns the first match of pattern in the process's standard error, or its last group.
func (p *process) await(pattern string) string {
	p.t.Helper()
	re, timeout := regexp.MustCompile(pattern), time.After(patience)
	for over := false; ; {
		if match := re.FindStringSubmatch(p.stderr.String()); match != nil {
			return match[len(match)-1]
		}
		require.False(p.t, over, "no %q in:\n%s", pattern, &p.stderr)
		select {
		case <-p.stderr.written:
		case <-p.done:
			over = true
		case <-timeout:
			over = true
		}
	}
}

// ready waits as a script would, and checks that the word meant what it should.
func (p *process) ready() *process {
	p.t.Helper()
	require.Regexp(p.t, `msg=ready |"msg":"ready"`, p.await(`.*ready.*`))
	return p
}

func (p *process) address(key string) string { return p.await(`msg=ready .*\b` + key + `=(\S+)`) }

func (p *process) interrupt() *process {
	select {
	case p.signals <- os.Interrupt:
	case <-p.done:
	}
	return p
}

func (p *process) wait() *process {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(patience):
		p.t.Fatalf("the command is still running:\n%s", &p.stderr)
	}
	return p
}

func (p *process) exits(code int) *process {
	p.t.Helper()
	require.Equal(p.t, code, p.wait().code, "%s%s", &p.stdout, &p.stderr)
	return p
}

func (p *process) says(texts ...string) *process {
	p.t.Helper()
	for _, text := range texts {
		require.Contains(p.t, p.stderr.String(), text)
	}
	return p
}

func (p *process) hides(text string) *process {
	p.t.Helper()
	require.NotContains(p.t, p.stdout.String()+p.stderr.String(), text)
	return p
}

// hold begins a transaction that deposits 1 in an account, and keeps it.
func hold(t *testing.T, url, home, key string) *client.Tx {
	conn, err := natstransport.Connect(url)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return holdOver(t, natstransport.New(conn), home, key)
}

func holdOver(t *testing.T, network transport.Transport, home, key string) *client.Tx {
	c, err := client.Connect(t.Context(), network)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() }) // Its server may be gone.
	tx := c.NewTx()
	account := builtin.AccountAt(home, key).In(tx)
	require.NoError(t, tx.Begin(t.Context()))
	require.NoError(t, account.Deposit(t.Context(), 1))
	return tx
}

// occupy takes a port, and answers nothing on it.
func occupy(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// refusingAddr is the near end of an open connection: nothing listens there, and no other test can be given the port.
func refusingAddr(t *testing.T) string {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn, err := dialer.Dial("tcp", occupy(t).Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn.LocalAddr().String()
}

func file(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

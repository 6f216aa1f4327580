package scenario

import (
	"context"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/state/placement"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/tcp"
)

// A fleet is a cluster of the durable homes a, b and c, whose accounts were first spread over a and b.
type fleet struct {
	*cluster
	// mover is a second client, so that the first hears of a move only as any program does.
	mover *client.Client
	dir   string
	log   *logbook
}

// newFleet applies tune last, at every start of a home.
func newFleet(t *testing.T, net network, tune ...func(*node.Config)) *fleet {
	return openFleet(t, net, t.TempDir(), tune...)
}

func openFleet(t *testing.T, net network, dir string, tune ...func(*node.Config)) *fleet {
	f := &fleet{dir: dir, log: new(logbook)}
	f.cluster = newCluster(t, net, append([]func(*node.Config){f.configure}, tune...)...)
	f.start("c")
	f.mover = f.connect(net(""))
	return f
}

func (f *fleet) configure(cfg *node.Config) {
	cfg.Store, cfg.Logger = store.Dir(filepath.Join(f.dir, cfg.Name)), slog.New(slog.NewTextHandler(f.log, nil))
	cfg.Types = []objects.Type{builtin.AccountType(), builtin.CounterType(), ProbeType()}
	if cfg.Name == "a" || cfg.Name == "b" {
		withList("a", "b")(cfg)
	}
}

// withList starts a home with that list for its accounts, or with none.
func withList(homes ...string) func(*node.Config) {
	return func(cfg *node.Config) {
		if cfg.Types[0] = builtin.AccountType(); homes != nil {
			cfg.Types[0] = objects.Spread(cfg.Types[0], homes...)
		}
	}
}

// launch stops a home if it runs, and starts it with some changes.
func (f *fleet) launch(name string, tune ...func(*node.Config)) {
	f.Helper()
	if n := f.nodes[name]; n != nil {
		f.ok(n.Close())
	}
	usual := f.tune
	defer func() { f.tune = usual }()
	f.tune = slices.Concat(usual, tune)
	f.start(name)
}

// newcomer returns the fleet as a client sees it that has just started.
func (f *fleet) newcomer(opts ...client.Option) *fleet {
	other, c := *f, *f.cluster
	other.cluster, c.client = &c, f.connect(f.net(""), opts...)
	return &other
}

// amongPeers is TCP on which every home and client has the addresses of a, b and c.
func amongPeers(t *testing.T) network {
	peers, listeners, homes := map[string]string{}, map[string]net.Listener{}, map[string]transport.Transport{}
	for _, name := range []string{"a", "b", "c"} {
		l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
		require.NoError(t, err)
		peers[name], listeners[name] = l.Addr().String(), l
	}
	for name, l := range listeners {
		homes[name] = newTCP(t, tcp.Config{Listener: l, Peers: peers})
	}
	return func(name string) transport.Transport {
		if name == "" {
			return newTCP(t, tcp.Config{Peers: peers})
		}
		return homes[name]
	}
}

func newTCP(t *testing.T, cfg tcp.Config) *tcp.Transport {
	tr, err := tcp.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = tr.Close() })
	return tr
}

// overSockets is for tests in which it matters how a client finds a home.
func overSockets(t *testing.T, test func(f *fleet), tune ...func(*node.Config)) {
	t.Parallel()
	untraced := client.WithTracerProvider(noop.NewTracerProvider())
	var nats sync.WaitGroup // Both mostly wait, so they share one of the parallel tests' places.
	defer nats.Wait()
	nats.Go(func() {
		t.Run("nats", func(t *testing.T) { test(newFleet(t, overNATS(t), tune...).newcomer(untraced)) })
	})
	t.Run("tcp", func(t *testing.T) {
		f, peers := newFleet(t, amongPeers(t), tune...), map[string]string{}
		for _, home := range []string{"a", "b"} { // A program from before the move has no address for c.
			peers[home] = f.net(home).(*tcp.Transport).Addr()
		}
		f.client = f.connect(newTCP(t, tcp.Config{Peers: peers}), untraced)
		test(f)
	})
}

// A logbook is what all the homes have logged.
type logbook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logbook) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logbook) count(text string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.text.String(), text)
}

func (f *fleet) spread(homes ...string) client.Move {
	f.Helper()
	moved, err := f.mover.Move(f.ctx, "account", homes, client.MoveOptions{})
	f.ok(err)
	return moved
}

// spreadUntil gives a move up once enough holds.
func (f *fleet) spreadUntil(enough func(client.Move) bool, homes ...string) client.Move {
	f.Helper()
	ctx, cancel := context.WithCancel(f.ctx)
	defer cancel()
	moved, err := f.mover.Move(ctx, "account", homes, client.MoveOptions{Progress: func(m client.Move) {
		if enough(m) {
			cancel()
		}
	}})
	require.ErrorIs(f, err, context.Canceled)
	require.NotErrorIs(f, err, client.ErrAborted, "part of it has happened")
	require.NotErrorIs(f, err, client.ErrOutcomeUnknown)
	return moved
}

func someHaveMoved(m client.Move) bool { return m.Objects > 0 }

func (f *fleet) refusesToSpread(homes string, cause error, text string) {
	f.Helper()
	for _, dry := range []bool{true, false} {
		_, err := f.mover.Move(f.ctx, "account", strings.Split(homes, ","), client.MoveOptions{DryRun: dry})
		require.ErrorIs(f, err, cause)
		require.ErrorContains(f, err, text)
	}
}

// switchOff stops a home for good, and tells the others.
func (f *fleet) switchOff(home string, others ...string) {
	f.Helper()
	f.ok(f.nodes[home].Close())
	for _, other := range others {
		_, err := admin.DeclareGone(f.ctx, f.operator(), other, home)
		f.ok(err)
	}
}

// family waits for the home to hear of the commits that have been reported.
func (f *fleet) family(home string) status.Type {
	types := f.awaitStatus(home, func(s status.Home) bool { return s.Counts.Live == 0 }).Types
	return types[slices.IndexFunc(types, func(t status.Type) bool { return t.Name == "account" })]
}

// account is as a program from before any move has it.
func account(key string) builtin.AccountRef { return builtin.AccountOn(client.Spread("a", "b"), key) }

// travellers returns n keys that have those homes: at first, and after a move to each of the lists. A letter stands for a home.
func travellers(n int, homes string, lists ...string) (keys []string) {
	tables := []*placement.Table{placement.First([]string{"a", "b"}, placement.Slots)}
	for i, list := range lists {
		tables = append(tables, tables[i].Begin(strings.Split(list, ""), func(string) string { return "" }).Finished())
	}
	for i := 0; len(keys) < n; i++ {
		key, path := "k"+strconv.Itoa(i), ""
		for _, table := range tables {
			path += table.Owner(table.Slot(key))
		}
		if path == homes {
			keys = append(keys, key)
		} else if i > 1000*(len(keys)+1) {
			panic("no key has the homes " + homes)
		}
	}
	return keys
}

func traveller(homes string, lists ...string) string { return travellers(1, homes, lists...)[0] }

func (f *fleet) deposit(amount int64, keys ...string) {
	f.Helper()
	tx := f.client.NewTx()
	for _, key := range keys {
		account(key).In(tx).Async().Deposit(amount)
	}
	f.ok(tx.Commit(f.ctx))
}

func (f *fleet) sum(keys ...string) int64 {
	f.Helper()
	tx := f.client.NewTx()
	balances := askBalances(tx, keys)
	f.ok(tx.Commit(f.ctx))
	return f.addUp(balances)
}

func askBalances(tx *client.Tx, keys []string) (balances []*client.Pending[int64]) {
	for _, key := range keys {
		balances = append(balances, account(key).In(tx).Async().Balance())
	}
	return balances
}

func (f *fleet) addUp(balances []*client.Pending[int64]) (sum int64) {
	f.Helper()
	for _, balance := range balances {
		n, err := balance.Wait(f.ctx)
		f.ok(err)
		sum += n
	}
	return sum
}

func (f *fleet) hasSum(want int, keys ...string) {
	f.Helper()
	require.EqualValues(f, want, f.sum(keys...))
}

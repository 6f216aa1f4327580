// Package node runs a home: it serves objects over a transport, and if given a
// store, keeps them durably.
//
// [Main] is a whole node program, with the flags of `suprema node`. [Start]
// embeds a home in a program of your own.
//
// The NATS server that this package links registers /debug/pprof/ and /debug/vars
// on [http.DefaultServeMux]. Serve the public from a mux of your own.
package node

import (
	"context"
	"log/slog"
	"net/http"
	"os"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/cli"
	"github.com/suprema/suprema/internal/runtime/host"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport"
)

// Main serves types as the command line and the environment direct, with the
// flags of `suprema node`, and then exits the program. SIGTERM and SIGINT drain
// the node, and a second signal stops it at once. If it cannot start, or stops
// by itself, Main logs the cause and exits with 1.
//
// It serves only the types given. To have the built-in ones too:
//
//	node.Main(append(builtin.Types(), shop.StockType())...)
func Main(types ...objects.Type) { os.Exit(cli.OS().Node(types)) }

// Config describes a home. Name, Transport and Types are required.
type Config struct {
	// Name is the home's name: 1 to 64 letters, digits, '-' or '_'.
	Name string
	// Transport stays the caller's, and must outlive the node.
	Transport transport.Transport
	Types     []objects.Type
	// Store keeps the log. Without one the home is memory-only.
	Store store.Store
	// Lease is how long a transaction outlives the last word from its client: 5 s by default.
	Lease  time.Duration
	Limits Limits
	// RequireOperator refuses to ordinary clients `suprema abort` and `suprema gone`, and all that
	// goes round a type's methods: listing, export, import, backup, deletes and expiry times.
	// Over TCP it goes with OperatorToken in tcp.Config. On NATS an operator is whoever
	// the server permits to publish to NAMESPACE.admin.NAME.*, so set its permissions.
	RequireOperator bool
	// Deletable names the types whose objects ordinary clients may still delete and expire.
	Deletable []string
	// Logger, if nil, logs nothing.
	Logger *slog.Logger
	// TracerProvider, if nil, traces nothing.
	TracerProvider trace.TracerProvider
}

// Limits bound what clients can make a home hold. A zero field takes its default.
type Limits struct {
	// ValueBytes bounds a call's arguments, and its result: 16 MiB.
	ValueBytes int
	// KeyBytes bounds an object's key: 64 KiB.
	KeyBytes int
	// AccessSet bounds the objects that a transaction declares at this home: 65,536.
	AccessSet int
	// LogBuffer bounds a transaction's logged writes, and its calls in flight: 131,072.
	LogBuffer int
	// BufferBytes bounds the keys, arguments, results and encoded new states that the home holds in all: 1 GiB.
	BufferBytes int
	// Queue bounds the transactions that have declared one object: 100,000.
	Queue int
	// Transactions bounds the live transactions, and ended ones that a method or the log still holds: 200,000.
	Transactions int
	// SnapshotBytes bounds the old versions, results and lists of keys that all snapshots keep: 512 MiB.
	SnapshotBytes int
	// SnapshotAge bounds the life of a snapshot, and so of a listing or a backup: 10 minutes.
	SnapshotAge time.Duration
}

// A Node is a home. It is safe for concurrent use.
type Node struct{ host *host.Host }

// Start is [New], then [Node.Start].
func Start(ctx context.Context, cfg Config) (*Node, error) {
	n, err := New(cfg)
	if err != nil {
		return nil, err
	}
	if err := n.Start(ctx); err != nil {
		return nil, err
	}
	return n, nil
}

// New returns a node that has not started, for a caller that wants to serve
// [Node.Handler] while the log is replayed or a standby waits.
func New(cfg Config) (*Node, error) {
	h, err := host.New(host.Config{
		Name: cfg.Name, Transport: cfg.Transport, Types: cfg.Types, Store: cfg.Store, Lease: cfg.Lease,
		Limits: engine.Limits(cfg.Limits), RequireOperator: cfg.RequireOperator, Deletable: cfg.Deletable,
		Logger: cfg.Logger, TracerProvider: cfg.TracerProvider,
	})
	if err != nil {
		return nil, err
	}
	return &Node{h}, nil
}

// Start returns once the home serves, which for a standby is when it has taken
// over. ctx bounds only the start. It fails with [transport.ErrNameTaken] if
// another node serves the name, or with an error of package store; the node is
// then closed.
func (n *Node) Start(ctx context.Context) error { return n.host.Start(ctx) }

// Handler serves Prometheus metrics at /metrics, and the probes /healthz and
// /readyz. It authenticates nobody.
func (n *Node) Handler() http.Handler { return n.host.Handler() }

// Shutdown refuses new transactions, and lets the running ones finish until ctx
// ends. Then it aborts those that it safely can, gives clients up to 2 s to hear
// their outcomes, and returns what [Node.Close] does.
func (n *Node) Shutdown(ctx context.Context) error { return n.host.Shutdown(ctx) }

// Close stops the home at once, even during Start or Shutdown. An error says
// that its last messages or log records may not have got through; no
// acknowledged commit is among them. It may be called again.
func (n *Node) Close() error { return n.host.Close() }

// Done is closed once the node has stopped, by itself or not.
func (n *Node) Done() <-chan struct{} { return n.host.Done() }

// Err returns why the node failed to start or stopped by itself, such as
// [store.ErrFenced]. It is nil until Done is closed, and if Close or Shutdown came first.
func (n *Node) Err() error { return n.host.Err() }

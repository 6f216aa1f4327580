// Package suprematest gives a test a cluster of its own, and checks that the
// object types in it keep their promises.
//
// As methods run, it fails the test, naming the type, the method and the field, if:
//
//   - a read modifies the state;
//   - a write computes from the state, or modifies its first stage's receiver;
//   - a pure method does something else when it is run again, without its resources;
//   - a clone shares memory with its original, other than resources;
//   - the state would not be the same after a durable home's restart.
//
// Only pure methods are run twice. A write runs with the object's integers
// and strings masked, which makes no difference unless it reads them.
package suprematest

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport/inproc"
)

// Homes gives, for each home's name, the types that it serves.
type Homes map[string][]objects.Type

// Start runs memory-only homes in this process, and returns a client of them.
// All of it stops when the test ends. It opens no socket, so it suits parallel
// tests and testing/synctest bubbles.
func Start(t testing.TB, homes Homes) *client.Client {
	t.Helper()
	return start(t, homes, func() store.Store { return nil }).client
}

// A Cluster is durable homes, which can be restarted with other versions of their types.
type Cluster struct {
	t      testing.TB
	report *report
	client *client.Client
	homes  map[string]*home
}

type home struct {
	config node.Config
	node   *node.Node
}

// StartDurable is like [Start], but each home keeps a log in a temporary
// directory. It opens no socket either, but does not suit a synctest bubble.
func StartDurable(t testing.TB, homes Homes) *Cluster {
	t.Helper()
	return start(t, homes, func() store.Store { return store.Dir(t.TempDir()) })
}

// Client returns the cluster's client, which outlasts restarts.
func (c *Cluster) Client() *client.Client { return c.client }

// Restart stops a home once its transactions have ended, and starts it on its log with
// those types. It fails the test if the home cannot. Call it from the test's goroutine.
func (c *Cluster) Restart(name string, types ...objects.Type) {
	c.t.Helper()
	h := c.homes[name]
	if h == nil {
		c.t.Fatalf("suprematest: there is no home %q to restart", name)
	}
	ctx, cancel := context.WithTimeout(context.Background(), drainTime)
	defer cancel()
	if err := h.node.Shutdown(ctx); err != nil {
		c.t.Fatalf("suprematest: stopping the home %q: %v", name, err)
	}
	c.launch(h, types)
	// A client's first transaction after a restart may be evicted, which shows it the restart. This one names no type, so it always aborts.
	tx := c.client.NewTx()
	tx.Declare(client.Address{Home: name, Type: "suprematest", Key: "restarted"})
	_ = tx.Commit(context.Background())
}

// drainTime is how long a restart waits for transactions before it aborts them.
const drainTime = 5 * time.Second

func start(t testing.TB, homes Homes, newStore func() store.Store) *Cluster {
	t.Helper()
	if len(homes) == 0 {
		t.Fatal("suprematest: Start was given no homes")
	}
	c := &Cluster{t: t, report: newReport(t), homes: map[string]*home{}}
	logger := slog.New(slog.NewTextHandler(c.report, &slog.HandlerOptions{Level: slog.LevelError}))
	network := inproc.New()
	for _, name := range slices.Sorted(maps.Keys(homes)) {
		h := &home{config: node.Config{Name: name, Transport: network, Store: newStore(), Logger: logger}}
		c.launch(h, homes[name])
		c.homes[name] = h
		t.Cleanup(func() {
			if err := h.node.Close(); err != nil {
				t.Errorf("suprematest: closing the home %q: %v", name, err)
			}
		})
	}
	var err error
	// Not t.Context, which has ended if Start is called in a cleanup.
	if c.client, err = client.Connect(context.Background(), network, client.WithLogger(logger)); err != nil {
		t.Fatalf("suprematest: connecting: %v", err)
	}
	t.Cleanup(func() {
		if err := c.client.Close(); err != nil {
			t.Errorf("suprematest: closing the client: %v", err)
		}
	})
	return c
}

func (c *Cluster) launch(h *home, types []objects.Type) {
	c.t.Helper()
	h.config.Types = nil
	for _, typ := range types {
		h.config.Types = append(h.config.Types, object.Wrap(typ, c.report.checked))
	}
	started, err := node.Start(context.Background(), h.config)
	if err != nil {
		c.t.Fatalf("suprematest: starting the home %q: %v", h.config.Name, err)
	}
	h.node = started
}

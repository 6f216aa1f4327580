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

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/transport/inproc"
)

// Homes gives, for each home's name, the types that it serves.
type Homes map[string][]objects.Type

// Start runs memory-only homes in this process, and returns a client of them.
// All of it stops when the test ends. It opens no socket, so it suits parallel
// tests and testing/synctest bubbles.
func Start(t testing.TB, homes Homes) *client.Client {
	t.Helper()
	if len(homes) == 0 {
		t.Fatal("suprematest: Start was given no homes")
	}
	report := newReport(t)
	logger := slog.New(slog.NewTextHandler(report, &slog.HandlerOptions{Level: slog.LevelError}))
	network := inproc.New()
	// Not t.Context, which has ended if Start is called in a cleanup.
	ctx := context.Background()

	for _, name := range slices.Sorted(maps.Keys(homes)) {
		var types []objects.Type
		for _, typ := range homes[name] {
			types = append(types, object.Wrap(typ, report.checked))
		}
		home, err := node.Start(ctx, node.Config{Name: name, Transport: network, Types: types, Logger: logger})
		if err != nil {
			t.Fatalf("suprematest: starting the home %q: %v", name, err)
		}
		t.Cleanup(func() {
			if err := home.Close(); err != nil {
				t.Errorf("suprematest: closing the home %q: %v", name, err)
			}
		})
	}
	c, err := client.Connect(ctx, network, client.WithLogger(logger))
	if err != nil {
		t.Fatalf("suprematest: connecting: %v", err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Errorf("suprematest: closing the client: %v", err)
		}
	})
	return c
}

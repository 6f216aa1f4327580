// Outside is a program of another module, written against release cc956b7. It uses
// the types that are public by alias, and as much of engine as it can without
// naming an internal type. It must build and run as it is: never edit it.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport/inproc"
)

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	useAliases(ctx)
	useEngine(ctx)
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func expect[T comparable](what string, got, want T) {
	if got != want {
		log.Fatalf("%s is %v, and was %v in the release", what, got, want)
	}
}

func useAliases(ctx context.Context) {
	dir, err := os.MkdirTemp("", "outside")
	must(err)
	defer os.RemoveAll(dir)
	var place store.Store = store.Dir(dir)
	var _ fmt.Stringer = place
	network := inproc.New()
	home, err := node.Start(ctx, node.Config{Name: "a", Transport: network, Store: place, Types: []objects.Type{builtin.AccountType()}})
	must(err)
	defer home.Close()
	c, err := client.Connect(ctx, network, client.WithPatience(time.Second))
	must(err)
	defer c.Close()
	deposit := func(home string) error {
		tx := c.NewTx()
		builtin.AccountAt(home, "alice").In(tx, client.Updates(1)).Async().Deposit(1)
		return tx.Commit(ctx)
	}
	must(deposit("a"))

	var unreachable *client.UnreachableError
	expect("errors.As of an unreachable home", errors.As(deposit("b"), &unreachable), true)
	expect("the unreachable home", unreachable.Home, "b")
	made := &client.UnreachableError{Home: "b", Err: context.Canceled}
	expect("errors.Is of an UnreachableError", errors.Is(made, client.ErrUnreachable) && errors.Is(made, context.Canceled), true)
}

type memoryLog struct{ records [][]byte }

func (l *memoryLog) Append(record []byte) {
	l.records = append(l.records, append([]byte(nil), record...))
}
func (l *memoryLog) Sync(done func()) { go done() }

type observer struct{}

func (observer) Waited(string, time.Duration) {}
func (observer) Committed(time.Duration)      {}
func (observer) Aborted(string)               {}

// drop fits Config.Send by inference.
func drop[M any](string, M) {}

func useEngine(ctx context.Context) {
	cfg := engine.Config{
		Name: "a", Incarnation: 7, Durable: true, Lease: time.Second, Limits: engine.Limits(node.Limits{Queue: 10}),
		Go: func(task func()) { go task() }, Now: time.Now, Observer: observer{},
	}
	cfg.Send = drop
	home, err := engine.New(cfg)
	must(err)
	journal, ready := &memoryLog{}, make(chan struct{})
	home.Start(journal, func() { close(ready) })
	select {
	case <-ready:
	case <-ctx.Done():
		log.Fatal("the engine did not become ready")
	}
	home.Tick()
	home.Drain()
	home.EvictAll()
	status := home.Status()
	expect("the name", status.Home, "a")
	expect("draining", status.Draining, true)
	expect("the live transactions", home.Counts().Live+len(status.Transactions), 0)
	expect("the state of an unknown transaction", home.Evict([16]byte{1}), 0)
	expect("the transactions that waited for b", home.DeclareGone("b"), 0)
	var snapshot [][]byte
	for record, err := range home.Snapshot(func() {}) {
		must(err)
		snapshot = append(snapshot, append([]byte(nil), record...))
	}
	home.Stop()

	for _, records := range [][][]byte{journal.records, snapshot} {
		cfg.Incarnation = 8
		next, err := engine.New(cfg)
		must(err)
		for _, record := range records {
			must(next.Restore(record))
		}
		expect("the restored incarnation", next.Incarnation(), 7)
	}
}

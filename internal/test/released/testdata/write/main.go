// Write makes the stored fixtures in the current directory. It builds only in release cc956b7.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/embednats"
	"github.com/suprema/suprema/internal/journal"
	"github.com/suprema/suprema/internal/object"
	"github.com/suprema/suprema/internal/record"
	"github.com/suprema/suprema/internal/released/testdata/depot"
	"github.com/suprema/suprema/internal/wire"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
	"github.com/suprema/suprema/transport/nats"
)

var (
	ctx   = context.Background()
	homes = []string{"a", "b"}
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func types(home string) []objects.Type {
	return append(builtin.Types(), depot.DepotType(), depot.BindTill("till-"+home, &depot.Till{Cents: 1000, Ring: func() {}}))
}

func main() {
	server := must(embednats.Start(embednats.Config{Addr: "127.0.0.1:0", StoreDir: must(filepath.Abs("stream"))}))
	defer server.Close()
	conn := must(nats.Connect(server.URL()))
	defer conn.Close()
	stores := map[string]store.Store{"a": store.Dir("dir"), "b": store.JetStream(conn)}
	serve := func(work func(transport.Transport)) {
		network := inproc.New()
		for _, home := range homes {
			n := must(node.Start(ctx, node.Config{Name: home, Transport: network, Types: types(home), Store: stores[home], Lease: time.Hour}))
			defer func() { check(n.Close()) }()
		}
		work(network)
	}

	var ids []string
	serve(func(network transport.Transport) { ids = append(ids, "snapshot "+fill(network)) })
	for _, home := range homes {
		snapshot(home, stores[home])
	}
	serve(func(network transport.Transport) {
		ids = append(ids, "diffs "+change(network))
		ids = append(ids, leaveInDoubt(network)...)
	})
	check(os.WriteFile("transactions.txt", []byte(strings.Join(ids, "\n")+"\n"), 0o600))

	// Opening a log writes to it, so list the records of copies.
	copies := must(os.MkdirTemp("", "released"))
	defer os.RemoveAll(copies)
	server.Close()
	check(os.CopyFS(copies, os.DirFS(".")))
	again := must(embednats.Start(embednats.Config{Addr: "127.0.0.1:0", StoreDir: filepath.Join(copies, "stream")}))
	defer again.Close()
	check(os.WriteFile("records.txt", []byte(
		list("a", store.Dir(filepath.Join(copies, "dir")))+list("b", store.JetStream(must(nats.Connect(again.URL()))))), 0o600))
}

// commit runs one transaction, in which calls has the same objects of each home.
func commit(network transport.Transport, calls func(tx *client.Tx, home string)) string {
	tx := must(client.Connect(ctx, network)).NewTx()
	for _, home := range homes {
		calls(tx, home)
	}
	check(tx.Commit(ctx))
	time.Sleep(time.Second) // for the homes to hear of it
	return tx.ID()
}

func value(v any) builtin.Value { return must(builtin.ValueOf(v)) }

func fill(network transport.Transport) string {
	return commit(network, func(tx *client.Tx, home string) {
		d := depot.DepotAt(home, "main").In(tx).Async()
		d.Open(time.Date(2026, 3, 4, 5, 6, 7, 8, time.FixedZone("", 3600)), depot.TillAt(home, "till-"+home), map[string]int64{"fig": 7, "pear": 5})
		d.Paint("fresh früit")
		for i, item := range []string{"apple", "date", "fig", "kiwi", "lime", "pear", "plum"} {
			d.Stock(item, 10*(i+1))
		}
		d.Place(depot.Order{Item: "pear", Count: 2}, depot.Order{Item: "fig", Count: 3}, depot.Order{Item: "pear", Count: 4}, depot.Order{Item: "fig", Count: 5})
		entries, queue := builtin.MapAt(home, "ключ").In(tx).Async(), builtin.QueueAt(home, "jobs").In(tx).Async()
		for i := range 5 {
			entries.Put(fmt.Sprint("k", i), value(i))
			queue.Push(value(i))
		}
		builtin.AccountAt(home, "savings").In(tx).Async().Deposit(100)
		builtin.CellAt(home, "note").In(tx).Async().Set(value(map[string]any{"home": home}))
		builtin.CounterAt(home, "visits").In(tx).Async().Add(-3)
	})
}

// snapshot has the release's own engine and log compact what is stored.
func snapshot(home string, place store.Store) {
	l, h, err := journal.Open(ctx, place, journal.Config{Home: home, Tuning: journal.Tuning{SnapshotAfter: 1}}, func() (*engine.Home, error) {
		return engine.New(engine.Config{
			Name: home, Types: must(object.Resolve(types(home))), Durable: true,
			Send: func(string, *wire.Message) {}, Go: func(task func()) { go task() }, Now: time.Now,
		})
	})
	check(err)
	h.Start(l, func() {})
	l.Start()
	for l.Stats().Snapshots == 0 {
		time.Sleep(10 * time.Millisecond)
	}
	time.Sleep(2 * time.Second) // for the purge
	h.Stop()
	check(l.Close(ctx))
}

func change(network transport.Transport) string {
	return commit(network, func(tx *client.Tx, home string) {
		depot.TillAt(home, "till-"+home).In(tx)
		d := depot.DepotAt(home, "main").In(tx).Async()
		d.Discontinue("date")
		d.Stock("yam", 1)
		d.Place(depot.Order{Item: "pear", Count: 6})
		d.Ship()
		entries, queue := builtin.MapAt(home, "ключ").In(tx).Async(), builtin.QueueAt(home, "jobs").In(tx).Async()
		entries.Delete("k0")
		entries.Put("k1", value("changed"))
		queue.Pop()
		queue.Push(value(5))
	})
}

// leaveInDoubt leaves each home two votes without an outcome: one that the other home shares, and one that it never cast.
func leaveInDoubt(network transport.Transport) (ids []string) {
	ids = append(ids, "both-voted "+commit(filtered{network, func(_ string, m *wire.Message) bool { return m.Kind != wire.Commit }},
		func(tx *client.Tx, home string) {
			builtin.AccountAt(home, "savings").In(tx).Async().Deposit(map[string]int64{"a": 11, "b": 22}[home])
			builtin.MapAt(home, "ключ").In(tx).Async().Put("k5", value("in doubt"))
			builtin.QueueAt(home, "jobs").In(tx).Async().Push(value(6))
		}))
	for _, voter := range homes {
		tx := must(client.Connect(ctx, filtered{network, func(to string, m *wire.Message) bool {
			return m.Kind != wire.Abort && (to == voter || m.Prepare == nil)
		}})).NewTx()
		for _, home := range homes {
			builtin.AccountAt(home, "only-"+voter).In(tx).Async().Deposit(1)
		}
		short, cancel := context.WithTimeout(ctx, time.Second)
		log.Print(tx.Commit(short))
		cancel()
		ids = append(ids, "only-"+voter+"-voted "+tx.ID())
	}
	return ids
}

// filtered loses the messages that pass refuses.
type filtered struct {
	transport.Transport
	pass func(to string, m *wire.Message) bool
}

type endpoint struct {
	transport.Endpoint
	filtered filtered
}

func (f filtered) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	e, err := f.Transport.Open(ctx, cfg)
	return endpoint{e, f}, err
}

func (e endpoint) Send(to string, frame []byte) error {
	return wire.Parse(frame, func(m *wire.Message) {
		if e.filtered.pass(to, m) {
			_ = e.Endpoint.Send(to, wire.Append(nil, m))
		}
	})
}

// lister is a machine that describes what it is given to restore.
type lister struct {
	journal.Machine
	text strings.Builder
}

func (l *lister) Restore(data []byte) error {
	switch r := must(record.Parse(data)); {
	case r.Objects != nil:
		fmt.Fprintf(&l.text, "  snapshot of %s %q\n", r.Objects.Type, r.Objects.Keys)
	case r.Ledger != nil:
		fmt.Fprintln(&l.text, "  snapshot of the commit records")
	case r.Vote != nil:
		fmt.Fprintf(&l.text, "  vote %d\n", r.Vote.Stamp)
		for _, e := range r.Vote.Entries {
			fmt.Fprintf(&l.text, "    %s/%s whole=%t %x\n", e.Type, e.Key, e.Whole, e.State)
		}
	case r.Mark != nil:
		fmt.Fprintln(&l.text, "  mark")
	default:
		fmt.Fprintf(&l.text, "  commit %d, abort %d\n", r.Commit, r.Abort)
	}
	return nil
}

func list(home string, place store.Store) string {
	l, records, err := journal.Open(ctx, place, journal.Config{Home: home}, func() (*lister, error) { return &lister{}, nil })
	check(err)
	check(l.Close(ctx))
	return "home " + home + "\n" + records.text.String()
}

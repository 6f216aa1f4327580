package released

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/storage/embednats"
	"github.com/suprema/suprema/internal/test/released/testdata/depot"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/tracing"
	"github.com/suprema/suprema/transport/inproc"
	"github.com/suprema/suprema/transport/nats"
)

// A deployment runs on a copy of the fixtures: home a on the directory, and b on the stream.
type deployment struct {
	*testing.T
	network *inproc.Network
	stores  map[string]store.Store
	client  *client.Client
}

func newDeployment(t *testing.T) *deployment {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata")))
	server, err := embednats.Start(embednats.Config{Addr: "127.0.0.1:0", StoreDir: filepath.Join(dir, "stream")})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	conn, err := nats.Connect(server.URL())
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	d := &deployment{T: t, network: inproc.New(), stores: map[string]store.Store{"a": store.Dir(filepath.Join(dir, "dir")), "b": store.JetStream(conn)}}
	d.client, err = client.Connect(t.Context(), d.network)
	require.NoError(t, err)
	t.Cleanup(func() { _ = d.client.Close() })
	return d
}

func (d *deployment) start(home string) *node.Node {
	till := depot.BindTill("till-"+home, &depot.Till{Cents: 1000, Ring: func() {}})
	n, err := node.Start(patient(d.T), node.Config{
		Name: home, Transport: d.network, Store: d.stores[home], Types: append(builtin.Types(), depot.DepotType(), till),
	})
	require.NoError(d, err)
	d.Cleanup(func() { _ = n.Close() })
	return n
}

// contents is all that a home stores.
type contents struct {
	Depot, Map, Queue, Note             string
	Till, Savings, OnlyA, OnlyB, Visits int64
}

// read aborts its transaction, since a queue can be read only by emptying it.
func (d *deployment) read(home string) (c contents) {
	tx, done := d.client.NewTx(client.Irrevocable()), errors.New("read")
	entries, queue := builtin.MapAt(home, "ключ").In(tx).Async(), builtin.QueueAt(home, "jobs").In(tx).Async()
	main, till := depot.DepotAt(home, "main").In(tx).Async(), depot.TillAt(home, "till-"+home).In(tx).Async()
	note, visits := builtin.CellAt(home, "note").In(tx).Async(), builtin.CounterAt(home, "visits").In(tx).Async()
	accounts := map[*int64]builtin.AccountAsync{}
	for key, into := range map[string]*int64{"savings": &c.Savings, "only-a": &c.OnlyA, "only-b": &c.OnlyB} {
		accounts[into] = builtin.AccountAt(home, key).In(tx).Async()
	}
	require.ErrorIs(d, tx.Run(patient(d.T), func(context.Context) error {
		c.Depot, c.Till = result(d.T, main.Describe()), result(d.T, till.Total())
		c.Note, c.Visits = fmt.Sprint(result(d.T, note.Get())), result(d.T, visits.Get())
		for into, account := range accounts {
			*into = result(d.T, account.Balance())
		}
		c.Map = fmt.Sprint(result(d.T, entries.Len()), ":")
		for i := range 6 {
			c.Map += fmt.Sprint(" ", result(d.T, entries.Get(fmt.Sprint("k", i))))
		}
		for range result(d.T, queue.Len()) {
			c.Queue += fmt.Sprint(result(d.T, queue.Pop()))
		}
		return done
	}), done)
	return c
}

// stored is what the release left at a home, once the votes in doubt are settled.
func stored(home string) contents {
	return contents{
		Depot: `stock=[apple=10 fig=30 kiwi=40 lime=50 pear=58 plum=70 yam=1] orders=[fig*3 pear*4 fig*5 pear*6] ` +
			`sign="fresh früit" tags=["fresh" "früit"] prices=map[fig:7 pear:5] last=&{pear 2} ` +
			`opened=2026-03-04T05:06:07.000000008+01:00 worth=0xa0000000000000000 till=` + home + "/cash/till-" + home,
		Map: `5: null "changed" 2 3 4 "in doubt"`, Queue: "123456", Note: `{"home":"` + home + `"}`,
		Till: 1010, Savings: map[string]int64{"a": 111, "b": 122}[home], Visits: -3,
	}
}

// change commits changes that rest on the stored state, and returns what each home must then hold.
func (d *deployment) change(homes []string) map[string]contents {
	tx, want := d.client.NewTx(), map[string]contents{}
	for _, home := range homes {
		depot.TillAt(home, "till-"+home).In(tx)
		depot.DepotAt(home, "main").In(tx).Async().Ship()
		builtin.MapAt(home, "ключ").In(tx).Async().Delete("k3")
		builtin.QueueAt(home, "jobs").In(tx).Async().Pop()
		builtin.AccountAt(home, "savings").In(tx).Async().Withdraw(100)

		c := stored(home)
		c.Depot = strings.NewReplacer("fig=30", "fig=27", "fig*3 ", "", "{pear 2}", "{fig 3}", "0xa", "0x1f").Replace(c.Depot)
		c.Map, c.Queue, c.Till, c.Savings = `4: null "changed" 2 null 4 "in doubt"`, "23456", 1031, c.Savings-100
		want[home] = c
	}
	require.NoError(d, tx.Commit(patient(d.T)))
	return want
}

func (d *deployment) requireOutcomes() {
	text, err := os.ReadFile("testdata/transactions.txt")
	require.NoError(d, err)
	ids := map[string]string{}
	for line := range strings.Lines(string(text)) {
		name, id, _ := strings.Cut(strings.TrimSpace(line), " ")
		ids[name] = id
	}
	for name, want := range map[string]error{
		"snapshot": nil, "diffs": nil, "both-voted": nil, "only-a-voted": client.ErrAborted, "only-b-voted": client.ErrAborted,
	} {
		require.ErrorIs(d, d.client.Outcome(patient(d.T), ids[name]), want, name)
	}
}

func TestWhatTheReleaseStoredOpensWhole(t *testing.T) {
	t.Parallel()
	for _, homes := range [][]string{{"a", "b"}, {"b", "a"}} {
		t.Run(homes[0]+" first", func(t *testing.T) {
			t.Parallel()
			d := newDeployment(t)
			first := d.start(homes[0])
			require.Eventually(t, func() bool {
				metrics := httptest.NewRecorder()
				first.Handler().ServeHTTP(metrics, httptest.NewRequest(http.MethodGet, "/metrics", nil))
				return strings.Contains(metrics.Body.String(), "\n"+tracing.MetricInDoubt+" 2\n")
			}, time.Minute, time.Millisecond, "a home alone must hold both its votes in doubt")
			second := d.start(homes[1])
			for _, home := range homes {
				require.Equal(t, stored(home), d.read(home))
			}
			d.requireOutcomes()

			want := d.change(homes)
			require.NoError(t, first.Close())
			require.NoError(t, second.Close())
			d.start(homes[0])
			d.start(homes[1])
			for _, home := range homes {
				require.Equal(t, want[home], d.read(home))
			}
			d.requireOutcomes()
		})
	}
}

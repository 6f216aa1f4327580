package scenario

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
)

func (c *cluster) exported(sel client.Selection) string {
	c.Helper()
	s, err := c.client.Snapshot(c.ctx, "a", "b")
	c.ok(err)
	defer s.Close()
	var out strings.Builder
	n, err := s.Export(c.ctx, &out, sel, nil)
	c.ok(err)
	require.Equal(c, strings.Count(out.String(), "\n"), n)
	return out.String()
}

func (c *cluster) imports(file string, existing client.Existing, want client.Imported) {
	c.Helper()
	got, err := c.client.Import(c.ctx, strings.NewReader(file), client.ImportOptions{Existing: existing})
	c.ok(err)
	require.Equal(c, want, got)
}

func (c *cluster) reopen() {
	c.ok(c.nodes["a"].Close())
	c.ok(c.nodes["b"].Close())
	c.start("a", "x", "z")
	c.start("b", "y")
}

// accountLines returns an export of n accounts at home a.
func accountLines(n int) (file string) {
	for i := range n {
		file += fmt.Sprintf(`{"address":"a/account/%04d","state":{"balance":%d}}`+"\n", i, i)
	}
	return file
}

func TestAnExportComesBackExactly(t *testing.T) {
	t.Parallel()
	for name, net := range map[string]func(*testing.T) network{"nats": overNATS, "tcp": overTCP} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, net(t))
			tx := c.client.NewTx()
			builtin.AccountAt("a", "rich").In(tx).Async().Deposit(1<<63 - 1)
			builtin.CellAt("a", "").In(tx).Async().Set(c.value(`{"b":1.50,"a":[]}`))
			builtin.CellAt("a", "large").In(tx).Async().Set(c.value(`"` + strings.Repeat("é", 35_000) + `"`))
			builtin.MapAt("b", "ключ \xff").In(tx).Async().Put("\xfe", c.value(`18446744073709551615`))
			builtin.QueueAt("b", "q").In(tx).Async().Push(c.value(`null`))
			tx.Declare(builtin.CounterAt("b", "brief").Address()).Async().ExpireAt(time.Date(2999, 1, 2, 3, 4, 5, 6e6, time.UTC))
			c.x.In(tx).Async().Add(7)
			c.ok(tx.Commit(c.ctx))
			file := c.exported(client.Selection{})
			for _, line := range []string{
				`{"address":"a/account/rich","state":{"balance":"9223372036854775807"}}`,
				`{"address":"a/cell/%","state":{"value":{"b":1.50,"a":[]}}}`,
				`{"address":"b/counter/brief","state":{"count":0},"expires":"2999-01-02T03:04:05.006Z"}`,
				`{"address":"b/queue/q","state":{"items":[null]}}`,
			} {
				require.Contains(c, file, line+"\n")
			}

			var durable []func(*node.Config)
			if name == "tcp" {
				durable = append(durable, storedIn(t.TempDir()))
			}
			c = newCluster(t, net(t), durable...)
			c.imports(file, client.RefuseExisting, client.Imported{Created: 7, Unchanged: 2}) // Of the bound instances, only x was modified.
			if durable != nil {
				c.reopen()
			}
			require.Equal(t, file, c.exported(client.Selection{}))
			c.imports(file, client.RefuseExisting, client.Imported{Unchanged: 9})
			c.holds(c.x, 7)
		})
	}
}

func TestAnImportChangesNothingUnlessAllOfItIsGood(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t), func(cfg *node.Config) {
		cfg.Types[1] = objects.Spread(builtin.CounterType(), "a", "b")
		cfg.Limits.ValueBytes = 1000
	})
	misplaced := client.Spread("a", "b").Address("counter", "k")
	misplaced.Home = map[string]string{"a": "b", "b": "a"}[misplaced.Home]
	good := accountLines(20)
	for line, want := range map[string]string{
		`{"address":"a/account/k","state":{"balance":1.5}}`:                               "line 21: a/account/k: state: balance: found 1.5, want an integer",
		`{"address":"a/account/k","state":{"Balance":1}}`:                                 `line 21: a/account/k: state: builtin.Account has no field "Balance": it has balance`,
		`{"address":"a/acount/k","state":{}}`:                                             `line 21: home a has no type "acount"`,
		`{"address":"a/probe/y","state":{}}`:                                              "line 21: home a binds no",
		`{"address":"nobody/account/k","state":{}}`:                                       `line 21: home "nobody" is unreachable`,
		`{"address":"` + misplaced.String() + `","state":{}}`:                             `line 21: counter "k" lives at home`,
		`{"address":"a/account/0000","state":{}}`:                                         "line 21: its address is also on line 1",
		`{"address":"a/account/%30019","state":{}}`:                                       "line 21: its address is also on line 20",
		`{"address":"a/cell/k","state":{"value":"` + strings.Repeat("x", 100_000) + `"}}`: "line 21: the arguments of",
		`{"address":"a/account/k"`:                                                        "line 22: not valid JSON",
	} {
		_, err := c.client.Import(c.ctx, strings.NewReader(good+line+"\n"+`{"address":"a/account/last","state":{}}`), client.ImportOptions{})
		require.ErrorContains(t, err, "nothing was imported: "+want, "%.80s", line)
		require.Empty(t, c.exported(client.Selection{Type: "account"}))
	}
}

func TestAnImportReplacesOnlyIfAsked(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t), storedIn(t.TempDir()))
	const before = `{"address":"a/map/m","state":{"entries":{"a":1,"b":2}},"expires":"2999-01-01T00:00:00Z"}
{"address":"a/queue/q","state":{"items":[1,2,3]}}
{"address":"b/account/k","state":{"balance":1},"expires":"2999-01-01T00:00:00Z"}
`
	const added = `{"address":"b/cell/new","state":{"value":1}}` + "\n"
	const after = `{"address":"a/map/m","state":{"entries":{"b":2,"c":3}}}
{"address":"a/queue/q","state":{"items":[4,5,6,7]}}
{"address":"b/account/k","state":{"balance":1}}
` + added
	others := func() string { return withoutProbes(c.exported(client.Selection{})) }
	c.imports(before, client.RefuseExisting, client.Imported{Created: 3})
	_, err := c.client.Import(c.ctx, strings.NewReader(after), client.ImportOptions{})
	require.ErrorIs(t, err, client.ErrExists)
	require.ErrorContains(t, err, "line 1: a/map/m, the first of 3 such objects, exists")
	require.Equal(t, before, others())

	c.imports(after, client.KeepExisting, client.Imported{Created: 1, Kept: 3})
	c.reopen()
	require.Equal(t, before+added, others())
	c.imports(after, client.ReplaceExisting, client.Imported{Replaced: 3, Unchanged: 1})
	c.reopen()
	require.Equal(t, after, others())
}

func withoutProbes(file string) (rest string) {
	for line := range strings.Lines(file) {
		if !strings.Contains(line, "/probe/") {
			rest += line
		}
	}
	return rest
}

func TestAnImportSparesAnObjectMadeAfterItsCheck(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t))
	n, err := c.client.Import(c.ctx, strings.NewReader(accountLines(3)), client.ImportOptions{Progress: func(checked, done int) {
		if checked == 3 && done == 0 {
			tx := c.client.NewTx()
			builtin.AccountAt("a", "0001").In(tx).Async().Deposit(50)
			c.ok(tx.Commit(c.ctx))
		}
	}})
	require.ErrorIs(t, err, client.ErrExists)
	require.ErrorContains(t, err, "stopped after 2 of 3 objects, and can be run again: line 2")
	require.Equal(t, client.Imported{Created: 2}, n)
	require.Contains(t, c.exported(client.Selection{Type: "account", Prefix: "0001"}), `"balance":50`)
}

func TestAnInterruptedImportCanBeRunAgain(t *testing.T) {
	t.Parallel()
	// A batch is over these limits, and must be divided.
	c := newCluster(t, overTCP(t), storedIn(t.TempDir()), func(cfg *node.Config) { cfg.Limits.AccessSet = 200 })
	const many = 600
	file := accountLines(many)
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	n, err := c.client.Import(ctx, strings.NewReader(file), client.ImportOptions{Progress: func(_, done int) {
		if done > 1 {
			cancel()
		}
	}})
	require.ErrorIs(t, err, context.Canceled)
	require.NotErrorIs(t, err, client.ErrAborted, "some of it has committed")
	require.Less(t, n.Created, many)
	c.reopen()
	c.imports(file, client.RefuseExisting, client.Imported{Created: many - n.Created, Unchanged: n.Created})
	require.Equal(t, file, c.exported(client.Selection{Type: "account"}))
}

func TestAFailedExportCannotBeImported(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t))
	c.imports(accountLines(2), client.RefuseExisting, client.Imported{Created: 2})
	s, err := c.client.Snapshot(c.ctx, "a", "b")
	c.ok(err)
	var out strings.Builder
	_, err = s.Export(c.ctx, &out, client.Selection{}, func(int) { s.Close() })
	require.Error(t, err)
	_, err = c.client.Import(c.ctx, strings.NewReader(out.String()), client.ImportOptions{})
	require.ErrorContains(t, err, "line 3: the export that wrote this file failed")
}

func TestAnImportHasThreeSpans(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t))
	c.imports(accountLines(5), client.RefuseExisting, client.Imported{Created: 5})
	spans := c.finishedSpans()
	require.Len(t, spans, 3)
	for i, name := range []string{tracing.SpanImport, tracing.SpanImportCheck, tracing.SpanImportWrite} {
		require.Equal(t, name, spans[i].Name())
		require.Equal(t, i > 0, spans[i].Parent().SpanID() == spans[0].SpanContext().SpanID())
	}
}

func TestOnlyAnOperatorImports(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t), func(cfg *node.Config) { cfg.RequireOperator, cfg.Deletable = true, []string{"account"} })
	// The calls that an import makes are refused too, should a client make them without asking.
	for _, m := range []client.Method{{Name: object.Compare, Kind: client.Read}, {Name: object.Import, Kind: client.Update}} {
		tx := c.client.NewTx()
		client.Issue[object.Found](tx.Declare(builtin.AccountAt("a", "k").Address()), m, client.Arg(client.Args{}, object.Offer{State: []byte("{}")}))
		c.aborted(tx.Commit(c.ctx), client.ErrDenied, "only an operator")
	}
	c.imports(accountLines(1), client.RefuseExisting, client.Imported{Created: 1})
}

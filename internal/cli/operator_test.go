package cli_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/cli/internal/teller"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	natstransport "github.com/suprema/suprema/transport/nats"
)

func TestStatusNamesTheBlockerAndAbortFreesItsWaiter(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	s.node("a")
	s.node("b")
	holder := hold(t, server.URL(), "a", "\x1b[2J\tx")
	waiter := s.start("tx", "--json", "a/account/%1B[2J%09x.Balance()")
	waiting := s.awaitState("a", status.Waiting)
	assert.Equal(t, holder.ID()[:32], waiting.Waits[0].Blocker)

	tables := s.run(0, "status").hides("\x1b").stdout.String()
	const object = `a/account/%1B\[2J%09x`
	assert.Regexp(t, `(?m)^a +serving +memory-only +0 +2 +0 `, tables)
	assert.Regexp(t, waiting.ID[:12]+` +a +\S+ +waiting +`+object+` +`+holder.ID()[:12]+` on `+object+` \(access, `, tables)
	assert.Regexp(t, `(?m)^`+object+` +2 `, tables)
	assert.Regexp(t, `account +a,b +read +Balance\(\) int64`, tables)
	assert.Contains(t, tables, "teller (bound: t)")

	s.run(2, "abort", "xyz").says("hexadecimal")
	s.run(1, "abort", strings.Repeat("0", 32)).says("no home holds")
	assert.Equal(t, "aborted "+holder.ID()[:32]+"\n", s.run(0, "abort", strings.ToUpper(holder.ID()[:12])).stdout.String())
	assert.Equal(t, "[0]\n", waiter.exits(0).stdout.String())
	require.ErrorIs(t, holder.Commit(t.Context()), client.ErrEvicted)
	s.run(1, "abort", holder.ID()[:12]).says("no home holds")
	s.run(0, "abort", hold(t, server.URL(), "b", "bob").ID())
}

func TestUnreachableHomesDoNotHideTheRest(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s = s.with("--timeout", "2s", "--peer", "a="+s.node("a", "--listen", ":0").address("listen"))
	s.run(2, "gone", "b").says("add --peer b=")
	s = s.with("--peer", "b="+refusingAddr(t)+",c="+refusingAddr(t))
	assert.Regexp(t, `(?m)^a +serving .*\nb +unreachable .*\nc +unreachable `, s.run(1, "status").says("no answer from 2 homes: b, c").stdout.String())
	homes := decodeStatus(s.run(1, "status", "--json"))
	require.Len(t, homes, 3)
	assert.Equal(t, []bool{true, false, false}, []bool{homes[0].Reachable, homes[1].Reachable, homes[2].Reachable})
	assert.Contains(t, homes[1].Error, "refused")

	told := s.run(1, "gone", "b").says("no answer from 1 home: c").stdout.String()
	assert.Regexp(t, `^told a that b is gone: 0 transactions waited for it\ncould not tell c: `, told)
}

func TestATransactionInDoubtIsFreedByGoneAndNotByAbort(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	assert.Empty(t, decodeStatus(s.run(1, "status", "--json").says("no home is running")))
	s.node("a")
	stalled := make(chan struct{}, 1)
	b, err := node.Start(t.Context(), node.Config{
		Name: "b", Transport: natstransport.New(server.Connect()), Types: []objects.Type{teller.BindTeller("t", &teller.Teller{Stalled: stalled})},
	})
	require.NoError(t, err)
	defer b.Close()
	s.run(1, "gone", "b").says("home b answers")

	tx := s.start("tx", "a/account/alice.Deposit(5)", "b/teller/t.Stall()")
	<-stalled
	id := s.awaitState("a", status.Voted).ID
	require.NoError(t, b.Close())
	tx.interrupt().exits(3)
	s.run(3, "abort", id).says("was not aborted", "waits for home b")
	assert.Regexp(t, `(?s)\nb +unreachable .* in doubt +a/account/alice +home b\n`, s.run(1, "status").stdout.String())

	assert.Equal(t, "told a that b is gone: 1 transaction waited for it\n", s.run(0, "gone", "b", "--timeout", "4s").stdout.String())
	s.commits("[0]", "a/account/alice.Balance()")
}

func TestGoneAcceptsAHomeThatHasLostItsLog(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.node("a", "--data", t.TempDir())
	b := s.node("b", "--data", t.TempDir()).says("starting a new log")
	s.commits("[null,null]", "a/account/alice.Deposit(5)", "b/account/bob.Deposit(5)")
	s.run(1, "gone", "b").says("home b answers")
	b.interrupt().exits(0)

	const advice = "restart b on its own log; or, if that is lost for good, run 'suprema gone b'"
	s.node("b", "--data", t.TempDir(), "--lease", "1s").await(advice)
	s.run(1, "tx", "b/account/bob.Balance()").says(advice)
	assert.Regexp(t, `(?s)\nb +wrong log .*`+advice, s.run(0, "status").stdout.String())

	assert.Equal(t, "told a that the other log of b is gone: 0 transactions waited for it\n", s.run(0, "gone", "b").stdout.String())
	for decodeStatus(s.run(0, "status", "--json", "b"))[0].MissingLogs != nil {
		time.Sleep(10 * time.Millisecond)
	}
	s.commits("[5,0]", "a/account/alice.Balance()", "b/account/bob.Balance()")
}

func TestASpreadHomeSaysWhichFamilyItCannotServeYet(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	const why = "home a cannot serve account until home b has confirmed that it is spread over [a, b]"
	a := s.node("a", "--spread", "account=a,b").says("not serving a spread family yet", why)
	assert.Contains(t, s.run(0, "status", "a").stdout.String(), why)
	s.node("b", "--spread", "account=a,b")
	a.await("serving it")
	assert.NotContains(t, s.run(0, "status", "a").stdout.String(), why)
}

func TestStatusShowsOverwritesAndTheFieldsOfArguments(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.node("a")
	tables := s.run(0, "status").stdout.String()
	for _, line := range []string{
		`overwrite Set(value Value)`,
		`write     Put(key string, value Value)`,
		`write     File(slips ...Slip)`,
		`struct    Slip {"To": builtin.AccountRef, "cents": int64, "Lines": []*Line}`,
		`struct    Line {"Parts": map[string]Line}`,
	} {
		require.Contains(t, tables, line+"\n")
	}
	require.Equal(t, 2, strings.Count(tables, "struct  "), "a type with a text form has no fields to show")
	s.commits(`[null,null]`, `a/teller/t.File({"To": "a/account/x", "cents": 1, "Lines": [{"Parts": {}}]})`, `a/cell/c.Set(1)`)

	types := decodeStatus(s.run(0, "status", "--json"))[0].Types
	cell := types[slices.IndexFunc(types, func(t status.Type) bool { return t.Name == "cell" })]
	require.Contains(t, cell.Methods, status.Method{Name: "Set", Kind: "write", Overwrite: true, Signature: "(value Value)"})
}

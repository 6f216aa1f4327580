package cli_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/demo/otlptest"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/tracing"
	natstransport "github.com/suprema/suprema/transport/nats"
)

// twoHomes starts homes a and b in each way that there is, and gives test a shell that reaches them.
func twoHomes(t *testing.T, test func(s shell)) {
	for name, setUp := range map[string]func(t *testing.T) shell{
		"embedded NATS": func(t *testing.T) shell {
			s := newShell(t)
			s = s.with("--nats", s.node("a", "--embed-nats", ":0").address("nats"))
			s.node("b")
			return s
		},
		"external NATS": func(t *testing.T) shell {
			s, _ := onNATS(t)
			s = s.with("--namespace", "acme.test")
			s.node("a")
			s.node("b")
			return s
		},
		"TCP": func(t *testing.T) shell {
			s := newShell(t)
			s = s.with("--peer", "a="+s.node("a", "--listen", ":0").address("listen"))
			return s.with("--peer", "b="+s.node("b", "--listen", ":0").address("listen"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(setUp(t))
		})
	}
}

func TestTxMovesMoney(t *testing.T) {
	t.Parallel()
	twoHomes(t, func(s shell) {
		text := s.run(0, "tx", "a/account/alice.Deposit(500)", "a/account/alice.Balance()").stdout.String()
		assert.Equal(s, "a/account/alice.Deposit: ok\na/account/alice.Balance: 500\ncommitted\n", text)
		s.commits("[null,null]", "a/account/alice.Withdraw(100)", "b/account/bob.Deposit(100)")
		s.commits("[400,100]", "--irrevocable", "a/account/alice.Balance()", "b/account/bob.Balance()")
		s.commits("[100,null,null,7]", "b/account/bob.Balance()", "b/account/bob.Reset()", "b/account/bob.Deposit(7)", "b/account/bob.Balance()")

		homes := decodeStatus(s.run(0, "status", "--json"))
		require.Len(s, homes, 2)
		assert.Equal(s, "b", homes[1].Description.Home)
		assert.Equal(s, 1, homes[1].Counts.Objects)
	})
}

func TestBadCallsNameTheCauseAndChangeNothing(t *testing.T) {
	t.Parallel()
	twoHomes(t, func(s shell) {
		for call, cause := range map[string]string{
			"a/account/alice.Withdraw(1)":   "insufficient funds (call 2, a/account/alice.Withdraw)",
			"aa/account/alice.Balance()":    "the known homes are a, b. Did you mean a?",
			"a/acount/alice.Balance()":      "Did you mean account?",
			"a/account/alice.balance()":     "Did you mean Balance?",
			"a/account/alice.Explode()":     "the methods are Balance, Deposit, Reset, Withdraw\n",
			`a/account/alice.Deposit("1")`:  "int64",
			"a/account/alice.Deposit(1.5)":  "int64",
			"a/account/alice.Deposit()":     "amount",
			"a/account/alice.Deposit(1, 2)": "Deposit(amount int64)",
			"a/queue/jobs.Push()":           "value",
			`a/teller/nobody.Refuse("")`:    `binds no teller named "nobody"`,
		} {
			assert.Empty(s, s.run(1, "tx", "--json", "b/account/bob.Deposit(1)", call).says(cause).stdout.String())
		}
		s.run(2, "tx", "b/account/bob.Deposit(1)", "a/account/alice.Deposit(1").says("CALL 2", "character 26", "closing parenthesis")
		s.commits("[0,0]", "a/account/alice.Balance()", "b/account/bob.Balance()")
	})
}

func TestNearMissesAreRefusedAndCommitNothing(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.node("a")
	for call, meaning := range map[string]string{
		"a/account/alice.Balance b/account/bob.Deposit(7)": "give .Balance its parentheses",
		"a/account/alice, b/account/bob.Deposit(7)":        "a second address starts here",
		`a/account/"alice".Balance()`:                      "did you mean alice?",
		"a/account/alice.Deposit(1_000)":                   "did you mean 1000?",
		"a/account/alice.Deposit(7);":                      `remove the ";"`,
	} {
		assert.Empty(t, s.run(2, "tx", "a/account/bob.Deposit(1)", call).says("CALL 2", meaning).stdout.String())
	}
	s.run(2, "tx", "a/account/bob.Deposit(1)", "--declare", "a/account/x,a/account/y").says("--declare", "second address")
	assert.Zero(t, decodeStatus(s.run(0, "status", "--json"))[0].Counts.Objects)
}

func TestEveryKeyOfGoIsReachableAsPrinted(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	s.node("a")
	for key, spelled := range map[string]string{
		"":                        "%",
		"\xff\xfe":                "%FF%FE",
		"%41":                     "%2541",
		`"alice"`:                 "%22alice%22",
		"O'Brien":                 "O%27Brien",
		"x.Balance b/account/bob": "x%2EBalance%20b/account/bob",
	} {
		holder := hold(t, server.URL(), "a", key)
		if utf8.ValidString(key) { // A home reports its status in JSON.
			assert.Contains(t, strings.Fields(s.run(0, "status").stdout.String()), "a/account/"+spelled)
		}
		require.NoError(t, holder.Commit(t.Context()))
		target := "a/account/" + spelled + ".Balance"
		assert.Equal(t, target+": 1\ncommitted\n", s.run(0, "tx", target+"()").stdout.String())
	}
}

func TestANodeThatIsNotRunningIsReportedWithoutWaitingForTheTimeout(t *testing.T) {
	t.Parallel()
	call := []string{"tx", "--timeout", "1h", "a/counter/n.Get()"}
	s, _ := onNATS(t)
	s.run(1, call...).says(`home "a" is unreachable`, "no such home is running")
	s = newShell(t)
	s.defaultNATS = refusingAddr(t)
	s.run(1, call...).says(s.defaultNATS, "start a node")
	s.with("--peer", "a="+refusingAddr(t)).run(1, call...).says(`home "a" is unreachable`, "refused")
}

func TestValuesAndKeysSurviveAndNeverReachTheTerminalRaw(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.node("a")
	s.commits("[null,9223372036854775807]", "a/counter/n.Add(9223372036854775807)", "a/counter/n.Get()")
	s.commits("[null,[123456789012345678901234567890,\"<a>, b.c()\"]]", `a/cell/x.y *>/ż.Set([123456789012345678901234567890, "<a>, b.c()"])`, "a/cell/x%2Ey%20*>%2F%C5%BC.Get()")

	text := s.run(0, "tx", `a/cell/%1B[2J.Set("\u001b\u009b\u202e")`, "a/cell/\x1b[2J.Get()").stdout.String()
	assert.Contains(t, text, `a/cell/%1B[2J.Get: "\u001b\u009b\u202e"`)
	s.run(1, "tx", `a/teller/t.Refuse("\u001b[2J\nforged")`).says(`\x1b[2J\nforged`).hides("\x1b")
}

func TestAMethodCallsTheOtherObjects(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.node("a")
	s.node("b")
	pay := `a/teller/t.Pay("b", "bob", 5)`
	s.run(1, "tx", pay).says("b/account/bob", "did not declare", "--declare")
	s.commits("[null]", pay, "--declare", "b/account/bob")
	s.commits("[5,null,10]", "b/account/bob.Balance()", pay, "b/account/bob.Balance()")
}

func TestAWaitingTxIsAbortedByCtrlCOrItsTimeout(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	s.node("a")
	holder := hold(t, server.URL(), "a", "alice")
	waiter := s.start("tx", "a/account/alice.Deposit(10)")
	s.awaitState("a", status.Waiting)
	waiter.interrupt().exits(1).says("aborted", "interrupted")
	s.run(1, "tx", "--timeout", "1s", "a/account/alice.Deposit(100)").says("--timeout 1s")
	require.NoError(t, holder.Commit(t.Context()))
	s.commits("[1]", "a/account/alice.Balance()")
}

func TestAnUnknownOutcomeCanBeAskedForLater(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	dir := t.TempDir()
	a := s.node("a", "--data", dir, "--drain-timeout", "0s")
	committed := hold(t, server.URL(), "a", "alice")
	require.NoError(t, committed.Commit(t.Context()))

	tx := s.start("tx", "--json", "a/account/alice.Deposit(5)", "a/teller/t.Stall()")
	<-a.stalled
	server.Stop()
	id := tx.interrupt().exits(3).says("outcome unknown").await(`suprema outcome (\S+)`)
	assert.Empty(t, tx.stdout.String())
	newShell(t).run(3, "outcome", id, "--nats", refusingAddr(t)).says("outcome unknown")

	a.await("lost the NATS connection")
	a.interrupt().exits(0)
	server.Restart()
	s.run(3, "outcome", id).says(`home "a" is unreachable`)
	s.node("a", "--data", dir)
	assert.Equal(t, "aborted\n", s.run(1, "outcome", id).stdout.String())
	assert.Equal(t, "committed\n", s.run(0, "outcome", " "+committed.ID()+"\r\n").stdout.String())
	s.run(2, "outcome", id[:32]).says("names no home")
	s.commits("[1]", "a/account/alice.Balance()")
}

func TestTxRidesOutARestartOfNATS(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t, natstest.JetStream())
	s.node("a", "--jetstream")
	holder := hold(t, server.URL(), "a", "alice")
	waiter := s.start("tx", "--json", "a/account/alice.Balance()")
	s.awaitState("a", status.Waiting)
	server.Restart()
	require.NoError(t, holder.Commit(t.Context()))
	assert.Equal(t, "[1]\n", waiter.exits(0).stdout.String())
}

func TestTxWaitsForAHomeThatRestartsUnderIt(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	dir := t.TempDir()
	a, err := node.Start(t.Context(), node.Config{Name: "a", Transport: natstransport.New(server.Connect()), Types: builtin.Types(), Store: store.Dir(dir)})
	require.NoError(t, err)
	defer a.Close()
	hold(t, server.URL(), "a", "alice")
	waiter := s.start("tx", "a/account/alice.Deposit(1)")
	s.awaitState("a", status.Waiting)
	require.NoError(t, a.Close())
	s.node("a", "--data", dir)
	waiter.exits(1).says("aborted", "restarted before it voted")
}

func TestNodeAndTxFlushTheirSpansOnExit(t *testing.T) {
	collector := otlptest.Start(t, "http/protobuf")
	t.Setenv("OTEL_TRACES_EXPORTER", "otlp,console")
	s, _ := onNATS(t)
	a := s.node("a").says("OTEL_TRACES_EXPORTER", "is ignored")
	s.commits("[null]", "a/counter/n.Add(1)")
	a.interrupt().exits(0)
	services := map[string]string{}
	for _, span := range collector.Spans() {
		services[span.Name] = span.Resource["service.name"]
	}
	assert.Equal(t, "suprema-tx", services[tracing.SpanTransaction])
	assert.Equal(t, "a", services[tracing.SpanExecute])
}

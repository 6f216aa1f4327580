//go:build jaeger

package jaeger

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
	"github.com/suprema/suprema/tracing/otlp"
)

const (
	program, command = "program", "suprema-tx"
	// The arguments of every call, which must not reach Jaeger.
	secretAmount = 731942865013
	secretText   = "a private message"
)

func TestJaegerShowsWhoWaitsForWhom(t *testing.T) {
	bin := rig.Bin(t.TempDir())
	require.NoError(t, bin.Build(rig.Suprema))
	for _, network := range []rig.Network{rig.Embedded, rig.TCPLearned} {
		t.Run(string(network), func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 2*rig.Patience)
			defer cancel()
			c := startCluster(t, bin, network)
			holder, reader, writer := c.contend(ctx, t)
			source, victim := c.cascade(ctx, t)
			c.stop(t)

			c.checkWaits(t, c.find(t, holder), c.find(t, reader), c.find(t, writer))
			checkCascade(t, c.find(t, source), c.find(t, victim))
			c.checkEveryTrace(t, 6)
		})
	}
}

// A cluster is home a, which exports by gRPC, home b, which exports by HTTP, and a client.
type cluster struct {
	server
	homes  *rig.Deployment
	client *client.Client
	flush  func() error
}

func exportTo(endpoint, protocol string) []string {
	// With so long a delay, only the flush at exit sends anything.
	return []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + endpoint, "OTEL_EXPORTER_OTLP_PROTOCOL=" + protocol, "OTEL_BSP_SCHEDULE_DELAY=600000"}
}

func startCluster(t *testing.T, bin rig.Bin, network rig.Network) *cluster {
	c := &cluster{server: startJaeger(t)}
	c.homes = rig.Deploy(t, bin, rig.Plan{Network: network, Homes: []string{"a", "b"}, Env: map[string][]string{
		"a": exportTo(c.grpc, "grpc"), "b": exportTo(c.http, "http/protobuf"),
	}})
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", c.http)
	provider, flush, err := otlp.Setup(t.Context(), program)
	require.NoError(t, err)
	t.Cleanup(func() { _ = flush() })
	c.client, c.flush = c.homes.Client(t, client.WithTracerProvider(provider)), flush
	return c
}

func (c *cluster) stop(t *testing.T) {
	require.NoError(t, c.client.Close())
	require.NoError(t, c.flush())
	c.homes.StopHomes()
}

// awaitWaits returns once the homes show n waits on a condition.
func (c *cluster) awaitWaits(t *testing.T, condition string, n int) {
	t.Helper()
	wait := regexp.MustCompile(`"condition":\s*"` + condition + `"`)
	rig.Await(t, func() error {
		if status := c.homes.Suprema("status", "--json").Wait(); status.Code != 0 || len(wait.FindAllString(status.Stdout, -1)) != n {
			return errors.Newf("want %d %s waits in %+v", n, condition, status)
		}
		return nil
	})
}

// contend queues a reader, a logged write and a `suprema tx` behind a holder.
func (c *cluster) contend(ctx context.Context, t *testing.T) (holder, reader, writer *client.Tx) {
	alice, bob, outbox := builtin.AccountAt("a", "alice"), builtin.AccountAt("b", "bob"), builtin.QueueAt("b", "outbox")
	holder, reader, writer = c.client.NewTx(), c.client.NewTx(), c.client.NewTx()
	heldAlice, heldBob, heldOutbox := alice.In(holder, client.Updates(1)), bob.In(holder, client.Updates(1)), outbox.In(holder)
	read, written := alice.In(reader, client.Reads(1)), outbox.In(writer, client.Writes(1))
	for _, tx := range []*client.Tx{holder, reader, writer} {
		require.NoError(t, tx.Begin(ctx))
	}
	message, err := builtin.ValueOf(secretText)
	require.NoError(t, err)
	require.NoError(t, written.Push(ctx, message))
	transfer := c.homes.Command("tx", "--timeout=2m",
		fmt.Sprintf("b/account/bob.Withdraw(%d)", secretAmount), fmt.Sprintf("a/account/carol.Deposit(%d)", secretAmount))
	transfer.Env = exportTo(c.grpc, "grpc")
	tx := rig.Start(t, transfer)
	c.awaitWaits(t, "access", 3)

	require.NoError(t, heldAlice.Deposit(ctx, secretAmount))
	require.NoError(t, heldBob.Deposit(ctx, secretAmount))
	require.NoError(t, heldOutbox.Release(ctx))
	balance, err := read.Balance(ctx)
	require.NoError(t, err)
	require.EqualValues(t, secretAmount, balance)
	c.awaitWaits(t, "commit", 1)

	for _, tx := range []*client.Tx{holder, reader, writer} {
		require.NoError(t, tx.Commit(ctx))
	}
	tx.Expect(0)
	return holder, reader, writer
}

func (c *cluster) cascade(ctx context.Context, t *testing.T) (source, victim *client.Tx) {
	dave := builtin.AccountAt("a", "dave")
	source, victim = c.client.NewTx(), c.client.NewTx()
	credited, debited := dave.In(source, client.Updates(1)), dave.In(victim, client.Updates(1))
	require.NoError(t, source.Begin(ctx))
	require.NoError(t, victim.Begin(ctx))
	require.NoError(t, credited.Deposit(ctx, secretAmount))
	require.NoError(t, debited.Withdraw(ctx, secretAmount))
	require.NoError(t, source.Abort(ctx))
	require.ErrorIs(t, victim.Commit(ctx), client.ErrCascade)
	return source, victim
}

// find looks a transaction up by its id, as an operator would.
func (c *cluster) find(t *testing.T, tx *client.Tx) *trace {
	t.Helper()
	id, _, _ := strings.Cut(tx.ID(), "+")
	traces, _ := c.search(t, program, tracing.AttrTransaction+":"+id)
	require.Len(t, traces, 1)
	return traces[0]
}

func (c *cluster) checkWaits(t *testing.T, holder, reader, writer *trace) {
	traces, _ := c.search(t, command)
	require.Len(t, traces, 1)
	tx := traces[0]
	for _, tr := range []*trace{holder, tx} {
		tr.one(t, "a", tracing.SpanVote)
		tr.one(t, "b", tracing.SpanVote)
		assert.Equal(t, "committed", tr.root().tags()[tracing.AttrOutcome])
	}
	assert.Equal(t, command, tx.root().service())

	const (
		root, call, execute = tracing.SpanTransaction, tracing.SpanCall, tracing.SpanExecute
		access, commit      = tracing.SpanWaitAccess, tracing.SpanWaitCommit
	)
	for _, want := range []struct {
		trace    *trace
		object   string
		local    string
		ancestry []string
	}{
		{tx, "b/account/bob", "0", []string{root, call, execute, access}},
		{tx, "b/account/bob", "2", []string{root, tracing.SpanCommit, tracing.SpanVote, commit}},
		{reader, "a/account/alice", "0", []string{root, tracing.SpanReleaseReadOnly}},
		{reader, "a/account/alice", "0", []string{root, tracing.SpanReleaseReadOnly, access}},
		{writer, "b/queue/outbox", "0", []string{root, call, execute, tracing.SpanReleaseLastWrite}},
		{writer, "b/queue/outbox", "0", []string{root, call, execute, tracing.SpanReleaseLastWrite, access}},
	} {
		home, name := want.object[:1], want.ancestry[len(want.ancestry)-1]
		s := want.trace.one(t, home, name)
		assert.Equal(t, want.ancestry, s.ancestry())
		assert.Subset(t, s.tags(), map[string]string{
			tracing.AttrHome: home, tracing.AttrObject: want.object,
			tracing.AttrPrivateVersion: "2", tracing.AttrLocalVersion: want.local, tracing.AttrTerminalVersion: "0",
		}, "%v", want.ancestry)
		if name == access || name == commit {
			assert.Equal(t, holder.id(), s.tags()[tracing.AttrBlocker])
			assert.Equal(t, []reference{holder.root().reference}, s.links())
		}
	}
}

func checkCascade(t *testing.T, source, victim *trace) {
	abort, cascade := source.one(t, "a", tracing.SpanRollback), victim.one(t, "a", tracing.SpanRollback)
	assert.Equal(t, []string{tracing.SpanTransaction, tracing.SpanAbort, tracing.SpanRollback}, abort.ancestry())
	assert.Equal(t, []reference{abort.reference}, cascade.links())
	assert.Subset(t, cascade.tags(), map[string]string{tracing.AttrCause: "cascade", tracing.AttrBlocker: source.id()})
	assert.Subset(t, victim.root().tags(), map[string]string{tracing.AttrOutcome: "aborted", tracing.AttrCause: "cascade"})
}

// checkEveryTrace requires one unbroken trace for each transaction, with no argument in it.
func (c *cluster) checkEveryTrace(t *testing.T, transactions int) {
	traceOf := map[string]string{}
	for _, service := range []string{"a", "b", program, command} {
		traces, raw := c.search(t, service)
		require.NotEmpty(t, traces, service)
		assert.NotContains(t, raw, fmt.Sprint(secretAmount))
		assert.NotContains(t, raw, secretText)
		for _, tr := range traces {
			require.NotNil(t, tr.root(), "a trace from %s has no transaction", service)
			traceOf[tr.TraceID] = tr.id()
			for _, s := range tr.Spans {
				assert.Equal(t, tracing.SpanTransaction, s.ancestry()[0])
				assert.Equal(t, tr.id(), s.tags()[tracing.AttrTransaction])
			}
		}
	}
	assert.Len(t, traceOf, transactions)
}

//go:build jaeger

package jaeger

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
	"github.com/suprema/suprema/tracing/otlp"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

const (
	program, command = "program", "suprema-tx"
	// The arguments of every call, which must not reach Jaeger.
	secretAmount = 731942865013
	secretText   = "a private message"
)

func TestJaegerShowsWhoWaitsForWhom(t *testing.T) {
	suprema := filepath.Join(t.TempDir(), "suprema")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", suprema, "github.com/suprema/suprema/cmd/suprema").CombinedOutput()
	require.NoError(t, err, "%s", output)
	for _, over := range []string{"nats", "tcp"} {
		t.Run(over, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
			defer cancel()
			c := startCluster(t, suprema, over)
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
	suprema string
	// reach is the flags by which a command finds the homes.
	reach  []string
	a, b   *process
	client *client.Client
	flush  func() error
}

func exportTo(endpoint, protocol string) []string {
	// With so long a delay, only the flush at exit sends anything.
	return []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + endpoint, "OTEL_EXPORTER_OTLP_PROTOCOL=" + protocol, "OTEL_BSP_SCHEDULE_DELAY=600000"}
}

func startCluster(t *testing.T, suprema, over string) *cluster {
	c := &cluster{server: startJaeger(t), suprema: suprema}
	ports := freePorts(t, 2)
	atA, atB := "127.0.0.1:"+ports[0], "127.0.0.1:"+ports[1]
	serveA, serveB := "--listen="+atA, "--listen="+atB
	c.reach = []string{"--peer=a=" + atA, "--peer=b=" + atB}
	if over == "nats" {
		serveA, serveB = "--embed-nats="+atA, "--nats=nats://"+atA
		c.reach = []string{serveB}
	}
	c.a = start(t, exportTo(c.grpc, "grpc"), suprema, "node", "--name=a", serveA)
	c.a.await(t, "ready")
	c.b = start(t, exportTo(c.http, "http/protobuf"), suprema, "node", "--name=b", serveB)
	c.b.await(t, "ready")

	var via transport.Transport
	if over == "nats" {
		conn, err := nats.Connect("nats://" + atA)
		require.NoError(t, err)
		t.Cleanup(conn.Close)
		via = nats.New(conn)
	} else {
		direct, err := tcp.New(tcp.Config{Peers: map[string]string{"a": atA, "b": atB}})
		require.NoError(t, err)
		t.Cleanup(func() { assert.NoError(t, direct.Close()) })
		via = direct
	}
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", c.http)
	provider, flush, err := otlp.Setup(t.Context(), program)
	require.NoError(t, err)
	c.client, err = client.Connect(t.Context(), via, client.WithTracerProvider(provider))
	require.NoError(t, err)
	c.flush = flush
	t.Cleanup(func() { _, _ = c.client.Close(), flush() })
	return c
}

func (c *cluster) stop(t *testing.T) {
	require.NoError(t, c.client.Close())
	require.NoError(t, c.flush())
	c.b.stop(t)
	c.a.stop(t)
}

// awaitWaits returns once the homes show n waits on a condition.
func (c *cluster) awaitWaits(t *testing.T, condition string, n int) {
	t.Helper()
	wait := regexp.MustCompile(`"condition":\s*"` + condition + `"`)
	require.EventuallyWithT(t, func(attempt *assert.CollectT) {
		status, err := exec.CommandContext(t.Context(), c.suprema, slices.Concat([]string{"status", "--json"}, c.reach)...).Output()
		require.NoError(attempt, err)
		require.Len(attempt, wait.FindAll(status, -1), n, "%s", status)
	}, patience, 20*time.Millisecond)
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
	tx := start(t, exportTo(c.grpc, "grpc"), c.suprema, slices.Concat([]string{"tx", "--timeout=2m"}, c.reach, []string{
		fmt.Sprintf("b/account/bob.Withdraw(%d)", secretAmount), fmt.Sprintf("a/account/carol.Deposit(%d)", secretAmount),
	})...)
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
	require.NoError(t, tx.cmd.Wait())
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

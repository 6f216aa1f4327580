package cli_test

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/cli"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

func fetch(t *testing.T, addr, path string) (code int, body string) {
	t.Helper()
	c := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := c.Get("http://" + addr + path)
	require.NoError(t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(data)
}

func requireCode(t *testing.T, want int, addr, path string) {
	t.Helper()
	code, body := fetch(t, addr, path)
	require.Equal(t, want, code, body)
}

func TestWithNoFlagsTheFirstNodeEmbedsNATSAndTheSecondJoins(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.defaultNATS = strings.TrimPrefix(s.node("a", "--log-level", "debug").says("memory-only").address("nats"), "nats://")
	s.node("b").says("joining it")
	s.commits("[null,null]", "a/counter/n.Add(1)", "b/counter/n.Add(1)")

	s.run(1, "node", "--name", "b").says("name is taken").hides("ready")
	s.run(1, "node", "--name", "c", "--embed-nats", s.defaultNATS).says("in use", "use --nats").hides("ready")
	s.run(1, "node", "--name", "c", "--listen", s.defaultNATS).says("--listen", "in use").hides("ready")
	s.run(1, "node", "--name", "c", "--http", s.defaultNATS).says("--http", "in use").hides("ready")
}

func TestTheDefaultPortMayBelongToSomethingElse(t *testing.T) {
	t.Parallel()
	s, other := newShell(t), occupy(t)
	s.defaultNATS = other.Addr().String()
	node := s.start("node", "--name", "a")
	conn, err := other.Accept()
	require.NoError(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, "220 mail\r\n")
	require.NoError(t, err)
	node.exits(1).says("cannot embed NATS", "--embed-nats").hides("ready")
}

func TestASignalDrains(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	a := s.node("a", "--http", ":0")
	running := hold(t, server.URL(), "a", "alice")
	a.interrupt().await("draining")
	s.run(1, "tx", "a/counter/n.Add(1)").says("shutting down")
	requireCode(t, http.StatusServiceUnavailable, a.address("http"), "/readyz")
	assert.Regexp(t, `(?m)^a +draining `, s.run(0, "status", "a").stdout.String())
	require.NoError(t, running.Commit(t.Context()))
	a.exits(0)

	a = s.node("a", "--drain-timeout", "0s")
	running = hold(t, server.URL(), "a", "alice")
	a.interrupt().exits(0).says("out of time")
	require.ErrorIs(t, running.Commit(t.Context()), client.ErrEvicted)
}

func TestASecondSignalStopsAtOnce(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	a := s.node("a", "--drain-timeout", "1h")
	running := hold(t, server.URL(), "a", "alice")
	a.interrupt().await("draining")
	a.interrupt().exits(130)
	// A real process would be gone. Here the abandoned drain has to end.
	require.NoError(t, running.Abort(t.Context()))
	require.Eventually(t, func() bool { return strings.Contains(a.stderr.String(), "msg=stopped") }, patience, patience/3000)
}

func TestAnEmbeddedServerOutstaysOtherHomesTransactions(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	a := s.node("a", "--embed-nats", ":0")
	s.node("b", "--nats", a.address("nats"))
	running := hold(t, a.address("nats"), "b", "bob")
	a.interrupt().await("keeping the embedded NATS server up")
	require.NoError(t, running.Commit(t.Context()))
	a.exits(0).says("cut off until it is back")
}

func TestAStandbyAnswersProbesAndThenServesOnTheOwnersAddress(t *testing.T) {
	t.Parallel()
	durable, _ := onNATS(t, natstest.JetStream())
	durable = durable.with("--jetstream")
	owner := durable.node("a", "--listen", ":0").hides("memory-only")
	s := newShell(t).with("--peer", "a="+owner.address("listen"))
	s.commits("[null]", "a/counter/n.Add(7)")
	durable.run(1, "node", "--name", "a").says("in use", "standby")

	quitter := durable.start("node", "--name", "a", "--standby")
	quitter.await("standing by")
	quitter.interrupt().exits(0).hides("ready")

	standby := durable.start("node", "--name", "a", "--standby", "--http", ":0", "--listen", owner.address("listen"))
	probes := standby.await(`http=(\S+)`)
	standby.await("standing by")
	standby.says("waiting").hides("ready")
	requireCode(t, http.StatusOK, probes, "/healthz")
	requireCode(t, http.StatusServiceUnavailable, probes, "/readyz")
	owner.interrupt().exits(0)
	standby.ready()
	requireCode(t, http.StatusOK, probes, "/readyz")
	s.commits("[7]", "a/counter/n.Get()")
}

func TestAStandbyWaitsForItsAddressToBeGivenUp(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t, natstest.JetStream())
	holder := occupy(t)
	standby := s.start("node", "--name", "a", "--jetstream", "--standby", "--listen", holder.Addr().String())
	standby.await("give up the address")
	require.NoError(t, holder.Close())
	assert.Equal(t, holder.Addr().String(), standby.ready().address("listen"))
}

func TestANodeOnALeafKeepsItsLogInTheDomainThatItNames(t *testing.T) {
	t.Parallel()
	asHub, asLeaf := natstest.LeafLink(t)
	hub, _ := onNATS(t, natstest.JetStream(), asHub, natstest.Domain("hub"))
	first := hub.node("a", "--jetstream")
	hub.commits("[null]", "a/counter/n.Add(7)")
	first.interrupt().exits(0)

	leaf, server := onNATS(t, natstest.JetStream(), asLeaf, natstest.Domain("edge"))
	server.AwaitInterest("suprema.log.a.append")
	leaf.run(1, "node", "--name", "a", "--jetstream").says("--jetstream-domain")
	leaf.run(2, "node", "--name", "a", "--jetstream-domain", "hub").says("needs --jetstream")
	leaf.run(2, "node", "--name", "a", "--jetstream", "--jetstream-domain", "a.b").says("may hold no")
	leaf.node("a", "--jetstream", "--jetstream-domain", "hub")
	leaf.commits("[7]", "a/counter/n.Get()")
}

func TestANodeThatStopsByItselfExitsWithTheCause(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t, natstest.JetStream())
	a := s.node("a", "--jetstream")
	// Someone else appends to its log.
	js, err := server.Connect().JetStream()
	require.NoError(t, err)
	for stream := range js.Streams() {
		last, err := js.GetMsg(stream.Config.Name, stream.State.LastSeq)
		require.NoError(t, err)
		_, err = js.Publish(last.Subject, []byte("not a log message"))
		require.NoError(t, err)
	}
	a.exits(1).says("the node failed", "stopped: the log is corrupt")
}

func TestProfilesAreOptInAndNeverShowTheCommandLine(t *testing.T) {
	t.Parallel()
	s := newShell(t).with("--listen", ":0", "--http", ":0")
	plain, profiled := s.node("a").address("http"), s.node("b", "--pprof").address("http")
	assert.True(t, strings.HasPrefix(plain, "127.0.0.1:"), plain)
	_, metrics := fetch(t, plain, "/metrics")
	assert.Contains(t, metrics, "\nsuprema_ready 1\n")
	requireCode(t, http.StatusNotFound, plain, "/debug/pprof/heap")
	requireCode(t, http.StatusOK, profiled, "/debug/pprof/heap")
	requireCode(t, http.StatusNotFound, profiled, "/debug/pprof/cmdline")
}

func TestTheReadyLineIsJSONOnRequestAndOutlivesTheLevel(t *testing.T) {
	t.Parallel()
	a := newShell(t).node("a", "--listen", ":0", "--log-format", "json", "--log-level", "error").interrupt().exits(0)
	var line map[string]string
	require.NoError(t, json.Unmarshal([]byte(a.stderr.String()), &line))
	assert.Equal(t, "a", line["home"])
	assert.Regexp(t, `^127\.0\.0\.1:[1-9]`, line["listen"])
}

func TestLimitsAndSpreadsReachTheEngine(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.node("a", "--max-key-bytes", "1 KiB", "--max-access-set", "2", "--spread", "counter = a, b")
	s.node("b", "--spread", "counter=b,a")
	s.commits("[null]", "a/cell/"+strings.Repeat("k", 1024)+".Get()")
	s.run(1, "tx", "a/cell/"+strings.Repeat("k", 1025)+".Get()").says("limit of 1024")
	s.run(1, "tx", "a/cell/1.Get()", "a/cell/2.Get()", "a/cell/3.Get()").says("limit of 2")

	homes := []string{"a", "b"}
	right := slices.Index(homes, client.Spread(homes...).Address("counter", "n").Home)
	s.commits("[0]", homes[right]+"/counter/n.Get()")
	s.run(1, "tx", homes[1-right]+"/counter/n.Get()").says("lives at home " + homes[right])
}

func TestAUsersProgramIsTheNodeCommandWithItsOwnTypes(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	shop := func(types []objects.Type, args ...string) *process {
		return s.launch(append([]string{"/opt/shop"}, args...), func(os cli.Process, _ *process) int { return os.Node(types) })
	}
	counters := []objects.Type{builtin.CounterType()}
	assert.Contains(t, shop(counters, "--help").exits(0).stdout.String(), "shop --name a --data ./a")
	shop(counters).exits(2).says("shop: --name is required")
	shop(nil, "--name", "a").exits(1).says("no types")
	shop(append(builtin.Types(), counters...), "--name", "a").exits(1).says("defined twice")
	shop(counters, "--name", "a").ready()
	s.commits("[0]", "a/counter/n.Get()")
	s.run(1, "tx", "a/cell/x.Get()").says("the types are counter\n")
}

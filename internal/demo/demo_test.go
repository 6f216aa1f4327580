package demo

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/demo/otlptest"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// runSmall runs 200 transfers, and checks the report and the timeline.
func runSmall(t *testing.T, transport string) string {
	t.Helper()
	var out strings.Builder
	cfg := Config{Transport: transport, Transfers: 200, Seed: rand.Uint64(), Out: &out, Timeline: filepath.Join(t.TempDir(), "a page.html")}
	t.Logf("seed %d", cfg.Seed)
	require.NoError(t, Run(t.Context(), cfg))
	for _, line := range []string{
		`transfers +200 committed`, `audits +4 .* 240,000\n`, `aborts +0\n`, `final total +240,000,`,
		`overdraft .* refused`, `irrevocable .* balance of 1,000,`,
	} {
		assert.Regexp(t, line, out.String())
	}
	page, err := os.ReadFile(cfg.Timeline)
	require.NoError(t, err)
	for _, text := range []string{
		"T2 waits for T1 to release alice", "T2 buffers, releases bob",
		"T4 waits for T1 to release outbox", "T4 applies log, releases outbox", "T2 used state written by T1, which aborted",
	} {
		assert.True(t, strings.Contains(string(page), text), "the page lacks %q", text)
	}
	assert.Equal(t, 4+3+loadLanes, strings.Count(string(page), `class="band"`))
	return out.String()
}

func TestBothTransports(t *testing.T) {
	otlptest.Clearenv(t)
	assert.Contains(t, runSmall(t, ""), "embedded NATS")
	assert.Contains(t, runSmall(t, " TCP\n"), "over TCP")
}

func TestEachHomeAndTheClientIsAService(t *testing.T) {
	c := otlptest.Start(t, "grpc")
	assert.Contains(t, runSmall(t, overTCP), "exported over OTLP")
	services, names := map[string]bool{}, map[string]int{}
	for _, span := range c.Spans() {
		services[span.Resource["service.name"]] = true
		names[span.GetName()]++
	}
	assert.Equal(t, map[string]bool{"a": true, "b": true, "c": true, "suprema-demo": true}, services)
	const transfers, audits, inScenes, openingsAndChecks = 200, 4, 7, 6
	assert.Equal(t, transfers+audits+inScenes+openingsAndChecks, names[tracing.SpanTransaction])
}

func TestTimelineIgnoresTheSampler(t *testing.T) {
	c := otlptest.Start(t, "http/protobuf")
	t.Setenv("OTEL_TRACES_SAMPLER", "always_off")
	runSmall(t, overTCP)
	assert.Empty(t, c.Spans())
}

func TestDeadCollectorFailsNothing(t *testing.T) {
	otlptest.Start(t, "http/protobuf").Stop()
	assert.Regexp(t, `traces +incomplete: .* spans were not exported`, runSmall(t, overTCP))
}

func TestBadInputFailsBeforeTheRun(t *testing.T) {
	otlptest.Clearenv(t)
	dir := t.TempDir()
	for want, cfg := range map[string]Config{
		`unknown transport "udp"`: {Transport: "udp"},
		"negative":                {Transfers: -1},
		"no such file":            {Timeline: filepath.Join(dir, "missing", "out.html")},
		"is a directory":          {Timeline: dir},
	} {
		var out strings.Builder
		cfg.Out = &out
		assert.ErrorContains(t, Run(t.Context(), cfg), want)
		assert.Empty(t, out.String())
	}
	otlptest.Start(t, "grpc")
	t.Setenv("OTEL_EXPORTER_OTLP_CERTIFICATE", filepath.Join(dir, "missing.pem"))
	assert.ErrorContains(t, Run(t.Context(), Config{}), "OTEL_EXPORTER_OTLP_CERTIFICATE")
}

// An interrupter cancels a run when the report reaches some text.
type interrupter struct {
	at     string
	cancel context.CancelFunc
}

func (i interrupter) Write(p []byte) (int, error) {
	if strings.Contains(string(p), i.at) {
		i.cancel()
	}
	return len(p), nil
}

func TestInterruptedRunLeavesTheTimelineAlone(t *testing.T) {
	otlptest.Clearenv(t)
	kept, absent := filepath.Join(t.TempDir(), "kept.html"), filepath.Join(t.TempDir(), "absent.html")
	require.NoError(t, os.WriteFile(kept, []byte("earlier"), 0o600))
	for at, path := range map[string]string{"Three": kept, "final total": absent, "early release": kept} {
		ctx, cancel := context.WithCancel(t.Context())
		assert.ErrorIs(t, Run(ctx, Config{Transport: overTCP, Transfers: 10, Timeline: path, Out: interrupter{at, cancel}}), context.Canceled)
		cancel()
	}
	data, err := os.ReadFile(kept)
	require.NoError(t, err)
	assert.Equal(t, "earlier", string(data))
	assert.NoFileExists(t, absent)
}

func TestChecksCanFail(t *testing.T) {
	ctx, tracers := t.Context(), recordingTracers()
	cfg := Config{Transport: overTCP, Transfers: 20, Seed: 1, Logger: slog.New(slog.DiscardHandler)}
	c, err := startCluster(ctx, cfg, tracers)
	require.NoError(t, err)
	defer func() { assert.NoError(t, c.close()) }()

	b := newBank(c.client, tracers, cfg)
	var m measurements
	require.NoError(t, b.serve(ctx, 1, &m))
	assert.EqualValues(t, 1, m.aborts, "the accounts are empty")
	assert.ErrorIs(t, m.firstAbort, builtin.ErrInsufficientFunds)

	require.NoError(t, b.open(ctx))
	require.NoError(t, b.audit(ctx))
	_, err = b.reconcile(ctx)
	assert.ErrorContains(t, err, "holds 2000, not", "no transfer has run")

	require.NoError(t, fund(ctx, c.client, 1, b.accounts[0]))
	_, err = b.load(ctx)
	assert.ErrorContains(t, err, "an audit found a total of 24001, not 24000")

	err = stage{c.client, tracers}.play(ctx, cascadeFigure, part{name: "idle", tx: c.client.NewTx(), want: client.ErrCascade})
	assert.ErrorContains(t, err, "should have aborted")
}

func TestFigures(t *testing.T) {
	var m measurements
	for i := 200; i > 0; i-- {
		m.latencies = append(m.latencies, time.Duration(i))
	}
	assert.Equal(t, []time.Duration{100, 198, 200}, []time.Duration{m.percentile(50), m.percentile(99), m.percentile(100)})
	assert.Equal(t, []string{"0", "999", "1,000", "6,000,012"}, []string{grouped(0), grouped(999), grouped(1000), grouped(6000012)})
}

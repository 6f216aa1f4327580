package otlp

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/internal/demo/otlptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	endpoint = "OTEL_EXPORTER_OTLP_ENDPOINT"
	protocol = "OTEL_EXPORTER_OTLP_PROTOCOL"
	headers  = "OTEL_EXPORTER_OTLP_HEADERS"
)

func eachProtocol(t *testing.T, test func(*testing.T, *otlptest.Collector)) {
	for _, name := range []string{protocolProtobuf, protocolGRPC} {
		t.Run(name, func(t *testing.T) { test(t, otlptest.Start(t, name)) })
	}
}

func setUp(t *testing.T, opts ...Option) (trace.TracerProvider, func() error) {
	t.Helper()
	provider, shutdown, err := Setup(t.Context(), "given", opts...)
	require.NoError(t, err)
	t.Cleanup(func() { _ = shutdown() })
	return provider, shutdown
}

func emit(t *testing.T, provider trace.TracerProvider, spans int) {
	for range spans {
		_, span := provider.Tracer("test").Start(t.Context(), "span")
		span.End()
	}
}

func TestOff(t *testing.T) {
	c := otlptest.Start(t, protocolProtobuf)
	for _, env := range [][]string{
		{endpoint, ""},
		{endpoint, " ", protocol, "nonsense"},
		{"OTEL_SDK_DISABLED", " True\r\n"},
		{"OTEL_TRACES_EXPORTER", "none", protocol, "nonsense"},
	} {
		t.Run("", func(t *testing.T) {
			otlptest.Setenv(t, env...)
			provider, shutdown := setUp(t)
			assert.True(t, provider == nil, "the provider is a %T", provider)
			assert.NoError(t, shutdown())
		})
	}
	assert.Empty(t, c.Spans())
}

func TestShutdownFlushesEverySpan(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *otlptest.Collector) {
		otlptest.Setenv(t, headers, "api-key=s%2Ccret, tenant = blue", "OTEL_RESOURCE_ATTRIBUTES", "zone=north",
			"OTEL_EXPORTER_OTLP_COMPRESSION", "gzip", protocol, " "+strings.ToUpper(os.Getenv(protocol))+"\r\n", endpoint, c.URL+"/\n")
		global := otel.GetTracerProvider()
		provider, shutdown := setUp(t)
		const more = sdktrace.DefaultMaxQueueSize + 100
		emit(t, provider, more)
		require.NoError(t, shutdown())
		require.NoError(t, shutdown())

		spans := c.Spans()
		require.Len(t, spans, more)
		assert.Subset(t, spans[0].Resource, map[string]string{"service.name": "given", "zone": "north"})
		assert.Equal(t, []string{"s,cret", "blue"}, []string{spans[0].Header.Get("api-key"), spans[0].Header.Get("tenant")})
		assert.Same(t, global, otel.GetTracerProvider())
	})
}

func TestVariablesForTracesWin(t *testing.T) {
	c := otlptest.Start(t, protocolProtobuf)
	otlptest.Setenv(t, endpoint, c.URL+"/elsewhere", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", c.URL+"/v1/traces",
		protocol, protocolGRPC, "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", protocolProtobuf, "OTEL_SERVICE_NAME", "chosen")
	provider, shutdown := setUp(t)
	emit(t, provider, 1)
	require.NoError(t, shutdown())
	require.Len(t, c.Spans(), 1)
	assert.Equal(t, "chosen", c.Spans()[0].Resource["service.name"])
}

func TestSampler(t *testing.T) {
	c := otlptest.Start(t, protocolProtobuf)
	otlptest.Setenv(t, "OTEL_TRACES_SAMPLER", "parentbased_traceidratio", "OTEL_TRACES_SAMPLER_ARG", "0")
	provider, shutdown := setUp(t)
	emit(t, provider, 10)
	require.NoError(t, shutdown())
	assert.Empty(t, c.Spans())
}

func TestExporterAloneMeansPlainLocalhost(t *testing.T) {
	otlptest.Clearenv(t)
	t.Setenv("OTEL_TRACES_EXPORTER", "otlp")
	s, err := readEnvironment()
	require.NoError(t, err)
	assert.Equal(t, settings{enabled: true, protocol: protocolProtobuf, plainByDefault: true}, s)
}

func TestBadValuesAreNamed(t *testing.T) {
	c := otlptest.Start(t, protocolProtobuf)
	address := strings.TrimPrefix(c.URL, "http://")
	notPEM := filepath.Join(t.TempDir(), "empty.pem")
	require.NoError(t, os.WriteFile(notPEM, nil, 0o600))
	for _, env := range [][]string{
		{endpoint, address},
		{endpoint, "http://"},
		{endpoint, "http://127.0.0.1:99999"},
		{endpoint, "http://user:hunter2@" + address},
		{"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "tcp://" + address},
		{protocol, "thrift"},
		{headers, "Bearer hunter2"},
		{headers, "a=b,key=hunter2%"},
		{headers, "key=hunter2%0Aother: x"},
		{"OTEL_EXPORTER_OTLP_TIMEOUT", "5s"},
		{"OTEL_EXPORTER_OTLP_COMPRESSION", "zstd"},
		{"OTEL_EXPORTER_OTLP_INSECURE", "yes"},
		{"OTEL_EXPORTER_OTLP_CERTIFICATE", notPEM},
		{"OTEL_EXPORTER_OTLP_CERTIFICATE", notPEM + ".missing"},
		{"OTEL_EXPORTER_OTLP_CLIENT_KEY", notPEM},
		{"OTEL_EXPORTER_OTLP_CLIENT_KEY", "-----BEGIN PRIVATE KEY-----hunter2", "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", notPEM},
		{"OTEL_SDK_DISABLED", "1"},
		{"OTEL_TRACES_EXPORTER", "zipkin"},
		{"OTEL_TRACES_SAMPLER", "sometimes"},
		{"OTEL_TRACES_SAMPLER_ARG", "10", "OTEL_TRACES_SAMPLER", "traceidratio"},
		{"OTEL_TRACES_SAMPLER_ARG", "NaN", "OTEL_TRACES_SAMPLER", "traceidratio"},
		{"OTEL_RESOURCE_ATTRIBUTES", "zone"},
		{"OTEL_BSP_MAX_QUEUE_SIZE", "-1"},
		{"OTEL_BSP_SCHEDULE_DELAY", "0"},
	} {
		t.Run(env[0], func(t *testing.T) {
			otlptest.Setenv(t, env...)
			_, _, err := Setup(t.Context(), "given")
			require.ErrorContains(t, err, env[0])
			assert.NotContains(t, err.Error(), "hunter2")
		})
	}
}

func TestDeadCollectorIsLoggedOnce(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *otlptest.Collector) {
		c.Stop()
		otlptest.Setenv(t, headers, "key=hunter2")
		var log bytes.Buffer
		provider, shutdown := setUp(t, WithLogger(slog.New(slog.NewTextHandler(&log, nil))))
		for range 3 {
			emit(t, provider, 1)
			require.NoError(t, provider.(*sdktrace.TracerProvider).ForceFlush(t.Context()), "the SDK would print a failure that reached it")
		}
		emit(t, provider, 1)
		err := shutdown()
		require.ErrorContains(t, err, "4 of 4 spans were not exported")
		assert.ErrorContains(t, err, "connection refused")
		assert.Equal(t, 1, strings.Count(log.String(), "\n"), log.String())
		assert.NotContains(t, log.String()+err.Error(), "hunter2")
	})
}

func TestHungCollectorBlocksNoSpan(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *otlptest.Collector) {
		c.Hang()
		// With no timeouts, nothing but the shutdown can end an export.
		otlptest.Setenv(t, "OTEL_BSP_MAX_QUEUE_SIZE", "8", "OTEL_BSP_EXPORT_TIMEOUT", "0", "OTEL_EXPORTER_OTLP_TIMEOUT", "0")
		provider, shutdown := setUp(t)
		emit(t, provider, 1000)
		err := shutdown()
		assert.ErrorIs(t, err, errSilent)
		assert.ErrorContains(t, err, "1000 of 1000")
	})
}

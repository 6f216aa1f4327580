package otlp

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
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

// logged returns an option, and the log that it fills.
func logged() (Option, *bytes.Buffer) {
	var log bytes.Buffer
	return WithLogger(slog.New(slog.NewTextHandler(&log, nil))), &log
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
		{endpoint, "", "OTEL_TRACES_EXPORTER", "console"},
		{"OTEL_TRACES_EXPORTER", "NONE"},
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
	env := reader{slog.New(slog.DiscardHandler)}
	assert.True(t, env.enabled())
	d, err := env.destination()
	require.NoError(t, err)
	assert.Equal(t, destination{protocol: protocolProtobuf, plain: true}, d)
}

// exportsDespite checks that a span arrives with env set, and returns what was logged.
func exportsDespite(t *testing.T, c *otlptest.Collector, env ...string) string {
	otlptest.Setenv(t, env...)
	before := len(c.Spans())
	logger, log := logged()
	provider, shutdown := setUp(t, logger)
	emit(t, provider, 1)
	require.NoError(t, shutdown())
	require.Len(t, c.Spans(), before+1)
	return log.String()
}

func TestValuesThatTheSpecificationAllowsWork(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *otlptest.Collector) {
		for _, env := range [][]string{
			{"OTEL_TRACES_EXPORTER", "OTLP, otlp,"},
			{"OTEL_SDK_DISABLED", "FALSE"},
			{"OTEL_TRACES_SAMPLER", "ParentBased_TraceIdRatio", "OTEL_TRACES_SAMPLER_ARG", ""},
			{"OTEL_TRACES_SAMPLER", "always_on", "OTEL_TRACES_SAMPLER_ARG", "unused"},
			{"OTEL_BSP_SCHEDULE_DELAY", "0"},
			{"OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "2147483647"},
			{"OTEL_EXPORTER_OTLP_TIMEOUT", "99999999999"},
			{"OTEL_EXPORTER_OTLP_INSECURE", "false"},
			{"OTEL_RESOURCE_ATTRIBUTES", "zone=north,,empty=,"},
			{headers, "key=a=b,"},
			{endpoint, strings.ToUpper(c.URL)},
		} {
			t.Run(env[0], func(t *testing.T) { assert.Empty(t, exportsDespite(t, c, env...)) })
		}
	})
}

func TestUnusableValuesAreNamedAndIgnored(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *otlptest.Collector) {
		for _, env := range [][]string{
			{endpoint, strings.Replace(c.URL, "//", "//user:hunter2@", 1)},
			{"OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "thrift"},
			{headers, "Bearer hunter2"},
			{headers, "a=b,key=hunter2%"},
			{headers, "key=hunter2%0Aother: x"},
			{"OTEL_EXPORTER_OTLP_TIMEOUT", "5s"},
			{"OTEL_EXPORTER_OTLP_COMPRESSION", "zstd"},
			{"OTEL_EXPORTER_OTLP_INSECURE", "yes"},
			{"OTEL_EXPORTER_OTLP_CLIENT_KEY", "key.pem"},
			{"OTEL_SDK_DISABLED", "1"},
			{"OTEL_TRACES_EXPORTER", "zipkin"},
			{"OTEL_TRACES_EXPORTER", "console,otlp"},
			{"OTEL_TRACES_SAMPLER", "parentbased_jaeger_remote", "OTEL_TRACES_SAMPLER_ARG", "initialSamplingRate=0"},
			{"OTEL_TRACES_SAMPLER", "xray"},
			{"OTEL_TRACES_SAMPLER_ARG", "-1", "OTEL_TRACES_SAMPLER", "traceidratio"},
			{"OTEL_TRACES_SAMPLER_ARG", "10", "OTEL_TRACES_SAMPLER", "traceidratio"},
			{"OTEL_TRACES_SAMPLER_ARG", "NaN", "OTEL_TRACES_SAMPLER", "traceidratio"},
			{"OTEL_RESOURCE_ATTRIBUTES", "zone"},
			{"OTEL_BSP_MAX_QUEUE_SIZE", "-1"},
			{"OTEL_BSP_MAX_QUEUE_SIZE", "2147483647"},
			{"OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "0"},
			{"OTEL_BSP_SCHEDULE_DELAY", "-1"},
			{"OTEL_BSP_EXPORT_TIMEOUT", "1.5"},
			{"OTEL_ATTRIBUTE_COUNT_LIMIT", "many"},
		} {
			t.Run(env[0], func(t *testing.T) {
				log := exportsDespite(t, c, env...)
				assert.Contains(t, log, "variable="+env[0]+" ")
				assert.Equal(t, 1, strings.Count(log, "\n"), log)
				assert.NotContains(t, log, "hunter2")
			})
		}
	})
}

func TestGRPCTakesItsOwnTargets(t *testing.T) {
	c := otlptest.Start(t, protocolGRPC)
	address := strings.TrimPrefix(c.URL, "http://")
	for _, target := range []string{address, "dns:///" + address, "passthrough:///" + address} {
		assert.Empty(t, exportsDespite(t, c, endpoint, target, "OTEL_EXPORTER_OTLP_INSECURE", "True"))
	}

	// Without the switch, such a target means TLS, which this collector does not speak.
	otlptest.Setenv(t, endpoint, c.URL, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", address, "OTEL_EXPORTER_OTLP_INSECURE", "")
	provider, shutdown := setUp(t)
	emit(t, provider, 1)
	assert.ErrorContains(t, shutdown(), "handshake")
}

func TestACertificateServesHTTPSAndDoesNotStopHTTP(t *testing.T) {
	var requests atomic.Int32
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	server.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	server.StartTLS()
	defer server.Close()
	authority := filepath.Join(t.TempDir(), "ca.pem")
	require.NoError(t, os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))

	c := otlptest.Start(t, protocolProtobuf)
	assert.Contains(t, exportsDespite(t, c, "OTEL_EXPORTER_OTLP_CERTIFICATE", authority), "certificates are ignored")

	key := filepath.Join(t.TempDir(), "key.pem")
	der, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600))
	// Each half of the pair may come in either form.
	otlptest.Setenv(t, endpoint, server.URL, "OTEL_EXPORTER_OTLP_TRACES_CLIENT_CERTIFICATE", authority, "OTEL_EXPORTER_OTLP_CLIENT_KEY", key)
	provider, shutdown := setUp(t)
	emit(t, provider, 1)
	require.NoError(t, shutdown())
	assert.EqualValues(t, 1, requests.Load())
}

func TestABadEndpointOrTLSFileIsAnError(t *testing.T) {
	c := otlptest.Start(t, protocolProtobuf)
	address := strings.TrimPrefix(c.URL, "http://")
	notPEM := filepath.Join(t.TempDir(), "empty.pem")
	require.NoError(t, os.WriteFile(notPEM, nil, 0o600))
	for _, env := range [][]string{
		{endpoint, address},
		{endpoint, "http://"},
		{endpoint, "http://127.0.0.1:99999"},
		{endpoint, "user:hunter2@" + address, protocol, protocolGRPC},
		{endpoint, "tcp://" + address, protocol, protocolGRPC},
		{"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "tcp://" + address},
		{"OTEL_EXPORTER_OTLP_CERTIFICATE", notPEM},
		{"OTEL_EXPORTER_OTLP_CERTIFICATE", notPEM + ".missing"},
		{"OTEL_EXPORTER_OTLP_CLIENT_KEY", notPEM, "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", notPEM},
		{"OTEL_EXPORTER_OTLP_CLIENT_KEY", "-----BEGIN PRIVATE KEY-----hunter2", "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", notPEM},
	} {
		t.Run(env[0], func(t *testing.T) {
			otlptest.Setenv(t, env...)
			_, _, err := Setup(t.Context(), "given")
			require.ErrorContains(t, err, env[0])
			assert.NotContains(t, err.Error(), "hunter2")
		})
	}
}

func TestAPartialSuccessLosesOnlyTheRejectedSpans(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *otlptest.Collector) {
		t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "10")
		t.Setenv("OTEL_BSP_SCHEDULE_DELAY", "600000")
		export := func() (string, error) {
			logger, log := logged()
			provider, shutdown := setUp(t, logger)
			emit(t, provider, 95)
			err := shutdown()
			return log.String(), err
		}

		c.AnswerPartly(0, "upgrade\nsoon (7 spans rejected)")
		log, err := export()
		require.NoError(t, err)
		assert.Equal(t, 1, strings.Count(log, "took the spans, with a warning"), log)

		c.AnswerPartly(2, "too old")
		log, err = export()
		assert.ErrorContains(t, err, "20 of 95 spans were not exported")
		assert.ErrorContains(t, err, "too old")
		assert.Equal(t, 1, strings.Count(log, "rejected some spans"), log)
		assert.Len(t, c.Spans(), 2*95, "every batch is sent, and once")
	})
}

func TestDeadCollectorIsLoggedOnce(t *testing.T) {
	eachProtocol(t, func(t *testing.T, c *otlptest.Collector) {
		c.Stop()
		otlptest.Setenv(t, headers, "key=hunter2")
		logger, log := logged()
		provider, shutdown := setUp(t, logger)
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

package otlp

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"golang.org/x/net/http/httpguts"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/resolver"
)

const (
	protocolGRPC     = "grpc"
	protocolProtobuf = "http/protobuf"
	protocolJSON     = "http/json"

	defaultTimeoutMillis = 10000
)

// A destination says how to reach the collector. An endpoint or a TLS file that
// cannot be used is an error: to ignore it would send spans and headers elsewhere.
type destination struct {
	protocol string
	// target is the endpoint, if that is a gRPC target. The SDK reads a URL for itself.
	target string
	plain  bool
	// tls is nil unless a variable names a file for it.
	tls *tls.Config
}

func (r reader) exporter(ctx context.Context) (sdktrace.SpanExporter, error) {
	d, err := r.destination()
	if err != nil {
		return nil, err
	}
	headers := r.pairs(text(exporterNames("HEADERS")...), func(key, value string) bool {
		return httpguts.ValidHeaderFieldName(key) && httpguts.ValidHeaderFieldValue(value)
	})
	timeout := r.duration(defaultTimeoutMillis, exporterNames("TIMEOUT")...)
	r.choice(exporterNames("COMPRESSION"), "gzip", "none") // The SDK reads it alike, but without a warning.
	// The exporters' own policy retries for a minute, which a command would feel at every exit.
	retry := otlptracehttp.RetryConfig{
		Enabled: true, InitialInterval: 25 * time.Millisecond, MaxInterval: 100 * time.Millisecond, MaxElapsedTime: 200 * time.Millisecond,
	}
	if d.protocol == protocolGRPC {
		security := credentials.NewTLS(d.tls)
		if d.plain {
			security = insecure.NewCredentials()
		}
		opts := []otlptracegrpc.Option{
			otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig(retry)), otlptracegrpc.WithHeaders(headers),
			otlptracegrpc.WithTimeout(timeout), otlptracegrpc.WithTLSCredentials(security),
		}
		if d.target != "" {
			opts = append(opts, otlptracegrpc.WithEndpoint(d.target))
		}
		exporter, err := otlptracegrpc.New(ctx, opts...)
		return exporter, errors.Wrap(err, text(exporterNames("ENDPOINT")...).name)
	}
	opts := []otlptracehttp.Option{
		otlptracehttp.WithRetry(retry), otlptracehttp.WithHeaders(headers), otlptracehttp.WithTimeout(timeout),
		otlptracehttp.WithTLSClientConfig(d.tls), otlptracehttp.WithEncoding(otlptracehttp.EncodingProtobuf),
	}
	if d.protocol == protocolJSON {
		opts = append(opts, otlptracehttp.WithEncoding(otlptracehttp.EncodingJSON))
	}
	if d.plain {
		opts = append(opts, otlptracehttp.WithInsecure())
	}
	exporter, err := otlptracehttp.New(ctx, opts...)
	return exporter, errors.Wrap(err, "the OTEL_EXPORTER_OTLP_* variables do not fit together")
}

func (r reader) destination() (d destination, err error) {
	d.protocol = cmp.Or(r.choice(exporterNames("PROTOCOL"), protocolProtobuf, protocolGRPC, protocolJSON), protocolProtobuf)
	endpoint, isInsecure := text(exporterNames("ENDPOINT")...), r.boolean(exporterNames("INSECURE")...)
	if d.tls, err = r.tlsFiles(); err != nil {
		return d, err
	}
	scheme, _, _ := strings.Cut(endpoint.word(), ":")
	switch {
	case !endpoint.isSet(): // The standard says http://localhost, where the exporters would use https.
		d.plain = isInsecure == "true" || isInsecure == "" && d.tls == nil
	case d.protocol == protocolGRPC && isTarget(endpoint.value, scheme):
		d.target = endpoint.value
		d.plain = isInsecure == "true" || isInsecure == "" && (scheme == "unix" || scheme == "unix-abstract")
	default:
		d.plain, err = scheme == "http", r.checkURL(endpoint)
	}
	switch {
	case err != nil || !d.plain || d.tls == nil:
	case d.protocol == protocolGRPC: // As in the SDK. Deployments rely on it, and must not lose their encryption.
		d.plain = false
		r.warn(endpoint, "gRPC uses TLS, since a certificate is set: use an https:// endpoint, or unset the certificate")
	default:
		d.tls = nil
		r.warn(endpoint, "the certificates are ignored, since the endpoint is not https://")
	}
	return d, err
}

// isTarget reports whether endpoint is a name that gRPC resolves, such as host:4317 or unix:///run/otel.sock.
func isTarget(endpoint, scheme string) bool {
	return resolver.Get(scheme) != nil || !strings.ContainsAny(endpoint, "/@ ")
}

// checkURL does not quote the value, which may hold a password.
func (r reader) checkURL(v variable) error {
	u, err := url.Parse(v.value)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return errors.Newf("%s must be a URL that starts with http:// or https://, such as http://127.0.0.1:4318, or HOST:PORT with OTEL_EXPORTER_OTLP_PROTOCOL=grpc", v.name)
	}
	if _, err := strconv.ParseUint(cmp.Or(u.Port(), "0"), 10, 16); err != nil {
		return errors.Newf("%s has a port above 65535", v.name)
	}
	if u.User != nil {
		r.warn(v, "its credentials are not sent: put them in OTEL_EXPORTER_OTLP_HEADERS")
	}
	return nil
}

func (r reader) tlsFiles() (*tls.Config, error) {
	var config tls.Config
	if authority := text(exporterNames("CERTIFICATE")...); authority.isSet() {
		pem, err := os.ReadFile(authority.value)
		if err != nil {
			return nil, errors.Wrap(err, authority.name)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, errors.Newf("%s: %s holds no PEM certificate", authority.name, authority.value)
		}
	}
	switch certificate, key := text(exporterNames("CLIENT_CERTIFICATE")...), text(exporterNames("CLIENT_KEY")...); {
	case strings.Contains(key.value, "PRIVATE KEY"):
		return nil, errors.Newf("%s must name a file, not hold the key", key.name)
	case certificate.isSet() && key.isSet():
		pair, err := tls.LoadX509KeyPair(certificate.value, key.value)
		if err != nil {
			return nil, errors.Wrapf(err, "%s and %s", certificate.name, key.name)
		}
		config.Certificates = []tls.Certificate{pair}
	case certificate.isSet() || key.isSet():
		r.warn(cmp.Or(certificate, key), "it is ignored: a client's certificate and key must be set together")
	}
	if config.RootCAs == nil && config.Certificates == nil {
		return nil, nil
	}
	return &config, nil
}

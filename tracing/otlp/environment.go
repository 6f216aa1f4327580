package otlp

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"golang.org/x/net/http/httpguts"
)

// The SDK reads the environment for itself, but falls back to a default on a bad
// value, and spans then go missing or to the wrong place. So it is checked here first.

const (
	protocolGRPC     = "grpc"
	protocolProtobuf = "http/protobuf"
	protocolJSON     = "http/json"
)

type settings struct {
	enabled  bool
	protocol string
	// plainByDefault is set if nothing speaks of an endpoint or of TLS. The
	// standard then says http://localhost, where the exporters would use https.
	plainByDefault bool
	logger         *slog.Logger
}

func readEnvironment() (settings, error) {
	disabled, exporter := lookup("OTEL_SDK_DISABLED"), lookup("OTEL_TRACES_EXPORTER")
	if disabled.word() == "true" || exporter.word() == "none" {
		return settings{}, nil
	}
	endpoint, protocol := exporterVariable("ENDPOINT"), exporterVariable("PROTOCOL")
	if !endpoint.isSet() && !exporter.isSet() {
		return settings{}, nil
	}
	insecure, authority := exporterVariable("INSECURE"), exporterVariable("CERTIFICATE")
	certificate := exporterVariable("CLIENT_CERTIFICATE")
	err := cmp.Or(
		disabled.checkOneOf("true", "false"),
		exporter.checkOneOf("otlp", "none"),
		endpoint.checkURL(),
		protocol.checkOneOf(protocolProtobuf, protocolGRPC, protocolJSON),
		insecure.checkOneOf("true", "false"),
		authority.checkAuthority(),
		checkKeyPair(certificate, exporterVariable("CLIENT_KEY")),
		exporterVariable("HEADERS").checkPairs(httpguts.ValidHeaderFieldName, httpguts.ValidHeaderFieldValue),
		exporterVariable("COMPRESSION").checkOneOf("gzip", "none"),
		exporterVariable("TIMEOUT").checkNumber(0, "milliseconds"),
		lookup("OTEL_RESOURCE_ATTRIBUTES").checkPairs(func(key string) bool { return key != "" }, func(string) bool { return true }),
		checkSampler(lookup("OTEL_TRACES_SAMPLER"), lookup("OTEL_TRACES_SAMPLER_ARG")),
		lookup("OTEL_BSP_SCHEDULE_DELAY").checkNumber(1, "milliseconds"),
		lookup("OTEL_BSP_EXPORT_TIMEOUT").checkNumber(0, "milliseconds"),
		lookup("OTEL_BSP_MAX_QUEUE_SIZE").checkNumber(1, "spans"),
		lookup("OTEL_BSP_MAX_EXPORT_BATCH_SIZE").checkNumber(1, "spans"),
	)
	return settings{
		enabled:        true,
		protocol:       cmp.Or(protocol.word(), protocolProtobuf),
		plainByDefault: !endpoint.isSet() && !insecure.isSet() && !authority.isSet() && !certificate.isSet(),
	}, err
}

// A variable that is empty counts as unset, and passes every check.
type variable struct{ name, value string }

func lookup(name string) variable { return variable{name, strings.TrimSpace(os.Getenv(name))} }

// exporterVariable prefers the form that is specific to traces.
func exporterVariable(suffix string) variable {
	if v := lookup("OTEL_EXPORTER_OTLP_TRACES_" + suffix); v.isSet() {
		return v
	}
	return lookup("OTEL_EXPORTER_OTLP_" + suffix)
}

func (v variable) isSet() bool  { return v.value != "" }
func (v variable) word() string { return strings.ToLower(v.value) }

func (v variable) checkOneOf(words ...string) error {
	if !v.isSet() || slices.Contains(words, v.word()) {
		return nil
	}
	return errors.Newf("%s is %q: use one of %s", v.name, v.value, strings.Join(words, ", "))
}

func (v variable) checkNumber(least int64, unit string) error {
	if n, err := strconv.ParseInt(v.value, 10, 32); v.isSet() && (err != nil || n < least) {
		return errors.Newf("%s is %q: give a whole number of %s, at least %d", v.name, v.value, unit, least)
	}
	return nil
}

// checkURL does not quote the value, which may hold a password.
func (v variable) checkURL() error {
	if !v.isSet() {
		return nil
	}
	u, err := url.Parse(v.value)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return errors.Newf("%s must be a URL that starts with http:// or https://, such as http://127.0.0.1:4318 (gRPC too, usually on port 4317)", v.name)
	case u.User != nil:
		return errors.Newf("%s holds credentials, which would not be sent: put them in OTEL_EXPORTER_OTLP_HEADERS", v.name)
	}
	if _, err := strconv.ParseUint(cmp.Or(u.Port(), "0"), 10, 16); err != nil {
		return errors.Newf("%s has a port above 65535", v.name)
	}
	return nil
}

// checkPairs quotes nothing, since headers hold secrets.
func (v variable) checkPairs(validKey, validValue func(string) bool) error {
	if !v.isSet() {
		return nil
	}
	for i, pair := range strings.Split(v.value, ",") {
		key, escaped, found := strings.Cut(pair, "=")
		value, err := url.PathUnescape(strings.TrimSpace(escaped))
		if !found || err != nil || !validKey(strings.TrimSpace(key)) || !validValue(value) {
			return errors.Newf("entry %d of %s is malformed: write key=value,key=value, with %%2C for a comma and %%25 for a percent sign in a value", i+1, v.name)
		}
	}
	return nil
}

func (v variable) checkAuthority() error {
	if !v.isSet() {
		return nil
	}
	pem, err := os.ReadFile(v.value)
	if err != nil {
		return errors.Wrap(err, v.name)
	}
	if !x509.NewCertPool().AppendCertsFromPEM(pem) {
		return errors.Newf("%s: %s holds no PEM certificate", v.name, v.value)
	}
	return nil
}

func checkKeyPair(certificate, key variable) error {
	if !certificate.isSet() && !key.isSet() {
		return nil
	}
	if !certificate.isSet() || !key.isSet() {
		return errors.Newf("%s and %s must be set together", certificate.name, key.name)
	}
	if strings.Contains(key.value, "PRIVATE KEY") {
		return errors.Newf("%s must name a file, not hold the key", key.name)
	}
	_, err := tls.LoadX509KeyPair(certificate.value, key.value)
	return errors.Wrapf(err, "%s and %s", certificate.name, key.name)
}

func checkSampler(sampler, argument variable) error {
	if ratio, err := strconv.ParseFloat(argument.value, 64); strings.HasSuffix(sampler.word(), "traceidratio") &&
		argument.isSet() && (err != nil || !(ratio >= 0 && ratio <= 1)) {
		return errors.Newf("%s is %q: give a fraction from 0 to 1", argument.name, argument.value)
	}
	return sampler.checkOneOf("parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio", "always_on", "always_off", "traceidratio")
}

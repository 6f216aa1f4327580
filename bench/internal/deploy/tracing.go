package deploy

import (
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/tracing/otlp"
)

// The zero tracing is off.
type tracing struct {
	Endpoint string
	Sample   float64
}

// setUp configures the exporter as a user does, by the environment. It first drops
// the user's own settings from this process, which could send the spans elsewhere.
func (t tracing) setUp(ctx context.Context, service string, cleanup *measure.Cleanup) (trace.TracerProvider, error) {
	if t.Endpoint == "" {
		return nil, nil
	}
	var err error
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			err = errors.CombineErrors(err, os.Unsetenv(name))
		}
	}
	if err := errors.Join(err,
		os.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", t.Endpoint),
		os.Setenv("OTEL_TRACES_SAMPLER", "parentbased_traceidratio"),
		os.Setenv("OTEL_TRACES_SAMPLER_ARG", strconv.FormatFloat(t.Sample, 'f', -1, 64)),
	); err != nil {
		return nil, err
	}
	provider, shutdown, err := otlp.Setup(ctx, service)
	if err != nil {
		return nil, err
	}
	cleanup.Add(func() error {
		_ = shutdown() // Lost spans show in the receiver's count.
		return nil
	})
	return provider, nil
}

// startReceiver serves OTLP over HTTP. It only counts the spans, since a collector's
// own work is no cost of the product, and here it would take the same processors.
func (r *role) startReceiver() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return errors.WithStack(err)
	}
	var spans atomic.Int64
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, err := io.ReadAll(req.Body)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		const resourceSpans, scopeSpans, span = 1, 2, 2
		spans.Add(countNested(body, resourceSpans, scopeSpans, span))
		w.Header().Set("Content-Type", "application/x-protobuf")
	})}
	go func() { _ = server.Serve(listener) }()
	r.cleanup.Add(server.Close)
	r.addr, r.count = "http://"+listener.Addr().String(), spans.Load
	return nil
}

// countNested counts the protobuf messages at a path of field numbers.
func countNested(message []byte, path ...protowire.Number) (count int64) {
	if len(path) == 0 {
		return 1
	}
	for len(message) > 0 {
		number, kind, size := protowire.ConsumeField(message)
		if size < 0 {
			break
		}
		if number == path[0] && kind == protowire.BytesType {
			inner, _ := protowire.ConsumeBytes(message[protowire.SizeTag(number):])
			count += countNested(inner, path[1:]...)
		}
		message = message[size:]
	}
	return count
}

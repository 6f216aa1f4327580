// Package otlptest receives OTLP traces on loopback, for tests.
package otlptest

import (
	"compress/gzip"
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
)

// A Span is one that arrived, with its resource and its request's headers.
type Span struct {
	*tracepb.Span
	Resource map[string]string
	Header   http.Header
}

// A Collector keeps what it receives.
type Collector struct {
	collector.UnimplementedTraceServiceServer
	URL string
	// Stop closes its port. It is also called when the test ends.
	Stop func()

	hung    atomic.Bool
	partial atomic.Pointer[collector.ExportTracePartialSuccess]
	mu      sync.Mutex
	spans   []Span
}

// Clearenv empties every OTEL_* variable for the length of the test.
func Clearenv(t *testing.T) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
}

// Setenv takes names and values in turn.
func Setenv(t *testing.T, pairs ...string) {
	for pair := range slices.Chunk(pairs, 2) {
		t.Setenv(pair[0], pair[1])
	}
}

// Start serves "grpc" or "http/protobuf", and points the environment at it.
func Start(t *testing.T, protocol string) *Collector {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	c := &Collector{URL: "http://" + listener.Addr().String()}
	var serving sync.WaitGroup
	if protocol == "grpc" {
		server := grpc.NewServer()
		collector.RegisterTraceServiceServer(server, c)
		serving.Go(func() { _ = server.Serve(listener) })
		c.Stop = func() { server.Stop(); serving.Wait() }
	} else {
		routes := http.NewServeMux()
		routes.HandleFunc("POST /v1/traces", c.serveHTTP)
		server := &http.Server{Handler: routes}
		serving.Go(func() { _ = server.Serve(listener) })
		c.Stop = func() { _ = server.Close(); serving.Wait() }
	}
	t.Cleanup(c.Stop)
	Clearenv(t)
	Setenv(t, "OTEL_EXPORTER_OTLP_ENDPOINT", c.URL, "OTEL_EXPORTER_OTLP_PROTOCOL", protocol)
	return c
}

// Hang makes it take requests and never answer.
func (c *Collector) Hang() { c.hung.Store(true) }

// AnswerPartly makes it answer every request with a partial success.
func (c *Collector) AnswerPartly(rejected int64, message string) {
	c.partial.Store(&collector.ExportTracePartialSuccess{RejectedSpans: rejected, ErrorMessage: message})
}

// Spans returns those received so far.
func (c *Collector) Spans() []Span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.spans)
}

// Export implements the gRPC service.
func (c *Collector) Export(ctx context.Context, request *collector.ExportTraceServiceRequest) (*collector.ExportTraceServiceResponse, error) {
	header := http.Header{}
	incoming, _ := metadata.FromIncomingContext(ctx)
	for name, values := range incoming {
		header[http.CanonicalHeaderKey(name)] = values
	}
	c.receive(ctx, request, header)
	return &collector.ExportTraceServiceResponse{PartialSuccess: c.partial.Load()}, ctx.Err()
}

func (c *Collector) serveHTTP(w http.ResponseWriter, r *http.Request) {
	var request collector.ExportTraceServiceRequest
	data, err := readBody(r)
	if err == nil {
		err = proto.Unmarshal(data, &request)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	c.receive(r.Context(), &request, r.Header)
	answer, _ := proto.Marshal(&collector.ExportTraceServiceResponse{PartialSuccess: c.partial.Load()}) // Its text is UTF-8.
	w.Header().Set("Content-Type", "application/x-protobuf")
	_, _ = w.Write(answer)
}

func readBody(r *http.Request) ([]byte, error) {
	if r.Header.Get("Content-Encoding") != "gzip" {
		return io.ReadAll(r.Body)
	}
	unzipped, err := gzip.NewReader(r.Body)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(unzipped)
}

func (c *Collector) receive(ctx context.Context, request *collector.ExportTraceServiceRequest, header http.Header) {
	if c.hung.Load() {
		<-ctx.Done()
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, group := range request.GetResourceSpans() {
		resource := map[string]string{}
		for _, a := range group.GetResource().GetAttributes() {
			resource[a.GetKey()] = a.GetValue().GetStringValue()
		}
		for _, scope := range group.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				c.spans = append(c.spans, Span{span, resource, header})
			}
		}
	}
}

//go:build jaeger

package jaeger

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/tracing"
)

// A server is a running Jaeger, with the URLs of its ports.
type server struct{ query, grpc, http string }

func startJaeger(t *testing.T) server {
	binary := os.Getenv("JAEGER")
	require.NotEmpty(t, binary, "set JAEGER to the Jaeger binary, or run make e2e-jaeger")
	var env, addresses []string
	for _, name := range []string{"QUERY_HTTP_PORT", "OTLP_GRPC_PORT", "OTLP_HTTP_PORT", "QUERY_GRPC_PORT"} {
		addr := rig.FreeAddr(t)
		_, port, _ := strings.Cut(addr, ":")
		env, addresses = append(env, name+"="+port), append(addresses, addr)
	}
	p := rig.Start(t, rig.Command{Path: binary, Args: []string{"--config", "jaeger.yaml"}, Env: env})
	p.AwaitLog("Everything is ready")

	if sockets, err := exec.CommandContext(t.Context(), "ss", "-Hltunp").Output(); err != nil {
		t.Logf("Jaeger's ports are not checked, for want of ss: %v", err)
	} else {
		var listening []string
		for line := range strings.Lines(string(sockets)) {
			if strings.Contains(line, fmt.Sprintf("pid=%d,", p.Pid())) {
				listening = append(listening, strings.Fields(line)[4])
			}
		}
		require.ElementsMatch(t, addresses, listening, "Jaeger must listen on these loopback ports alone")
	}
	return server{"http://" + addresses[0], "http://" + addresses[1], "http://" + addresses[2]}
}

// A trace, a span and a reference are as Jaeger's own UI gets them.
type trace struct {
	TraceID   string
	Spans     []*span
	Processes map[string]struct{ ServiceName string }
}

type span struct {
	reference
	OperationName, ProcessID string
	References               []struct {
		reference
		RefType string
	}
	Tags []struct {
		Key   string
		Value json.RawMessage
	}
	trace *trace
}

type reference struct{ TraceID, SpanID string }

// search returns the traces that have a span of the service with the tags, and the reply as it came.
func (s server) search(t *testing.T, service string, tags ...string) (traces []*trace, raw string) {
	t.Helper()
	query := url.Values{"service": {service}, "tag": tags, "limit": {"1000"}}
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.query+"/api/traces?"+query.Encode(), nil)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, "%s", body)
	var reply struct{ Data []*trace }
	require.NoError(t, json.Unmarshal(body, &reply))
	for _, found := range reply.Data {
		for _, sp := range found.Spans {
			sp.trace = found
		}
	}
	return reply.Data, string(body)
}

func (s *span) service() string { return s.trace.Processes[s.ProcessID].ServiceName }

func (s *span) tags() map[string]string {
	tags := map[string]string{}
	for _, tag := range s.Tags {
		tags[tag.Key] = strings.Trim(string(tag.Value), `"`)
	}
	return tags
}

func (s *span) links() (links []reference) {
	for _, r := range s.References {
		if r.RefType == "FOLLOWS_FROM" {
			links = append(links, r.reference)
		}
	}
	return links
}

// ancestry names the spans from the root down to s, as far as Jaeger has them.
func (s *span) ancestry() []string {
	for _, r := range s.References {
		for _, parent := range s.trace.Spans {
			if r.RefType == "CHILD_OF" && parent.reference == r.reference {
				return append(parent.ancestry(), s.OperationName)
			}
		}
	}
	return []string{s.OperationName}
}

// one returns the trace's only span with that name from that service.
func (tr *trace) one(t *testing.T, service, name string) *span {
	t.Helper()
	var found []*span
	for _, s := range tr.Spans {
		if s.OperationName == name && s.service() == service {
			found = append(found, s)
		}
	}
	require.Len(t, found, 1, "%s spans from %s", name, service)
	return found[0]
}

// root is the transaction's own span, or nil.
func (tr *trace) root() *span {
	for _, s := range tr.Spans {
		if s.OperationName == tracing.SpanTransaction {
			return s
		}
	}
	return nil
}

func (tr *trace) id() string { return tr.root().tags()[tracing.AttrTransaction] }

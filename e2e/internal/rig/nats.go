package rig

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"
)

// A Server is a process that serves NATS.
type Server struct {
	*Service
	Name, Addr string
	monitor    string
	peers      int
}

// StartNATS runs n servers, as a cluster if there are several. With
// jetStream they are set up as docs/durability.md says.
func StartNATS(t *testing.T, bin Bin, n int, jetStream bool) []*Server {
	t.Helper()
	routes := make([]string, n)
	for i := range routes {
		routes[i] = FreeAddr(t)
	}
	servers := make([]*Server, n)
	for i := range servers {
		s, dir := &Server{Name: fmt.Sprint("n", i), Addr: FreeAddr(t), monitor: FreeAddr(t), peers: n - 1}, t.TempDir()
		config := fmt.Sprintf("server_name: %s\nlisten: %q\nhttp: %q\n", s.Name, s.Addr, s.monitor)
		if n > 1 {
			// A client that learned the servers' own addresses could go round a proxy.
			config += fmt.Sprintf("cluster {name: e2e, listen: %q, no_advertise: true, routes: [\"nats://%s\"]}\n",
				routes[i], strings.Join(routes, `", "nats://`))
		}
		if jetStream {
			config += fmt.Sprintf("jetstream {store_dir: %q, sync_interval: always}\n", dir)
		}
		file := filepath.Join(dir, "nats.conf")
		require.NoError(t, os.WriteFile(file, []byte(config), 0o600))
		s.Service = Launch(t, Command{Path: bin.Path(NATSServer), Args: []string{"--config", file}}, "Server is ready")
		servers[i] = s
	}
	for _, s := range servers {
		s.AwaitHealthy()
	}
	return servers
}

// AwaitHealthy returns once a nats-server has routes to all the others, and its streams are current.
func (s *Server) AwaitHealthy() {
	s.t.Helper()
	s.AwaitReady()
	Await(s.t, func() error {
		var routez struct {
			Routes []struct {
				Remote string `json:"remote_name"`
			}
		}
		if err := s.get("/routez", &routez); err != nil {
			return err
		}
		remotes := map[string]bool{}
		for _, route := range routez.Routes {
			remotes[route.Remote] = true
		}
		if len(remotes) != s.peers {
			return errors.Newf("%s has routes to %v", s.Name, remotes)
		}
		return s.get("/healthz", &struct{}{})
	})
}

// Clients returns how many connections a nats-server has.
func (s *Server) Clients() int {
	s.t.Helper()
	var varz struct{ Connections int }
	require.NoError(s.t, s.get("/varz", &varz))
	return varz.Connections
}

func (s *Server) get(path string, reply any) error {
	web := http.Client{Timeout: Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := web.Get("http://" + s.monitor + path)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return errors.Newf("%s%s: %s", s.Name, path, response.Status)
	}
	return json.NewDecoder(response.Body).Decode(reply)
}

package rig

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/suprema/suprema/internal/test/relay"
)

// A Network is how homes and clients are joined.
type Network string

// The networks.
const (
	// Embedded is a NATS server inside the first home.
	Embedded Network = "embedded"
	// Hub is a NATS server inside one more node, which can restart while the homes stay up.
	Hub Network = "hub"
	// External is one nats-server, and Cluster three.
	External Network = "external"
	Cluster  Network = "cluster"
	// TCP gives each node its peers. With TCPLearned, nodes have only the addresses that clients pass on.
	TCP        Network = "tcp"
	TCPLearned Network = "tcp-learned"
)

// Storage is where homes keep their logs.
type Storage int

// The kinds of storage. JetStream goes with External or Cluster.
const (
	Memory Storage = iota
	Data
	JetStream
)

// A Plan describes a Deployment.
type Plan struct {
	Network Network
	Storage Storage
	Homes   []string
	// Flags go to every node.
	Flags []string
	// Env gives some homes an environment.
	Env map[string][]string
	// Proxied puts a proxy before every listener that nodes and clients dial.
	Proxied bool
	// Release, if set, is the build that homes are launched from.
	Release Bin
}

// A Deployment is running homes, and the servers between them.
type Deployment struct {
	Plan
	Reach
	// Nodes has the process that serves each home.
	Nodes   map[string]*Service
	Servers []*Server
	Proxies []*relay.Proxy
	// Dir holds data/HOME for each home with Data storage.
	Dir string

	t   *testing.T
	bin Bin
	// serve has each home's transport flags.
	serve map[string][]string
}

// Deploy returns once every home serves.
func Deploy(t *testing.T, bin Bin, plan Plan) *Deployment {
	t.Helper()
	d := &Deployment{Plan: plan, Nodes: map[string]*Service{}, Dir: t.TempDir(), t: t, bin: bin, serve: map[string][]string{}}
	if plan.Network == TCP || plan.Network == TCPLearned {
		d.layTCP()
	} else {
		d.layNATS()
	}
	for _, home := range plan.Homes {
		d.Nodes[home] = d.LaunchHome(home)
		d.Nodes[home].AwaitReady()
	}
	return d
}

// front returns the address to dial for a listener.
func (d *Deployment) front(addr string) string {
	if !d.Proxied {
		return addr
	}
	proxy := relay.Start(d.t, relay.Config{Target: addr})
	d.Proxies = append(d.Proxies, proxy)
	return proxy.Addr
}

func (d *Deployment) layTCP() {
	d.Peers = map[string]string{}
	for _, home := range d.Homes {
		addr := FreeAddr(d.t)
		d.serve[home], d.Peers[home] = []string{"--listen=" + addr}, d.front(addr)
	}
	for _, home := range d.Homes {
		others := Reach{Peers: maps.Clone(d.Peers)}
		if delete(others.Peers, home); d.Network == TCP && len(others.Peers) > 0 {
			d.serve[home] = append(d.serve[home], others.Flags()...)
		}
	}
}

func (d *Deployment) layNATS() {
	var urls []string
	switch d.Network {
	case Embedded:
		addr := FreeAddr(d.t)
		d.serve[d.Homes[0]], urls = []string{"--embed-nats=" + addr}, []string{"nats://" + d.front(addr)}
	case Hub:
		hub := &Server{Name: "hub", Addr: FreeAddr(d.t)}
		hub.Service = LaunchNode(d.t, d.bin, nil, "--name=hub", "--embed-nats="+hub.Addr)
		hub.AwaitReady()
		d.Servers = []*Server{hub}
	case External:
		d.Servers = StartNATS(d.t, d.bin, 1, d.Storage == JetStream)
	default:
		d.Servers = StartNATS(d.t, d.bin, 3, d.Storage == JetStream)
	}
	for _, s := range d.Servers {
		urls = append(urls, "nats://"+d.front(s.Addr))
	}
	d.NATS = strings.Join(urls, ",")
	for _, home := range d.Homes {
		if d.serve[home] == nil {
			d.serve[home] = d.Reach.Flags()
		}
	}
}

// LaunchNode starts `suprema node`.
func LaunchNode(t *testing.T, bin Bin, env []string, flags ...string) *Service {
	t.Helper()
	return Launch(t, Command{Path: bin.Path(Suprema), Args: append([]string{"node"}, flags...), Env: env}, "msg=ready")
}

// LaunchHome starts one more node with a home's flags.
func (d *Deployment) LaunchHome(home string, extra ...string) *Service {
	d.t.Helper()
	storage := map[Storage][]string{Data: {"--data=" + filepath.Join(d.Dir, "data", home)}, JetStream: {"--jetstream"}}[d.Storage]
	return LaunchNode(d.t, cmp.Or(d.Release, d.bin), d.Env[home], slices.Concat([]string{"--name=" + home}, d.serve[home], storage, d.Plan.Flags, extra)...)
}

// AddHome starts a home that the plan did not have, and returns once it serves. Over TCP,
// no other home is told where it is, and clients are only by the Reach that is returned.
func (d *Deployment) AddHome(home string) Reach {
	d.t.Helper()
	reach := Reach{NATS: d.NATS, Peers: maps.Clone(d.Peers)}
	if d.serve[home] = reach.Flags(); d.NATS == "" {
		addr := FreeAddr(d.t)
		d.serve[home], reach.Peers[home] = []string{"--listen=" + addr}, d.front(addr)
	}
	d.Homes, d.Nodes[home] = append(d.Homes, home), d.LaunchHome(home)
	d.Nodes[home].AwaitReady()
	return reach
}

// RemoveHome stops a home for good.
func (d *Deployment) RemoveHome(home string) {
	d.t.Helper()
	d.Nodes[home].Stop()
	delete(d.Nodes, home)
	d.Homes = slices.DeleteFunc(d.Homes, func(other string) bool { return other == home })
}

// Command returns a subcommand of suprema that is aimed at the homes.
func (d *Deployment) Command(subcommand string, args ...string) Command {
	return Command{Path: d.bin.Path(Suprema), Args: slices.Concat([]string{subcommand}, d.Reach.Flags(), args)}
}

// Suprema starts [Deployment.Command].
func (d *Deployment) Suprema(subcommand string, args ...string) *Process {
	d.t.Helper()
	return Start(d.t, d.Command(subcommand, args...))
}

// StopHomes requires every home to be running, and to drain. The first goes last, since it may embed NATS.
func (d *Deployment) StopHomes() {
	d.t.Helper()
	for _, home := range slices.Backward(d.Homes) {
		d.Nodes[home].Stop()
	}
}

// RestartHomes starts all the homes again.
func (d *Deployment) RestartHomes() {
	d.t.Helper()
	for _, home := range d.Homes {
		d.Nodes[home].Restart()
	}
}

// Package deploy runs homes, the NATS server and their like as processes of their own.
package deploy

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/proc"
	"github.com/suprema/suprema/client"
)

// Storage says where homes keep their state.
type Storage int

const (
	// Memory keeps no log.
	Memory Storage = iota
	// Durable is store.Dir.
	Durable
	// Metered is as durable, on a JetStream server in the home's process whose input is counted.
	Metered
)

// The names of the children that are not homes.
const (
	Responder = "responder"
	Receiver  = "receiver"
)

// Config describes a Deployment. Homes serve the built-in types, and those of TPC-C.
type Config struct {
	Transport network.Kind
	Homes     []string
	// Spread lists those of Homes that serve only accounts, spread over this list.
	Spread  []string
	Storage Storage
	// Dir, if set, already has a folder for each home, and stays the caller's.
	Dir string
	// Sample is the share of transactions to trace to a Receiver. With 0, tracing is off.
	Sample float64
	// Echo starts a Responder.
	Echo bool
}

// A Deployment is the processes of one run. The zero value has only this one.
type Deployment struct {
	// Client is connected to the homes, if there are any.
	Client *client.Client
	Net    network.Net
	// Dir has a folder for each durable home.
	Dir string

	tracing  tracing
	children map[string]*child
	// clients holds what Client needs, and servers the rest.
	clients, servers measure.Cleanup
}

// Start returns once every process serves. The caller closes the Deployment.
func Start(ctx context.Context, env measure.Env, cfg Config) (*Deployment, error) {
	d := &Deployment{Net: network.Net{Kind: cfg.Transport, Peers: map[string]string{}}, children: map[string]*child{}}
	if err := d.start(ctx, env, cfg); err != nil {
		return nil, errors.CombineErrors(err, d.Close())
	}
	return d, nil
}

func (d *Deployment) start(ctx context.Context, env measure.Env, cfg Config) (err error) {
	if d.Dir = cfg.Dir; cfg.Storage != Memory && d.Dir == "" {
		if d.Dir, err = TempDir(env, &d.servers); err != nil {
			return err
		}
	}
	if cfg.Transport == network.NATS {
		if d.Net.URL, err = d.spawn(ctx, spec{Role: roleNATS, Name: "nats-server"}); err != nil {
			return err
		}
	}
	if d.tracing.Sample = cfg.Sample; cfg.Sample > 0 {
		if d.tracing.Endpoint, err = d.spawn(ctx, spec{Role: roleReceiver, Name: Receiver}); err != nil {
			return err
		}
	}
	if cfg.Echo {
		_, err = d.spawn(ctx, spec{Role: roleResponder, Name: Responder, Net: d.Net})
		return err
	}
	for _, home := range cfg.Homes {
		s := spec{Role: roleHome, Name: home, Net: d.Net, Spread: cfg.Spread, Storage: cfg.Storage, Dir: filepath.Join(d.Dir, home), Tracing: d.tracing}
		if d.Net.Peers[home], err = d.spawn(ctx, s); err != nil {
			return err
		}
	}
	return d.connect(ctx)
}

// TempDir makes a directory for durable state, and adds its removal to cleanup.
func TempDir(env measure.Env, cleanup *measure.Cleanup) (string, error) {
	dir, err := os.MkdirTemp(env.DataDir, "suprema-bench-")
	if err != nil {
		return "", errors.Wrap(err, "make a data directory")
	}
	cleanup.Add(func() error { return os.RemoveAll(dir) })
	return dir, nil
}

func (d *Deployment) spawn(ctx context.Context, s spec) (addr string, err error) {
	c := &child{spec: s}
	d.children[s.Name] = c
	d.servers.Add(c.stop)
	ready, err := c.start(ctx)
	return ready.Addr, err
}

func (d *Deployment) connect(ctx context.Context) (err error) {
	if len(d.Net.Peers) > 0 {
		d.Client, err = Site{"client", d.Net, &d.clients, d.tracing}.Connect(ctx)
	}
	return err
}

// Crash kills a home and starts it again, with a new Client. It returns the time
// from the exec until the home served, and the home's report at that moment.
// profile, unless empty, is the file for a CPU profile of that time.
func (d *Deployment) Crash(ctx context.Context, home, profile string) (took time.Duration, ready Report, err error) {
	if d.clients.Into(&err); err != nil {
		return 0, ready, err
	}
	d.children[home].kill()
	d.children[home].spec.Profile = profile
	began := time.Now()
	if ready, err = d.children[home].start(ctx); err != nil {
		return 0, ready, err
	}
	took, d.Net.Peers[home] = time.Since(began), ready.Addr
	return took, ready, d.connect(ctx)
}

// Restart kills a home on NATS and starts it again, while its clients go on.
func (d *Deployment) Restart(ctx context.Context, home string) error {
	d.children[home].kill()
	_, err := d.children[home].start(ctx)
	return err
}

// Report asks a child for its report. It must not be called while measuring.
func (d *Deployment) Report(ctx context.Context, name string) (Report, error) {
	return d.children[name].ask(ctx, order{})
}

// Heap returns the bytes that a child still uses after a collection.
func (d *Deployment) Heap(ctx context.Context, name string) (int64, error) {
	report, err := d.children[name].ask(ctx, order{Collect: true})
	return report.Heap, err
}

// Measure runs work under a CPU profile of every process, if env asks for that.
// It returns the processor time that they used together.
func (d *Deployment) Measure(ctx context.Context, env measure.Env, work func() error) (time.Duration, error) {
	before, err := d.tellAll(ctx, env)
	if err != nil {
		return 0, err
	}
	stop, err := measure.Profile(env.ProfilePath("client"))
	if err != nil {
		return 0, err
	}
	if err := errors.CombineErrors(work(), stop()); err != nil {
		return 0, err
	}
	after, err := d.tellAll(ctx, measure.Env{})
	return after - before, err
}

func (d *Deployment) tellAll(ctx context.Context, env measure.Env) (time.Duration, error) {
	cpu := proc.CPUTime()
	for name, c := range d.children {
		report, err := c.ask(ctx, order{Profile: env.ProfilePath(name)})
		if err != nil {
			return 0, err
		}
		cpu += report.CPU
	}
	return cpu, nil
}

// Drain stops the clients and then the homes, so that the Receiver has all their spans.
func (d *Deployment) Drain() (err error) {
	d.clients.Into(&err)
	for _, c := range d.children {
		if c.spec.Setup != nil {
			err = errors.CombineErrors(err, c.stop())
		}
	}
	for _, c := range d.children {
		if c.spec.Role == roleHome {
			err = errors.CombineErrors(err, c.stop())
		}
	}
	return err
}

// Close stops every process and removes their data.
func (d *Deployment) Close() (err error) {
	d.clients.Into(&err)
	d.servers.Into(&err)
	return err
}

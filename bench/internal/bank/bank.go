// Package bank measures transfers between an account at one home and an account at another.
package bank

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
)

const (
	// opening is so large that no run can overdraw it.
	opening   = 1_000_000_000_000
	maxAmount = 100
)

// ErrMissing means that a peer is not installed. The error says how to install it.
var ErrMissing = errors.New("not installed")

// Config describes a run. Even accounts live at one home or server, and odd ones at the other.
type Config struct {
	Clients  int `json:"clients"`
	Accounts int `json:"accounts"`
	// Transport, Durable and Sample bear only on Suprema. Sample is the share of transactions traced.
	Transport network.Kind `json:"transport,omitempty"`
	Durable   bool         `json:"durable"`
	Sample    float64      `json:"trace_sample,omitempty"`
	// Pool bounds the transfers that a peer is given at once, while the other clients
	// queue. With 0 it is the number of accounts: a peer only thrashes on more.
	Pool int `json:"pool,omitempty"`
	// Duration is measured, after a fifth as long to warm up.
	Duration time.Duration `json:"-"`
}

// Name tells a run of a scheme from the others of an experiment.
func (c Config) Name(scheme Scheme) string {
	c = scheme.normalize(c)
	name := fmt.Sprintf("bank-%s-%s-c%d-a%d", scheme, c.Transport, c.Clients, c.Accounts)
	if c.Durable {
		name += "-durable"
	}
	if c.Sample > 0 {
		name += fmt.Sprintf("-trace%g", 100*c.Sample)
	}
	return name
}

// A Result describes a run whose final balances were exact.
type Result struct {
	measure.Figures
	// CPUMicros is the processor time of all processes per transaction. It is 0 for the peers.
	CPUMicros float64 `json:"cpu_us_per_txn,omitempty"`
	// SpansPerTxn counts those that reached the receiver.
	SpansPerTxn float64 `json:"spans_per_txn,omitempty"`
	Seed        uint64  `json:"seed"`
	Config
}

// A Scheme is a system that can keep the accounts.
type Scheme struct {
	Name string
	// find locates the programs of an outside server.
	find func() (string, error)
	// floor marks a scheme that keeps nothing, and has one operation to a transaction.
	floor bool
	open  func(context.Context, *run) (ledger, error)
}

func (s Scheme) String() string { return s.Name }

// Peer reports whether the scheme is an outside server, which is always durable.
func (s Scheme) Peer() bool { return s.find != nil }

// Installed returns nil if the scheme can run here. See ErrMissing.
func (s Scheme) Installed() (err error) {
	if s.Peer() {
		_, err = s.find()
	}
	return err
}

// Schemes returns every scheme.
func Schemes() []Scheme {
	return []Scheme{
		{Name: "optsva", open: openSuprema(blocking)},
		{Name: "optsva-pipelined", open: openSuprema(pipelined)},
		{Name: "postgres", find: findPostgres, open: openPostgres(1)},
		{Name: "postgres-2pc", find: findPostgres, open: openPostgres(2)},
		{Name: "etcd", find: findEtcd, open: openEtcd},
		{Name: "nats-echo", floor: true, open: openEcho},
	}
}

// normalize replaces the settings that a scheme ignores with what it really does.
func (s Scheme) normalize(c Config) Config {
	pool := min(cmp.Or(c.Pool, c.Accounts), c.Clients)
	switch c.Pool = 0; {
	case s.Peer():
		c.Transport, c.Durable, c.Sample, c.Pool = network.TCP, true, 0, pool
	case s.floor:
		c.Transport, c.Durable, c.Sample = network.NATS, false, 0
	}
	return c
}

type transfer struct {
	from, to int
	amount   int64
}

// A ledger holds funded accounts.
type ledger interface {
	// transfer returns once the transfer has committed.
	transfer(ctx context.Context, t transfer) (aborts int, err error)
	// verify checks the final state against the transfers that were acknowledged.
	verify(ctx context.Context, balances []int64, transfers int64) error
}

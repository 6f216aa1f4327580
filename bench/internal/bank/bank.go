// Package bank measures transfers between an account at one home and an account at another.
package bank

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/peer"
)

const (
	// AmpleOpening is the default opening balance, and the largest. No run can use it up.
	AmpleOpening = 1_000_000_000_000
	// DefaultHomes is also how many ways the accounts are divided for a scheme that has no homes.
	DefaultHomes = 2
	// MaxHomes is as many as there are letters to name them.
	MaxHomes = 26

	maxAmount = 100
	// overdraft is more than any account can come to hold.
	overdraft = 100 * AmpleOpening
)

// Config describes a run. Account i lives at home i modulo Homes.
type Config struct {
	Clients  int `json:"clients"`
	Accounts int `json:"accounts"`
	// Overdrafts is the percentage of transfers that ask for more than an account can hold.
	Overdrafts float64 `json:"overdrafts_percent"`
	// Opening is each account's first balance. With 0 it is AmpleOpening.
	Opening int64 `json:"opening_cents"`
	// Processes is how many processes Suprema's clients are divided over. With 0 or 1 they run in this one.
	Processes int `json:"processes"`
	// Homes bears on Suprema and the floor. With 0 it is DefaultHomes.
	Homes int `json:"homes,omitempty"`
	// Transport, Durable and Sample do not bear on the peers. Sample is the share of transactions traced.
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
	if c.Overdrafts > 0 {
		name += fmt.Sprintf("-overdrafts%g", c.Overdrafts)
	}
	if c.Opening != AmpleOpening {
		name += fmt.Sprintf("-opening%d", c.Opening)
	}
	if c.Processes > 1 {
		name += fmt.Sprintf("-p%d", c.Processes)
	}
	if c.Homes != 0 && c.Homes != DefaultHomes {
		name += fmt.Sprintf("-h%d", c.Homes)
	}
	if c.Pool > 0 {
		name += fmt.Sprintf("-pool%d", c.Pool)
	}
	if c.Durable {
		name += "-durable"
	}
	if c.Sample > 0 {
		name += fmt.Sprintf("-trace%g", 100*c.Sample)
	}
	return name
}

// mayRefuse reports whether some transfers can find too little money.
func (c Config) mayRefuse() bool { return c.Overdrafts > 0 || c.Opening < AmpleOpening }

func (c Config) homeNames() []string {
	names := make([]string, c.Homes)
	for i := range names {
		names[i] = string(rune('a' + i))
	}
	return names
}

// A Result describes a run whose final balances were exact. Its rates of
// transactions and operations count commits, and its latencies cover refusals too.
type Result struct {
	measure.Figures
	RefusedPerS float64 `json:"refused_per_s"`
	// Cascades counts the aborts that reached a caller as client.ErrCascade.
	Cascades int `json:"cascades"`
	// NodePeakMiB is the most resident memory that any one home has had. It is 0 if there is none, or that is unknown.
	NodePeakMiB float64 `json:"node_peak_mib,omitempty"`
	// CPUMicros is the processor time of all processes per transfer, committed or refused. It is 0 for the peers.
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
	kind kind
	open func(context.Context, *run) (ledger, error)
}

// A kind says which settings bear on a scheme that is no peer.
type kind int

const (
	kindSuprema kind = iota
	// kindFloor has homes and logs, and refuses nothing.
	kindFloor
	// kindEcho keeps nothing, and has one operation to a transaction.
	kindEcho
)

func (s Scheme) String() string { return s.Name }

// Peer reports whether the scheme is an outside server, which is always durable.
func (s Scheme) Peer() bool { return s.find != nil }

// Installed returns nil if the scheme can run here. See peer.ErrMissing.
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
		{Name: "optsva-keyed", open: openSuprema(keyed)},
		{Name: "postgres", find: peer.FindPostgres, open: openPostgres(1)},
		{Name: "postgres-2pc", find: peer.FindPostgres, open: openPostgres(2)},
		{Name: "etcd", find: findEtcd, open: openEtcd},
		{Name: "nats-echo", kind: kindEcho, open: openEcho},
		{Name: "floor", kind: kindFloor, open: openFloor},
	}
}

// Programs returns the processes that the schemes launch, for deploy.RunIfChild.
func Programs() []deploy.Program { return []deploy.Program{clientsProgram(), floorProgram()} }

// normalize replaces the settings that a scheme ignores with what it really does.
func (s Scheme) normalize(c Config) Config {
	pool := min(cmp.Or(c.Pool, c.Accounts), c.Clients)
	c.Opening, c.Processes, c.Homes = cmp.Or(c.Opening, AmpleOpening), max(c.Processes, 1), cmp.Or(c.Homes, DefaultHomes)
	switch c.Pool = 0; {
	case s.Peer():
		c.Transport, c.Durable, c.Sample, c.Pool, c.Processes, c.Homes = network.TCP, true, 0, pool, 1, 0
	case s.kind == kindEcho:
		c.Durable, c.Homes = false, 0
		fallthrough
	case s.kind == kindFloor:
		c.Transport, c.Sample, c.Processes, c.Overdrafts, c.Opening = network.NATS, 0, 1, 0, AmpleOpening
	}
	return c
}

type transfer struct {
	from, to int
	amount   int64
}

// An outcome is how a transfer ended: committed, or else refused for lack of money.
type outcome struct {
	refused bool
	// aborts counts the attempts that were run again, and cascades those of them that a cascade ended.
	aborts, cascades int
}

// A ledger holds funded accounts.
type ledger interface {
	// transfer returns once the transfer has committed or been refused.
	transfer(ctx context.Context, t transfer) (outcome, error)
	// verify checks the final state against the transfers that were acknowledged.
	verify(ctx context.Context, balances []int64, transfers int64) error
}

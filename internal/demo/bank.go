package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	accounts          = 12
	tellers           = 64
	largestAmount     = 100
	transfersPerAudit = 50
)

type transfer struct {
	from, to int
	amount   int64
}

// A bank runs random transfers among a few accounts, so that most of them conflict.
type bank struct {
	client   *client.Client
	tracers  *tracers
	accounts []builtin.AccountRef
	// opening covers every transfer, so no order of them overdraws an account.
	opening   int64
	transfers []transfer
}

func newBank(c *client.Client, t *tracers, cfg Config) *bank {
	b := &bank{client: c, tracers: t, opening: largestAmount * int64(cfg.Transfers)}
	for i, homes := 0, homes(); i < accounts; i++ {
		b.accounts = append(b.accounts, builtin.AccountAt(homes[i%len(homes)], fmt.Sprintf("no-%d", i+1)))
	}
	random := rand.New(rand.NewPCG(cfg.Seed, 0))
	for range cfg.Transfers {
		from := random.IntN(accounts)
		b.transfers = append(b.transfers, transfer{from, (from + 1 + random.IntN(accounts-1)) % accounts, 1 + random.Int64N(largestAmount)})
	}
	return b
}

func (b *bank) total() int64 { return accounts * b.opening }

func (b *bank) open(ctx context.Context) error { return fund(ctx, b.client, b.opening, b.accounts...) }

func fund(ctx context.Context, c *client.Client, amount int64, accounts ...builtin.AccountRef) error {
	tx := c.NewTx()
	for _, account := range accounts {
		account.In(tx, client.Updates(1)).Async().Deposit(amount)
	}
	return errors.Wrap(tx.Commit(ctx), "cannot open the accounts")
}

// readBalances reads the accounts in one transaction.
func readBalances(ctx context.Context, c *client.Client, accounts ...builtin.AccountRef) (balances []int64, total int64, err error) {
	tx := c.NewTx()
	reads := make([]*client.Pending[int64], len(accounts))
	for i, account := range accounts {
		reads[i] = account.In(tx, client.Reads(1)).Async().Balance()
	}
	if err := tx.Commit(ctx); err != nil {
		return nil, 0, err
	}
	for _, read := range reads {
		balance, err := read.Wait(ctx)
		if err != nil {
			return nil, 0, err
		}
		balances, total = append(balances, balance), total+balance
	}
	return balances, total, nil
}

type measurements struct {
	elapsed time.Duration

	mu sync.Mutex
	// latencies are those of the transfers that committed.
	latencies      []time.Duration
	audits, aborts int64
	firstAbort     error
}

// percentile is by nearest rank.
func (m *measurements) percentile(p int) time.Duration {
	if len(m.latencies) == 0 {
		return 0
	}
	slices.Sort(m.latencies)
	return m.latencies[(len(m.latencies)*p+99)/100-1]
}

// record runs committed if err is nil, counts an abort, and returns any other error.
func (m *measurements) record(err error, committed func()) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case err == nil:
		committed()
	case errors.Is(err, client.ErrAborted) && !errors.Is(err, client.ErrUnreachable):
		if m.aborts++; m.firstAbort == nil {
			m.firstAbort = err
		}
	default:
		return err
	}
	return nil
}

func (b *bank) load(ctx context.Context) (*measurements, error) {
	var (
		m    measurements
		next atomic.Int64
	)
	group, running := errgroup.WithContext(ctx)
	began := time.Now()
	for range tellers {
		group.Go(func() error {
			for running.Err() == nil {
				i := int(next.Add(1)) - 1
				if i >= len(b.transfers) {
					break
				}
				if err := b.serve(running, i, &m); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := group.Wait()
	m.elapsed = time.Since(began)
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	return &m, err
}

// serve runs transfer i, and then an audit if one is due.
func (b *bank) serve(ctx context.Context, i int, m *measurements) error {
	began := time.Now()
	err := b.transfer(ctx, i)
	latency := time.Since(began)
	if err = m.record(err, func() { m.latencies = append(m.latencies, latency) }); err != nil || i%transfersPerAudit != 0 {
		return err
	}
	return m.record(b.audit(ctx), func() { m.audits++ })
}

func (b *bank) transfer(ctx context.Context, i int) error {
	if i < tellers {
		var end func()
		ctx, end = b.tracers.begin(ctx, loadFigure, "transfer")
		defer end()
	}
	t, tx := b.transfers[i], b.client.NewTx()
	from, to := b.accounts[t.from].In(tx, client.Updates(1)), b.accounts[t.to].In(tx, client.Updates(1))
	return tx.Run(ctx, func(ctx context.Context) error {
		if err := from.Withdraw(ctx, t.amount); err != nil {
			return err
		}
		return to.Deposit(ctx, t.amount)
	})
}

func (b *bank) audit(ctx context.Context) error {
	_, total, err := readBalances(ctx, b.client, b.accounts...)
	if err == nil && total != b.total() {
		return errors.Newf("an audit found a total of %d, not %d", total, b.total())
	}
	return err
}

// reconcile checks each balance, since a lost or repeated transfer keeps the total.
func (b *bank) reconcile(ctx context.Context) (total int64, err error) {
	expected := slices.Repeat([]int64{b.opening}, accounts)
	for _, t := range b.transfers {
		expected[t.from] -= t.amount
		expected[t.to] += t.amount
	}
	return expectBalances(ctx, b.client, b.accounts, expected)
}

func expectBalances(ctx context.Context, c *client.Client, accounts []builtin.AccountRef, expected []int64) (total int64, err error) {
	balances, total, err := readBalances(ctx, c, accounts...)
	if err != nil {
		return 0, errors.Wrap(err, "cannot read the balances")
	}
	for i, balance := range balances {
		if balance != expected[i] {
			return 0, errors.Newf("%s holds %d, not %d", accounts[i].Address(), balance, expected[i])
		}
	}
	return total, nil
}

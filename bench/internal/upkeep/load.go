package upkeep

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/objects/builtin"
)

// Load is how transfers fared over some time.
type Load struct {
	Took time.Duration
	// Failed counts every error but an overdraft's refusal.
	Committed, Refused, Failed int
	FirstFailure               error
	Slowest                    time.Duration
}

// PerSecond is the rate of commits.
func (l Load) PerSecond() float64 { return float64(l.Committed) / l.Took.Seconds() }

// A transfer moves one cent, or if it is an overdraft, more than all accounts hold.
type transfer struct {
	from, to  int
	overdraft bool
}

// record counts the outcome of a transfer, and returns an error only if that makes the run void.
func (l *Load) record(t transfer, took time.Duration, outcome error) error {
	l.Slowest = max(l.Slowest, took)
	switch {
	case outcome == nil && t.overdraft:
		return errors.Newf("an overdraft of account %d committed", t.from)
	case outcome == nil:
		l.Committed++
	case t.overdraft && errors.Is(outcome, builtin.ErrInsufficientFunds) && !errors.Is(outcome, client.ErrCascade):
		l.Refused++
	default:
		l.Failed++
		l.FirstFailure = cmp.Or(l.FirstFailure, outcome)
	}
	return nil
}

func (l *ledger) send(ctx context.Context, t transfer) error {
	tx, amount := l.Client.NewTx(), int64(1)
	if t.overdraft {
		amount += int64(l.accounts) * opening
	}
	l.account(t.from).In(tx).Async().Withdraw(amount)
	l.account(t.to).In(tx).Async().Deposit(amount)
	return tx.Commit(ctx)
}

// underLoad runs the transfers that draw gives, for as long as work takes.
func (l *ledger) underLoad(ctx context.Context, draw func(*rand.Rand) transfer, work func() error) (Load, error) {
	var (
		over atomic.Bool
		mu   sync.Mutex
		load Load
	)
	l.loads++
	began := time.Now()
	err := l.env.Clients(ctx, l.tellers+1, func(ctx context.Context, teller int, committed func()) error {
		if teller == l.tellers {
			defer over.Store(true)
			return work()
		}
		for random := rand.New(rand.NewPCG(l.env.Seed, uint64(l.loads*l.tellers+teller))); !over.Load() && ctx.Err() == nil; {
			t, began := draw(random), time.Now()
			outcome := l.send(ctx, t)
			took := time.Since(began)
			mu.Lock()
			err := load.record(t, took, outcome)
			mu.Unlock()
			if err != nil {
				return err
			}
			if outcome == nil {
				committed()
			}
		}
		return nil
	})
	load.Took = time.Since(began)
	return load, err
}

// idle is work that only lets time pass.
func idle(ctx context.Context, d time.Duration) func() error {
	return func() error { return chans.Sleep(ctx, d) }
}

package bank

import (
	"context"
	"strconv"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	// batch is how many accounts one transaction funds or reads.
	batch = 1000
	// maxAborts is how often a transfer is run again. No abort is expected.
	maxAborts = 3
)

// A style is a way to write the body of a transfer.
type style func(ctx context.Context, tx *client.Tx, from, to builtin.AccountHandle, amount int64) error

func blocking(ctx context.Context, tx *client.Tx, from, to builtin.AccountHandle, amount int64) error {
	return tx.Run(ctx, func(ctx context.Context) error {
		if err := from.Withdraw(ctx, amount); err != nil {
			return err
		}
		return to.Deposit(ctx, amount)
	})
}

func pipelined(ctx context.Context, tx *client.Tx, from, to builtin.AccountHandle, amount int64) error {
	from.Async().Withdraw(amount)
	to.Async().Deposit(amount)
	return tx.Commit(ctx)
}

type suprema struct {
	*run
	style    style
	accounts []builtin.AccountRef
}

func openSuprema(style style) func(context.Context, *run) (ledger, error) {
	return func(ctx context.Context, r *run) (ledger, error) {
		cfg := deploy.Config{Transport: r.Transport, Homes: []string{"a", "b"}, Sample: r.Sample}
		if r.Durable {
			cfg.Storage = deploy.Durable
		}
		if err := r.deploy(ctx, cfg); err != nil {
			return nil, err
		}
		s := &suprema{run: r, style: style}
		for i := range r.Accounts {
			s.accounts = append(s.accounts, builtin.AccountAt(cfg.Homes[i%2], strconv.Itoa(i)))
		}
		return s, s.eachAccount(ctx, client.Updates(1), func(a builtin.AccountAsync) { a.Deposit(opening) })
	}
}

func (s *suprema) eachAccount(ctx context.Context, bound client.Bound, call func(builtin.AccountAsync)) error {
	// A parent that is not sampled keeps these out of the count of spans.
	ctx = trace.ContextWithSpanContext(ctx, trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}}))
	for first := 0; first < len(s.accounts); first += batch {
		tx := s.deployment.Client.NewTx()
		for _, account := range s.accounts[first:min(first+batch, len(s.accounts))] {
			call(account.In(tx, bound).Async())
		}
		if err := tx.Commit(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *suprema) transfer(ctx context.Context, t transfer) (aborts int, err error) {
	for ; ; aborts++ {
		tx := s.deployment.Client.NewTx()
		err = s.style(ctx, tx, s.accounts[t.from].In(tx, client.Updates(1)), s.accounts[t.to].In(tx, client.Updates(1)), t.amount)
		if err == nil || aborts == maxAborts || ctx.Err() != nil || !errors.Is(err, client.ErrAborted) {
			return aborts, err
		}
		s.env.Say("running a transfer again: %v", err)
	}
}

func (s *suprema) verify(ctx context.Context, want []int64, _ int64) error {
	var reads []*client.Pending[int64]
	err := s.eachAccount(ctx, client.Reads(1), func(a builtin.AccountAsync) { reads = append(reads, a.Balance()) })
	if err != nil {
		return err
	}
	got := map[int]int64{}
	for i, read := range reads {
		if got[i], err = read.Wait(ctx); err != nil {
			return err
		}
	}
	return compare(got, want)
}

package bank

import (
	"context"
	"math/rand/v2"
	"strconv"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	// batch is how many accounts one transaction funds or reads.
	batch = 1000
	// maxAborts is how often a transfer is run again after an abort that the load does not explain.
	maxAborts = 3
)

// A style is a way to write the body of a transfer.
type style int

const (
	blocking style = iota
	pipelined
	// keyed is pipelined, with a new idempotency key for each.
	keyed
)

func (s style) run(ctx context.Context, tx *client.Tx, from, to builtin.AccountHandle, amount int64) error {
	if s != blocking {
		from.Async().Withdraw(amount)
		to.Async().Deposit(amount)
		return tx.Commit(ctx)
	}
	return tx.Run(ctx, func(ctx context.Context) error {
		if err := from.Withdraw(ctx, amount); err != nil {
			return err
		}
		return to.Deposit(ctx, amount)
	})
}

type suprema struct {
	env       measure.Env
	client    *client.Client
	style     style
	mayRefuse bool
	accounts  []builtin.AccountRef
}

func newSuprema(cfg Config, env measure.Env, c *client.Client, style style) *suprema {
	s, homes := &suprema{env: env, client: c, style: style, mayRefuse: cfg.mayRefuse()}, cfg.homeNames()
	for i := range cfg.Accounts {
		s.accounts = append(s.accounts, builtin.AccountAt(homes[i%len(homes)], strconv.Itoa(i)))
	}
	return s
}

func openSuprema(style style) func(context.Context, *run) (ledger, error) {
	return func(ctx context.Context, r *run) (ledger, error) {
		cfg := deploy.Config{Transport: r.Transport, Homes: r.homeNames(), Sample: r.Sample}
		if r.Durable {
			cfg.Storage = deploy.Durable
		}
		if err := r.deploy(ctx, cfg); err != nil {
			return nil, err
		}
		s := newSuprema(r.Config, r.env, r.deployment.Client, style)
		err := s.eachAccount(ctx, client.Updates(1), func(a builtin.AccountAsync) { a.Deposit(r.Opening) })
		if err == nil && r.Processes > 1 {
			r.clients, err = launchClients(ctx, r, style)
		}
		return s, err
	}
}

func (s *suprema) eachAccount(ctx context.Context, bound client.Bound, call func(builtin.AccountAsync)) error {
	// A parent that is not sampled keeps these out of the count of spans.
	ctx = trace.ContextWithSpanContext(ctx, trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}}))
	for first := 0; first < len(s.accounts); first += batch {
		tx := s.client.NewTx()
		for _, account := range s.accounts[first:min(first+batch, len(s.accounts))] {
			call(account.In(tx, bound).Async())
		}
		if err := tx.Commit(ctx); err != nil {
			return err
		}
	}
	return nil
}

// transfer runs a transfer again after a cascade, as a user would. Refusals cause any number of those.
func (s *suprema) transfer(ctx context.Context, t transfer) (o outcome, err error) {
	var options []client.TxOption
	if s.style == keyed {
		options = append(options, client.Key(strconv.FormatUint(rand.Uint64(), 16)+strconv.FormatUint(rand.Uint64(), 16)))
	}
	for unexplained := 0; ; o.aborts++ {
		tx := s.client.NewTx(options...)
		err = s.style.run(ctx, tx, s.accounts[t.from].In(tx, client.Updates(1)), s.accounts[t.to].In(tx, client.Updates(1)), t.amount)
		if err == nil || ctx.Err() != nil || !errors.Is(err, client.ErrAborted) {
			return o, err
		}
		if errors.Is(err, client.ErrCascade) {
			if o.cascades++; s.mayRefuse {
				continue
			}
		} else if errors.Is(err, builtin.ErrInsufficientFunds) {
			o.refused = true
			return o, nil
		}
		if unexplained++; unexplained > maxAborts {
			return o, err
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

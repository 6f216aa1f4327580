package bank

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
)

// A book is the clients' own record of what they were told had committed.
type book struct {
	*run
	ledger    ledger
	randoms   []*rand.Rand
	changes   []atomic.Int64
	transfers atomic.Int64
}

func newBook(r *run, l ledger) *book {
	b := &book{run: r, ledger: l, changes: make([]atomic.Int64, r.Accounts)}
	for i := range r.Clients {
		b.randoms = append(b.randoms, rand.New(rand.NewPCG(r.env.Seed, uint64(i))))
	}
	return b
}

func (b *book) draw(random *rand.Rand) transfer {
	t := transfer{2 * random.IntN((b.Accounts+1)/2), 2*random.IntN(b.Accounts/2) + 1, 1 + random.Int64N(maxAmount)}
	if random.IntN(2) == 0 {
		t.from, t.to = t.to, t.from
	}
	return t
}

// A tally adds up the time under load.
type tally struct {
	latencies    []time.Duration
	elapsed, cpu time.Duration
	aborts       int
}

// load has each client transfer without a pause until the time is up. Transfers in
// flight then are finished and counted, with their time, so the slowest are not left out.
func (b *book) load(ctx context.Context, length time.Duration, into *tally) error {
	latencies, start := make([][]time.Duration, b.Clients), time.Now()
	var aborts atomic.Int64
	err := b.env.Clients(ctx, b.Clients, func(ctx context.Context, i int, committed func()) error {
		for began := time.Now(); ctx.Err() == nil; {
			t := b.draw(b.randoms[i])
			n, err := b.ledger.transfer(ctx, t)
			if err != nil {
				return err
			}
			ended := time.Now()
			latencies[i], began = append(latencies[i], ended.Sub(began)), ended
			b.changes[t.from].Add(-t.amount)
			b.changes[t.to].Add(t.amount)
			aborts.Add(int64(n))
			if committed(); ended.Sub(start) >= length {
				break
			}
		}
		return nil
	})
	into.elapsed += time.Since(start)
	all := slices.Concat(latencies...)
	b.transfers.Add(int64(len(all)))
	into.latencies, into.aborts = append(into.latencies, all...), into.aborts+int(aborts.Load())
	return err
}

func (b *book) balances() []int64 {
	balances := make([]int64, len(b.changes))
	for i := range balances {
		balances[i] = opening + b.changes[i].Load()
	}
	return balances
}

func compare(got map[int]int64, want []int64) error {
	if len(got) != len(want) {
		return errors.Newf("there are %d accounts, and should be %d", len(got), len(want))
	}
	for account, balance := range want {
		if got[account] != balance {
			return errors.Newf("account %d holds %d, and the acknowledged transfers leave %d", account, got[account], balance)
		}
	}
	return nil
}

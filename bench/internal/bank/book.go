package bank

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/measure"
)

// A book is one process's clients, and their own record of what they were told.
type book struct {
	Config
	env     measure.Env
	ledger  ledger
	randoms []*rand.Rand
	changes []atomic.Int64

	mu    sync.Mutex
	tally tally
}

// A tally is what clients were told.
type tally struct {
	// Transfers and Changes, which is by account, cover the warm-up too. The rest covers the measured time.
	Transfers int64
	Changes   map[int]int64
	// Latencies has one for each transfer, committed or refused.
	Latencies                 []time.Duration
	Refused, Aborts, Cascades int
}

func (t *tally) add(more tally) {
	t.Transfers += more.Transfers
	for account, change := range more.Changes {
		t.Changes[account] += change
	}
	t.Latencies = append(t.Latencies, more.Latencies...)
	t.Refused += more.Refused
	t.Aborts += more.Aborts
	t.Cascades += more.Cascades
}

// newBook takes one process's share of the clients. A client draws the same transfers in any process.
func newBook(cfg Config, env measure.Env, l ledger, process int) *book {
	b := &book{Config: cfg, env: env, ledger: l, changes: make([]atomic.Int64, cfg.Accounts)}
	for i := process; i < cfg.Clients; i += cfg.Processes {
		b.randoms = append(b.randoms, rand.New(rand.NewPCG(env.Seed, uint64(i))))
	}
	return b
}

// draw picks two accounts, at different homes if there are several.
func (c Config) draw(random *rand.Rand) (t transfer) {
	homes := cmp.Or(c.Homes, DefaultHomes)
	for t.from == t.to || homes > 1 && t.from%homes == t.to%homes {
		t.from, t.to = random.IntN(c.Accounts), random.IntN(c.Accounts)
	}
	if t.amount = 1 + random.Int64N(maxAmount); 100*random.Float64() < c.Overdrafts {
		t.amount = overdraft
	}
	return t
}

// A turn is a stretch of load.
type turn struct {
	Length   time.Duration
	Measured bool
}

// load has each client transfer without a pause until the time is up. Transfers in
// flight then are finished and counted, with their time, so the slowest are not left out.
func (b *book) load(ctx context.Context, turn turn) error {
	start := time.Now()
	return b.env.Clients(ctx, len(b.randoms), func(ctx context.Context, i int, answered func()) error {
		var own tally
		for began := time.Now(); ctx.Err() == nil; {
			if err := b.transfer(ctx, b.draw(b.randoms[i]), &own); err != nil {
				return err
			}
			ended := time.Now()
			own.Latencies, began = append(own.Latencies, ended.Sub(began)), ended
			if answered(); ended.Sub(start) >= turn.Length {
				break
			}
		}
		if !turn.Measured {
			own = tally{Transfers: own.Transfers}
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		b.tally.add(own)
		return nil
	})
}

// transfer makes a transfer and records it. It fails on a verdict that no order of the transfers explains.
func (b *book) transfer(ctx context.Context, t transfer, into *tally) error {
	o, err := b.ledger.transfer(ctx, t)
	switch {
	case err != nil:
		return err
	case !o.refused && t.amount == overdraft:
		return errors.Newf("an overdraft of account %d was committed", t.from)
	case !o.refused:
		b.changes[t.from].Add(-t.amount)
		b.changes[t.to].Add(t.amount)
	case t.amount != overdraft && b.Opening == AmpleOpening:
		return errors.Newf("account %d refused %d, which it must have had", t.from, t.amount)
	default:
		into.Refused++
	}
	into.Transfers++
	into.Aborts += o.aborts
	into.Cascades += o.cascades
	return nil
}

func (b *book) total(context.Context) (tally, error) {
	t := b.tally
	t.Changes = map[int]int64{}
	for account := range b.changes {
		if change := b.changes[account].Load(); change != 0 {
			t.Changes[account] = change
		}
	}
	return t, nil
}

func compare(got map[int]int64, want []int64) error {
	if len(got) != len(want) {
		return errors.Newf("there are %d accounts, and should be %d", len(got), len(want))
	}
	for account, balance := range want {
		if got[account] != balance {
			return errors.Newf("account %d holds %d, and the acknowledged transfers leave %d", account, got[account], balance)
		}
		if balance < 0 {
			return errors.Newf("account %d is overdrawn: it holds %d", account, balance)
		}
	}
	return nil
}

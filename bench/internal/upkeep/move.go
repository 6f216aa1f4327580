package upkeep

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

// One in overdraftEvery of the transfers beside a move is refused.
const overdraftEvery = 100

func grownHomes() []string { return append(homes(), "c") }

// A Growth is what one run of AddHome gave.
type Growth struct {
	WarmUp, Before, During, After Load
	// Moved counts objects.
	Moved int
	// The heaps are the sum of the old homes'.
	HeapEmpty, HeapBefore, HeapAfter int64
}

// Failed counts the transfers that failed at any time.
func (g Growth) Failed() int {
	return g.WarmUp.Failed + g.Before.Failed + g.During.Failed + g.After.Failed
}

type growthRun struct {
	Growth
	ledger
}

// AddHome fills two durable homes, moves their accounts onto three under transfers, and checks the total.
// pause is how long it measures transfers before the move, and again after it.
func AddHome(ctx context.Context, env measure.Env, accounts, tellers int, pause time.Duration) (_ Growth, err error) {
	var cleanup measure.Cleanup
	defer cleanup.Into(&err)
	d, err := deploy.Start(ctx, env, deploy.Config{Transport: network.NATS, Homes: grownHomes(), Spread: homes(), Storage: deploy.Durable})
	if err != nil {
		return Growth{}, err
	}
	cleanup.Add(d.Close)
	old := client.Spread(homes()...)
	r := &growthRun{ledger: ledger{Deployment: d, env: env, accounts: accounts, tellers: tellers, account: func(i int) builtin.AccountRef {
		return builtin.AccountOn(old, strconv.Itoa(i))
	}}}
	for _, step := range []func() error{
		func() error { return r.Launch(ctx, Program(nil), move, "") },
		func() error { return r.oldHeap(ctx, &r.HeapEmpty) },
		func() error { return r.fill(ctx) },
		func() error { return r.profiled(ctx, "warm-up", &r.WarmUp, idle(ctx, pause/4)) },
		// Both heaps are taken after transfers, so that both hold the buffers that those leave.
		func() error { return r.oldHeap(ctx, &r.HeapBefore) },
		func() error { return r.profiled(ctx, "before", &r.Before, idle(ctx, pause)) },
		func() error {
			return r.profiled(ctx, "during", &r.During, func() error { return r.Ask(ctx, move, move, &r.Moved) })
		},
		func() error { return r.profiled(ctx, "after", &r.After, idle(ctx, pause)) },
		func() error { return r.oldHeap(ctx, &r.HeapAfter) },
		func() error { return r.checkTotal(ctx) },
	} {
		if err := step(); err != nil {
			return Growth{}, err
		}
	}
	return r.Growth, nil
}

// profiled does work under transfers, with profiles of its own.
func (r *growthRun) profiled(ctx context.Context, name string, load *Load, work func() error) error {
	env := r.env
	env.Name += "-" + name
	_, err := r.Measure(ctx, env, func() (err error) {
		*load, err = r.underLoad(ctx, r.anyTwo, work)
		return err
	})
	if load.Failed > 0 {
		env.Say("%d transfers failed, the first with: %v", load.Failed, load.FirstFailure)
	}
	return err
}

// anyTwo pays no heed to homes, like a program that leaves them to the placement.
func (r *growthRun) anyTwo(random *rand.Rand) transfer {
	from := random.IntN(r.accounts)
	return transfer{from: from, to: (from + 1 + random.IntN(r.accounts-1)) % r.accounts, overdraft: random.IntN(overdraftEvery) == 0}
}

func (r *growthRun) oldHeap(ctx context.Context, sum *int64) error {
	for _, home := range homes() {
		heap, err := r.Heap(ctx, home)
		if err != nil {
			return err
		}
		*sum += heap
	}
	return nil
}

package scale

import (
	"context"
	"strconv"
	"time"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	// batch is how many calls one transaction makes while filling or checking a home.
	batch   = 1000
	fillers = 4
)

// A Recovery is what a home took from its exec until it served.
type Recovery struct {
	Time       time.Duration
	PeakMemory int64
}

// Restart fills a durable home with counters, then kills and restarts it a number of
// times. At the end it reads every counter back.
func Restart(ctx context.Context, env measure.Env, objects, times int) (all []Recovery, err error) {
	// eachBatch hands out counters with the number of the first. Counter i holds i+1.
	eachBatch := func(do func(ctx context.Context, first int, counters []builtin.CounterRef) error) error {
		return env.Clients(ctx, fillers, func(ctx context.Context, filler int, committed func()) error {
			for first := filler * batch; first < objects; first += fillers * batch {
				counters := make([]builtin.CounterRef, min(batch, objects-first))
				for i := range counters {
					counters[i] = builtin.CounterAt(home, strconv.Itoa(first+i))
				}
				if err := do(ctx, first, counters); err != nil {
					return err
				}
				committed()
			}
			return nil
		})
	}
	err = withHome(ctx, env, deploy.Durable, func(d *deploy.Deployment) error {
		if err := eachBatch(func(ctx context.Context, first int, counters []builtin.CounterRef) error {
			tx := d.Client.NewTx()
			for i, counter := range counters {
				counter.In(tx, client.Updates(1)).Async().Add(int64(first + i + 1))
			}
			return tx.Commit(ctx)
		}); err != nil {
			return err
		}
		for range times {
			took, ready, err := d.Crash(ctx, home, env.ProfilePath(home))
			if err != nil {
				return err
			}
			all = append(all, Recovery{took, ready.PeakMemory})
		}
		return eachBatch(func(ctx context.Context, first int, counters []builtin.CounterRef) error {
			return expectCounts(ctx, d.Client, counters, func(i int) int64 { return int64(first + i + 1) })
		})
	})
	return all, err
}

// Package scale measures how the product's costs grow with queues and with state.
package scale

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const home = "a"

// withHome runs work against one home in a process of its own, over NATS.
func withHome(ctx context.Context, env measure.Env, storage deploy.Storage, work func(*deploy.Deployment) error) error {
	d, err := deploy.Start(ctx, env, deploy.Config{Transport: network.NATS, Homes: []string{home}, Storage: storage})
	if err != nil {
		return err
	}
	err = work(d)
	return errors.CombineErrors(err, d.Close())
}

// Drain queues waiters behind a transaction that holds a counter, commits that, and
// times them until the last has committed. It returns the time per waiter over all rounds.
func Drain(ctx context.Context, env measure.Env, waiters, rounds int) (time.Duration, error) {
	var total time.Duration
	err := withHome(ctx, env, deploy.Memory, func(d *deploy.Deployment) error {
		_, err := d.Measure(ctx, env, func() error {
			for range rounds {
				took, err := drainOnce(ctx, env, d.Client, waiters)
				if err != nil {
					return err
				}
				total += took
			}
			return expectCounts(ctx, d.Client, []builtin.CounterRef{builtin.CounterAt(home, "hot")}, func(int) int64 { return int64(waiters * rounds) })
		})
		return err
	})
	return total / time.Duration(waiters*rounds), err
}

func drainOnce(ctx context.Context, env measure.Env, c *client.Client, waiters int) (time.Duration, error) {
	hot, holder := builtin.CounterAt(home, "hot"), c.NewTx()
	hot.In(holder)
	if err := holder.Begin(ctx); err != nil {
		return 0, err
	}
	var queued sync.WaitGroup
	queued.Add(waiters)
	var start time.Time
	err := env.Clients(ctx, waiters+1, func(ctx context.Context, i int, committed func()) error {
		defer committed()
		if i == waiters {
			queued.Wait()
			// This round trip follows the waiters' calls, so the home has them all.
			if err := expectCounts(ctx, c, []builtin.CounterRef{builtin.CounterAt(home, "idle")}, func(int) int64 { return 0 }); err != nil {
				return err
			}
			runtime.GC()
			start = time.Now()
			return holder.Commit(ctx)
		}
		arrived := sync.OnceFunc(queued.Done)
		defer arrived()
		tx := c.NewTx()
		counter := hot.In(tx, client.Updates(1))
		return tx.Run(ctx, func(ctx context.Context) error {
			call := counter.Async().Add(1)
			arrived()
			_, err := call.Wait(ctx)
			return err
		})
	})
	return time.Since(start), err
}

func expectCounts(ctx context.Context, c *client.Client, counters []builtin.CounterRef, want func(i int) int64) error {
	tx, reads := c.NewTx(), make([]*client.Pending[int64], len(counters))
	for i, counter := range counters {
		reads[i] = counter.In(tx, client.Reads(1)).Async().Get()
	}
	if err := tx.Commit(ctx); err != nil {
		return err
	}
	for i, read := range reads {
		if err := expect(ctx, counters[i].Address().String(), read, want(i)); err != nil {
			return err
		}
	}
	return nil
}

func expect[T comparable](ctx context.Context, what string, read *client.Pending[T], want T) error {
	got, err := read.Wait(ctx)
	if err == nil && got != want {
		err = errors.Newf("the final state is wrong: %s is %v, and should be %v", what, got, want)
	}
	return err
}

// Package upkeep measures backup, listing, export, import, restore and deleting.
package upkeep

import (
	"context"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	opening = 1_000_000
	// batch is how many accounts one transaction fills, reads or deletes, and batchers how many do so at once.
	batch, batchers = 1000, 4
	tellers         = 64
)

func homes() []string { return []string{"a", "b"} }

func account(i int) builtin.AccountRef { return builtin.AccountAt(homes()[i%2], strconv.Itoa(i)) }

// Load is how transfers fared over some time.
type Load struct {
	PerSecond float64
	Slowest   time.Duration
	// PeakMemory is home a's, since it started.
	PeakMemory int64
}

// Size is what home a takes.
type Size struct{ Heap, Disk int64 }

// A Result is one run's.
type Result struct {
	Accounts             int
	Before, DuringBackup Load
	Costs                map[string]Cost
	Empty, Full, Deleted Size
}

type run struct {
	Result
	*deploy.Deployment
	env   measure.Env
	files string
}

// Run fills two durable homes, and backs them up under transfers. It then lists, exports, deletes, imports and
// restores, and checks the total after the last two. pause is how long it measures transfers alone, and waits for the disk.
func Run(ctx context.Context, env measure.Env, accounts int, pause time.Duration) (_ Result, err error) {
	var cleanup measure.Cleanup
	defer cleanup.Into(&err)
	r := &run{Result: Result{Accounts: accounts, Costs: map[string]Cost{}}, env: env}
	if r.files, err = deploy.TempDir(env, &cleanup); err != nil {
		return Result{}, err
	}
	start := func(dir string) (err error) {
		if r.Deployment, err = deploy.Start(ctx, env, deploy.Config{Transport: network.NATS, Homes: homes(), Storage: deploy.Durable, Dir: dir}); err == nil {
			cleanup.Add(r.Close)
		}
		return err
	}
	for _, step := range []func() error{
		func() error { return start("") },
		func() error { return r.size(ctx, &r.Empty) },
		func() error {
			return r.eachAccount(ctx, func(tx *client.Tx, a builtin.AccountRef) { a.In(tx).Async().Deposit(opening) })
		},
		func() error { return r.size(ctx, &r.Full) },
		func() error { return r.backUp(ctx, pause) },
		func() error { return r.command(ctx, List) },
		func() error { return r.command(ctx, Export) },
		func() error {
			return r.eachAccount(ctx, func(tx *client.Tx, a builtin.AccountRef) { tx.Declare(a.Address()).Async().Delete() })
		},
		func() error { time.Sleep(pause); return r.size(ctx, &r.Deleted) },
		func() error { return r.command(ctx, Import) },
		func() error { return r.checkTotal(ctx) },
		func() error { return r.command(ctx, Restore) },
		func() error { return errors.CombineErrors(r.Close(), start(r.files)) },
		func() error { return r.checkTotal(ctx) },
	} {
		if err := step(); err != nil {
			return Result{}, err
		}
	}
	return r.Result, nil
}

func (r *run) eachBatch(ctx context.Context, do func(ctx context.Context, tx *client.Tx, accounts []builtin.AccountRef) error) error {
	return r.env.Clients(ctx, batchers, func(ctx context.Context, batcher int, committed func()) error {
		for first := batcher * batch; first < r.Accounts; first += batchers * batch {
			accounts := make([]builtin.AccountRef, min(batch, r.Accounts-first))
			for i := range accounts {
				accounts[i] = account(first + i)
			}
			if err := do(ctx, r.Client.NewTx(), accounts); err != nil {
				return err
			}
			committed()
		}
		return nil
	})
}

func (r *run) eachAccount(ctx context.Context, issue func(*client.Tx, builtin.AccountRef)) error {
	return r.eachBatch(ctx, func(ctx context.Context, tx *client.Tx, accounts []builtin.AccountRef) error {
		for _, a := range accounts {
			issue(tx, a)
		}
		return tx.Commit(ctx)
	})
}

func (r *run) checkTotal(ctx context.Context) error {
	var total atomic.Int64
	err := r.eachBatch(ctx, func(ctx context.Context, tx *client.Tx, accounts []builtin.AccountRef) error {
		balances := make([]*client.Pending[int64], len(accounts))
		for i, a := range accounts {
			balances[i] = a.In(tx).Async().Balance()
		}
		err := tx.Commit(ctx)
		for i := 0; err == nil && i < len(balances); i++ {
			var balance int64
			balance, err = balances[i].Wait(ctx)
			total.Add(balance)
		}
		return err
	})
	if want := int64(r.Accounts) * opening; err == nil && total.Load() != want {
		return errors.Newf("the accounts hold %d, not %d", total.Load(), want)
	}
	return err
}

func (r *run) size(ctx context.Context, s *Size) (err error) {
	if s.Heap, err = r.Heap(ctx, "a"); err != nil {
		return err
	}
	return errors.WithStack(filepath.WalkDir(filepath.Join(r.Dir, "a"), func(_ string, entry fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil {
			info, err = entry.Info()
		}
		if errors.Is(err, fs.ErrNotExist) { // It was purged just now.
			return nil
		}
		if err == nil && !entry.IsDir() {
			s.Disk += info.Size()
		}
		return err
	}))
}

func (r *run) backUp(ctx context.Context, pause time.Duration) error {
	backup, err := r.prepare(ctx, Backup)
	if err != nil {
		return err
	}
	if r.Before, err = r.underLoad(ctx, func() error { time.Sleep(pause); return nil }); err != nil {
		return err
	}
	r.DuringBackup, err = r.underLoad(ctx, backup)
	return err
}

// underLoad runs transfers between the homes for as long as work takes.
func (r *run) underLoad(ctx context.Context, work func() error) (l Load, _ error) {
	var (
		over      atomic.Bool
		transfers atomic.Int64
		slowest   [tellers]time.Duration
	)
	began := time.Now()
	err := r.env.Clients(ctx, tellers+1, func(ctx context.Context, teller int, committed func()) error {
		if teller == tellers {
			defer over.Store(true)
			return work()
		}
		for random := rand.New(rand.NewPCG(r.env.Seed, uint64(teller))); !over.Load(); committed() {
			from := random.IntN(r.Accounts)
			tx, began := r.Client.NewTx(), time.Now()
			account(from).In(tx).Async().Withdraw(1)
			account(random.IntN(r.Accounts/2)*2 + 1 - from%2).In(tx).Async().Deposit(1)
			if err := tx.Commit(ctx); err != nil {
				return err
			}
			slowest[teller] = max(slowest[teller], time.Since(began))
			transfers.Add(1)
		}
		return nil
	})
	if err != nil {
		return l, err
	}
	l.PerSecond, l.Slowest = float64(transfers.Load())/time.Since(began).Seconds(), slices.Max(slowest[:])
	report, err := r.Report(ctx, "a")
	l.PeakMemory = report.PeakMemory
	return l, err
}

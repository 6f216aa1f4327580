// Package upkeep measures backup, listing, export, import, restore, deleting and adding a home.
package upkeep

import (
	"context"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const backupTellers = 64

func homes() []string { return []string{"a", "b"} }

func account(i int) builtin.AccountRef { return builtin.AccountAt(homes()[i%2], strconv.Itoa(i)) }

// A Period is a Load, and what it left.
type Period struct {
	Load
	// PeakMemory is home a's, since it started.
	PeakMemory int64
}

// Size is what home a takes.
type Size struct{ Heap, Disk int64 }

// A Result is one run's.
type Result struct {
	Accounts             int
	Before, DuringBackup Period
	Costs                map[string]Cost
	Empty, Full, Deleted Size
}

type run struct {
	Result
	ledger
	files string
}

// Run fills two durable homes, and backs them up under transfers. It then lists, exports, deletes, imports and
// restores, and checks the total after the last two. pause is how long it measures transfers alone, and waits for the disk.
func Run(ctx context.Context, env measure.Env, accounts int, pause time.Duration) (_ Result, err error) {
	var cleanup measure.Cleanup
	defer cleanup.Into(&err)
	r := &run{Result: Result{Accounts: accounts, Costs: map[string]Cost{}}, ledger: ledger{env: env, accounts: accounts, account: account, tellers: backupTellers}}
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
		func() error { return r.fill(ctx) },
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
	if r.Before, err = r.besideTransfers(ctx, idle(ctx, pause)); err != nil {
		return err
	}
	r.DuringBackup, err = r.besideTransfers(ctx, backup)
	return err
}

// besideTransfers does work under transfers between the two homes, of which none may fail.
func (r *run) besideTransfers(ctx context.Context, work func() error) (Period, error) {
	load, err := r.underLoad(ctx, func(random *rand.Rand) transfer {
		from := random.IntN(r.accounts)
		return transfer{from: from, to: random.IntN(r.accounts/2)*2 + 1 - from%2}
	}, work)
	if err := errors.CombineErrors(err, load.FirstFailure); err != nil {
		return Period{}, err
	}
	report, err := r.Report(ctx, "a")
	return Period{load, report.PeakMemory}, err
}

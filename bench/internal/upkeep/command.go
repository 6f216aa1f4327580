package upkeep

import (
	"bufio"
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/store"
)

// The commands. Each runs in a process of its own, so that its memory is its own.
const (
	Backup  = "backup"
	List    = "list"
	Export  = "export"
	Import  = "import"
	Restore = "restore"
	move    = "move"
)

// A Cost is what one command took.
type Cost struct {
	Time       time.Duration
	PeakMemory int64
}

// Program is for deploy.RunIfChild. Its setup is a folder for files, its request a command, and its answer a count of objects.
// It first calls dropFloor, since the commands keep no heap floor.
func Program(dropFloor func()) deploy.Program {
	return deploy.NewProgram("operator", func(ctx context.Context, site deploy.Site, dir string) (func(context.Context, string) (int, error), error) {
		dropFloor()
		c, err := site.Connect(ctx)
		return operator{c, dir}.run, err
	})
}

type operator struct {
	client *client.Client
	dir    string
}

func (o operator) run(ctx context.Context, command string) (objects int, err error) {
	if command == move {
		done, err := o.client.Move(ctx, account(0).Address().Type, grownHomes(), client.MoveOptions{})
		return done.Objects, err
	}
	name, flags := map[string]string{Restore: Backup, Import: Export}[command], os.O_RDONLY
	if name == "" {
		name, flags = command, os.O_CREATE|os.O_WRONLY|os.O_TRUNC
	}
	f, err := os.OpenFile(filepath.Join(o.dir, name), flags, 0o600)
	if err != nil {
		return 0, errors.WithStack(err)
	}
	defer f.Close()
	switch command {
	case Backup:
		_, objects, err = o.client.Backup(ctx, f, nil)
		return objects, errors.CombineErrors(err, f.Sync())
	case Import:
		done, err := o.client.Import(ctx, f, client.ImportOptions{})
		return done.Created, err
	case Restore:
		for _, home := range homes() {
			n, err := store.Restore(ctx, f, home, store.Dir(filepath.Join(o.dir, home)), nil)
			if objects += n; err != nil {
				return 0, err
			}
		}
		return objects, nil
	}
	s, err := o.client.Snapshot(ctx, homes()...)
	if err != nil {
		return 0, err
	}
	defer s.Close()
	if command == Export {
		return s.Export(ctx, f, client.Selection{}, nil)
	}
	out := bufio.NewWriter(f)
	for a, err := range s.List(ctx, client.Selection{}) {
		if err != nil {
			return 0, err
		}
		objects++
		_, _ = out.WriteString(a.String() + "\n") // Flush has the error.
	}
	return objects, errors.WithStack(out.Flush())
}

// prepare starts a process for a command, and returns what runs it and checks its count.
func (r *run) prepare(ctx context.Context, command string) (func() error, error) {
	return func() error {
		objects, began := 0, time.Now()
		if err := r.Ask(ctx, command, command, &objects); err != nil {
			return err
		}
		took := time.Since(began)
		if objects != r.Accounts {
			return errors.Newf("%s took in %d of %d objects", command, objects, r.Accounts)
		}
		report, err := r.Report(ctx, command)
		r.Costs[command] = Cost{took, report.PeakMemory}
		return err
	}, r.Launch(ctx, Program(nil), command, r.files)
}

func (r *run) command(ctx context.Context, command string) error {
	do, err := r.prepare(ctx, command)
	if err != nil {
		return err
	}
	return do()
}

package cli

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/storage/archive"
	"github.com/suprema/suprema/store"
)

func (p Process) backupCommand() *cobra.Command {
	var c caller
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write one archive of all the homes, while they run",
		Long: `Write one archive of all the homes, as they are at one moment, while they run.

It fails if a home is down. FILE appears, or replaces an earlier backup, only once it is whole.`,
		Example: `  suprema backup shop.backup`,
		Args:    arguments(1, 1, "one FILE"),
		RunE:    p.action(clientRules, func(ctx context.Context, args []string) error { return p.runBackup(ctx, &c, args[0]) }),
	}
	c.addLongFlags(cmd, p)
	cmd.ValidArgsFunction = nil
	return cmd
}

func (p Process) runBackup(ctx context.Context, c *caller, path string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if err := checkReplaceable(path); err != nil {
		return err
	}
	return p.withClient(ctx, c, func(ctx context.Context, c *client.Client) error {
		homes, objects, say := []string(nil), 0, p.progress()
		err := writeWhole(path, func(to io.Writer) (err error) {
			homes, objects, err = c.Backup(ctx, to, func(n int) { say("%d objects so far", n) })
			return err
		})
		if err != nil {
			return errors.Wrap(err, "no backup was made")
		}
		fmt.Fprintf(p.Stdout, "backed up %d objects of %s to %s\n", objects, strings.Join(homes, ", "), printable(path))
		return nil
	})
}

// checkReplaceable keeps a mistyped name from costing another file.
func checkReplaceable(path string) error {
	info, err := os.Stat(path)
	switch {
	case path == "" || path == "-" || err == nil && !info.Mode().IsRegular():
		return usagef("FILE is %q, and must name a file", path)
	case errors.Is(err, fs.ErrNotExist), err == nil && info.Size() == 0:
		return nil
	}
	f, err := os.Open(path)
	if err != nil {
		return errors.WithStack(err)
	}
	defer f.Close()
	if start, _ := io.ReadAll(io.LimitReader(f, int64(len(archive.Magic)))); string(start) != archive.Magic {
		return errors.Newf("%s exists and is not a backup: remove it, or choose another name", path)
	}
	return nil
}

// writeWhole gives a file its name only once all of it is on disk.
func writeWhole(path string, write func(io.Writer) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".partial-")
	if err != nil {
		return errors.WithStack(err)
	}
	defer os.Remove(f.Name()) // After the rename there is nothing to remove.
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if err = errors.CombineErrors(err, f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil || runtime.GOOS == "windows" { // That cannot sync a folder.
		return errors.WithStack(err)
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return errors.WithStack(err)
	}
	return errors.CombineErrors(folder.Sync(), folder.Close())
}

func (p Process) restoreCommand() *cobra.Command {
	var n nodeFlags
	cmd := &cobra.Command{
		Use:   "restore FILE --name HOME (--data DIR | --nats URL --jetstream)",
		Short: "Fill a new log for one home from a backup",
		Long: `Fill a new log for one home from a backup, and exit. Restore every home from the same
backup, and then start them.

It refuses a damaged backup, and a log that is in use or not empty, before it writes anything.`,
		Example: `  suprema restore shop.backup --name a --data ./a
  suprema restore shop.backup --name b --nats nats://10.0.0.1:4222 --jetstream`,
		Args: arguments(1, 1, "one FILE"),
		RunE: p.action(restoreRules, func(ctx context.Context, args []string) error { return p.runRestore(ctx, &n, args[0]) }),
	}
	cmd.Flags().StringVar(&n.name, "name", "", "the `HOME` to restore (required)")
	n.addLogFlags(cmd)
	n.access.addFlags(cmd, p)
	return cmd
}

func restoreRules(*flagSet) rules {
	r := accessRules(false)
	r.forbid("data", "jetstream", "jetstream-domain", "replicas")
	r.require("nats", "jetstream")
	r.require("jetstream", "jetstream-domain", "replicas")
	return r
}

func (p Process) runRestore(ctx context.Context, n *nodeFlags, path string) error {
	if err := n.checkLog(); err != nil {
		return err
	}
	if n.data == "" && !n.jetstream {
		return usagef("say where the log goes: --data DIR, or --nats URL --jetstream")
	}
	if err := n.load(); err != nil {
		return err
	}
	backup, err := os.Open(path)
	if err != nil {
		return errors.WithStack(err)
	}
	defer backup.Close()
	w := &network{lost: make(chan struct{}), log: p.logger(slog.LevelWarn)}
	if n.jetstream {
		if w.conn, err = w.join(n, n.nats); err != nil {
			return err
		}
		defer w.close()
	}
	to, say := n.store(w), p.progress()
	objects, err := store.Restore(ctx, backup, n.name, to, func(done, total int) { say("%d of %d objects", done, total) })
	if errors.Is(err, store.ErrNotEmpty) {
		err = errors.Newf("%s already has a log: choose a new place, or move that away", to)
	}
	if err != nil {
		return errors.Wrap(err, "nothing was restored")
	}
	fmt.Fprintf(p.Stdout, "restored %d objects of home %s to %s\n", objects, n.name, printable(to.String()))
	return nil
}

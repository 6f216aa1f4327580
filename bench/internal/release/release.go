// Package release builds and runs the benchmark of an earlier commit, from the repository's history.
package release

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/proc"
)

// ErrUnavailable means that the commit's source cannot be had here. The error says what to do.
var ErrUnavailable = errors.New("the release is unavailable")

// A Bench is the path of a commit's own benchmark, which holds that commit's client and homes.
type Bench string

// Build compiles the benchmark as it was at a commit of the repository
// that holds the working directory, and adds its removal to cleanup.
func Build(ctx context.Context, commit string, cleanup *measure.Cleanup) (Bench, error) {
	dir, err := os.MkdirTemp("", "suprema-release-")
	if err != nil {
		return "", errors.WithStack(err)
	}
	cleanup.Add(func() error { return os.RemoveAll(dir) })
	archive, bench := filepath.Join(dir, "source.tar"), filepath.Join(dir, "release-bench")
	top, err := output(ctx, exec.Command("git", "rev-parse", "--show-toplevel"))
	if err == nil {
		_, err = output(ctx, exec.Command("git", "-C", string(top), "archive", "--output", archive, commit))
	}
	if err != nil {
		return "", errors.Errorf("%w: it is built from git history, so run this in a full clone, or after `git fetch --unshallow` (%s)",
			ErrUnavailable, strings.Join(strings.Fields(err.Error()), " "))
	}
	if _, err := output(ctx, exec.Command("tar", "-xf", archive, "-C", dir)); err != nil {
		return "", err
	}
	build := exec.Command("go", "build", "-buildvcs=false", "-o", bench, "./bench")
	build.Dir, build.Env = dir, append(os.Environ(), "GOWORK="+filepath.Join(dir, "go.work"))
	_, err = output(ctx, build)
	return Bench(bench), err
}

// Bank is bank.Run by that benchmark. Of cfg it takes the clients, accounts, transport, durability and duration.
func (b Bench) Bank(ctx context.Context, env measure.Env, cfg bank.Config, scheme string) (result bank.Result, err error) {
	line, err := output(ctx, exec.Command(string(b), "bank", "--json", "--schemes="+scheme, "--dir="+env.DataDir,
		fmt.Sprint("--seed=", env.Seed), fmt.Sprint("--clients=", cfg.Clients), fmt.Sprint("--accounts=", cfg.Accounts),
		fmt.Sprint("--transport=", cfg.Transport), fmt.Sprint("--durable=", cfg.Durable), fmt.Sprint("--duration=", cfg.Duration)))
	if err != nil {
		return result, err
	}
	err = json.Unmarshal(line, &result)
	return result, errors.Wrapf(err, "the release's benchmark printed %q", line)
}

// output runs cmd to its end. If ctx ends first, cmd is given the time to stop what it has started.
func output(ctx context.Context, cmd *exec.Cmd) ([]byte, error) {
	var stdout bytes.Buffer
	cmd.Stdout = &stdout
	process, err := proc.Start(filepath.Base(cmd.Path), cmd, syscall.SIGTERM)
	if err != nil {
		return nil, err
	}
	select {
	case <-process.Ended():
		return bytes.TrimSpace(stdout.Bytes()), process.Wait()
	case <-ctx.Done():
		process.Stop(syscall.SIGTERM)
		return nil, context.Cause(ctx)
	}
}

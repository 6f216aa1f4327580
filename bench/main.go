// Bench measures Suprema against the paper's baselines and against real peers.
// docs/benchmarks.md describes the method.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/upkeep"
	"github.com/suprema/suprema/internal/base/heapfloor"
)

const (
	exitFailed      = 1
	exitUsage       = 2
	exitInterrupted = 130
)

func main() {
	// As `suprema node` does. Here it holds for every Go process of every scheme.
	release := heapfloor.Hold()
	deploy.RunIfChild(append(bank.Programs(), upkeep.Program(release))...)
	// With SIGPIPE caught, `bench | head` stops its servers too.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	release()
	os.Exit(code)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := &cobra.Command{
		Use:               "bench",
		Short:             "Measure Suprema against the paper's baselines and against real peers",
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	c := &common{args: args, stdout: stdout, stderr: stderr}
	root.AddCommand(eigenCommand(c), bankCommand(c), tpccCommand(c), targetsCommand(c))
	root.SetArgs(append([]string{}, args...))
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "bench: interrupted")
		return exitInterrupted
	case errors.Is(err, errFailed):
		return exitFailed
	case c.started:
		fmt.Fprintln(stderr, "bench:", err)
		return exitFailed
	}
	fmt.Fprintf(stderr, "bench: %v\nSee %s --help.\n", err, cmd.CommandPath())
	return exitUsage
}

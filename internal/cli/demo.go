package cli

import (
	"context"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"
)

// DemoConfig is what the demo command was asked for.
type DemoConfig struct {
	Transport, Timeline string
	Out                 io.Writer
	Logger              *slog.Logger
}

// A Demo runs the demo, and traces it. It is passed in because it starts nodes, and package node imports this one.
type Demo func(context.Context, DemoConfig) error

func (p Process) demoCommand(demo Demo) *cobra.Command {
	cfg := DemoConfig{Out: p.Stdout, Logger: p.logger(slog.LevelError)}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a small bank on three homes, and report on it",
		Long: `Start three homes on free loopback ports, run concurrent transfers and audits on them,
check that no money was made or lost, and print what was measured.`,
		Example: `  suprema demo
  suprema demo --transport tcp --timeline out.html`,
		Args:              arguments(0, 0, ""),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: p.action(func(*flagSet) rules { return rules{} }, func(ctx context.Context, _ []string) error {
			if cfg.Transport = strings.ToLower(cfg.Transport); cfg.Transport != "nats" && cfg.Transport != "tcp" {
				return usagef("--transport is %q, and must be nats or tcp", cfg.Transport)
			}
			return demo(ctx, cfg)
		}),
	}
	cmd.Flags().StringVar(&cfg.Transport, "transport", "nats", "`NAME` of the transport: nats or tcp")
	cmd.Flags().StringVar(&cfg.Timeline, "timeline", "", "write a page that shows who waited for whom to `FILE`")
	offer(cmd, "transport", "nats", "tcp")
	return cmd
}

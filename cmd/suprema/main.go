// Command suprema runs homes of the built-in types, and runs and inspects
// transactions on any homes. docs/cli.md describes it.
package main

import (
	"context"
	"os"

	"github.com/suprema/suprema/internal/cli"
	"github.com/suprema/suprema/internal/demo"
	"github.com/suprema/suprema/objects/builtin"
)

func main() { os.Exit(cli.OS().Suprema(builtin.Types(), runDemo)) }

func runDemo(ctx context.Context, cfg cli.DemoConfig) error {
	return demo.Run(ctx, demo.Config{Transport: cfg.Transport, Timeline: cfg.Timeline, Out: cfg.Out, Logger: cfg.Logger})
}

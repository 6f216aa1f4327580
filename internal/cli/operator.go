package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/transport"
)

func (p Process) outcomeCommand() *cobra.Command {
	var c caller
	cmd := &cobra.Command{
		Use:   "outcome ID",
		Short: "Ask what became of a transaction",
		Long: `Ask the homes what became of a transaction, and wait if it is undecided. ID is the whole id
that 'suprema tx' prints with exit code 3, or that Tx.ID returns. Homes keep outcomes for an hour.

Exit code: 0 committed, 1 aborted, 2 bad usage, 3 outcome unknown.`,
		Example: `  suprema outcome 5f0c1b7e9a3d4c21b86e07d2f4a9c350+a.9d41c07be2f35a61.2f`,
		Args:    arguments(1, 1, "one transaction ID"),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error {
			err := c.withTransport(ctx, func(ctx context.Context, network transport.Transport) error {
				asker, err := client.Connect(ctx, network, client.WithPatience(c.timeout))
				if err != nil {
					return err
				}
				defer asker.Close()
				return p.tellOutcome(&c, asker.Outcome(ctx, trim(args[0])))
			})
			// Failing to ask must never read as "aborted".
			return exitWith(exitUnknown, errors.Wrap(err, "transaction outcome unknown"))
		}),
	}
	c.addFlags(cmd, p, 30*time.Second)
	return cmd
}

func (p Process) tellOutcome(c *caller, outcome error) error {
	switch {
	case outcome == nil:
		fmt.Fprintln(p.Stdout, "committed")
		return nil
	case errors.Is(outcome, client.ErrUsage):
		return usagef("%s", strings.TrimPrefix(outcome.Error(), client.ErrUsage.Error()+": "))
	case errors.Is(outcome, client.ErrAborted):
		fmt.Fprintln(p.Stdout, "aborted")
		return &exit{code: exitFailed}
	}
	return &exit{exitUnknown, errors.Newf("%s", c.explain(outcome))}
}

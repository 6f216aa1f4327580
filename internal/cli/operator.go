package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/admin"
	"github.com/suprema/suprema/internal/session"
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

func (p Process) goneCommand() *cobra.Command {
	var c caller
	cmd := &cobra.Command{
		Use:   "gone HOME",
		Short: "Declare a home gone for good",
		Long: `Tell all the other homes that HOME will never return with its state, so that they settle the
transactions that wait for it. It refuses if HOME answers. Over TCP, give a --peer for every
home, HOME included.

Be sure of it: a home that was only paused or cut off, or that restarts from its log, may have
committed a transaction that the others now abort.

Exit code: 0 if every home was told, 1 if it refused or could not tell some, 2 bad usage.`,
		Example: `  suprema gone b`,
		Args:    arguments(1, 1, "one HOME"),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error {
			if err := checkHomes(args); err != nil {
				return err
			}
			return c.withSession(ctx, func(ctx context.Context, s *session.Session) error { return p.declareGone(ctx, &c, s, args[0]) })
		}),
	}
	c.addFlags(cmd, p, 2*operatorTimeout)
	return cmd
}

func (p Process) declareGone(ctx context.Context, c *caller, s *session.Session, gone string) error {
	if len(c.peers) > 0 && c.peers[gone] == "" {
		return usagef("add --peer %s=HOST:PORT with its last address, to check that it no longer answers", gone)
	}
	if err := confirmSilence(ctx, s, gone, c.timeout/4); err != nil {
		return errors.Newf("%s: nothing was declared", c.explain(err))
	}
	surveying, cancel := context.WithTimeout(ctx, c.timeout/4)
	defer cancel()
	others, err := c.survey(surveying, s)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(others, func(r admin.Report) bool { return r.Home == gone }); i >= 0 {
		if others[i].Err == nil {
			return errors.Newf("home %s has come back: nothing was declared", gone)
		}
		others = slices.Delete(others, i, i+1)
	}
	if len(others) == 0 {
		return errors.New("there is no other home to tell")
	}

	affected := make([]int, len(others))
	var telling sync.WaitGroup
	for i := range others {
		telling.Go(func() { affected[i], others[i].Err = admin.DeclareGone(ctx, s, others[i].Home, gone) })
	}
	telling.Wait()
	for i, r := range others {
		if r.Err != nil {
			fmt.Fprintln(p.Stdout, printable(fmt.Sprintf("could not tell %s: %s", r.Home, c.explain(r.Err))))
		} else {
			fmt.Fprintf(p.Stdout, "told %s that %s is gone: %s waited for it\n", r.Home, gone, count(affected[i], "transaction"))
		}
	}
	if err := incomplete(others); err != nil {
		return errors.Newf("%v; run this again until every home has been told", err)
	}
	return nil
}

// confirmSilence keeps asking for a while, since a home that is reconnecting looks absent too.
func confirmSilence(ctx context.Context, s *session.Session, home string, d time.Duration) error {
	asking, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	for {
		switch _, err := admin.Status(asking, s, home); {
		case err == nil:
			return errors.Newf("home %s answers, so it is not gone", home)
		case !errors.Is(err, transport.ErrNoHome) && asking.Err() == nil:
			return errors.Wrapf(err, "cannot check that home %s is gone", home)
		case !pause(asking):
			return ctx.Err()
		}
	}
}

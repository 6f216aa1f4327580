package cli

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/transport"
)

func (p Process) goneCommand() *cobra.Command {
	var c caller
	cmd := &cobra.Command{
		Use:   "gone HOME",
		Short: "Declare a home gone for good",
		Long: `Tell all the other homes that HOME will never return with its state, so that they settle the
transactions that wait for it. Over TCP, give a --peer for every home, HOME included.

It refuses if HOME answers, unless HOME is running without the log that the others knew, or on
an older copy. Then it is that log which is gone, and they accept HOME as it runs now.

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
	answers, err := listenFor(ctx, s, gone, c.timeout/4)
	if err != nil {
		return errors.Newf("%s: nothing was declared", c.explain(err))
	}
	surveying, cancel := context.WithTimeout(ctx, c.timeout/4)
	defer cancel()
	others, err := c.survey(surveying, s)
	if err != nil {
		return err
	}
	var running *status.Home
	if i := slices.IndexFunc(others, func(r admin.Report) bool { return r.Home == gone && r.Err == nil }); i >= 0 {
		running = new(others[i].Status)
	}
	switch {
	case !answers && running != nil:
		return errors.Newf("home %s has come back: nothing was declared", gone)
	case answers && (running == nil || !lacksItsLog(gone, others)):
		return errors.Newf("home %s answers, so it is not gone: nothing was declared", gone)
	}
	others = slices.DeleteFunc(others, func(r admin.Report) bool {
		return r.Home == gone || running != nil && r.Err == nil && !slices.Contains(r.Status.Knows, gone)
	})
	if len(others) == 0 {
		return errors.New("there is no other home to tell")
	}
	what, tell := gone, func(home string) (int, error) { return admin.DeclareGone(ctx, s, home, gone) }
	if running != nil {
		what, tell = "the other log of "+gone, func(home string) (int, error) { return admin.DeclareReplaced(ctx, s, home, *running) }
	}

	affected := make([]int, len(others))
	var telling sync.WaitGroup
	for i := range others {
		telling.Go(func() { affected[i], others[i].Err = tell(others[i].Home) })
	}
	telling.Wait()
	for i, r := range others {
		if r.Err != nil {
			fmt.Fprintln(p.Stdout, printable(fmt.Sprintf("could not tell %s: %s", r.Home, c.explain(r.Err))))
		} else {
			fmt.Fprintf(p.Stdout, "told %s that %s is gone: %s waited for it\n", r.Home, what, count(affected[i], "transaction"))
		}
	}
	if i := slices.IndexFunc(others, func(r admin.Report) bool { return errors.Is(r.Err, transport.ErrDenied) }); i >= 0 {
		return errors.Wrap(others[i].Err, "not every home was told")
	}
	if err := incomplete(others); err != nil {
		return errors.Newf("%v; run this again until every home has been told", err)
	}
	return nil
}

func lacksItsLog(home string, reports []admin.Report) bool {
	return slices.ContainsFunc(reports, func(r admin.Report) bool {
		return slices.ContainsFunc(r.Status.MissingLogs, func(m status.MissingLog) bool { return m.Home == home })
	})
}

// listenFor keeps asking for a while, since a home that is reconnecting looks absent too.
func listenFor(ctx context.Context, s *session.Session, home string, d time.Duration) (answers bool, _ error) {
	asking, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	for {
		switch _, err := admin.Status(asking, s, home); {
		case err == nil:
			return true, nil
		case !errors.Is(err, transport.ErrNoHome) && asking.Err() == nil:
			return false, errors.Wrapf(err, "cannot check that home %s is gone", home)
		case !pause(asking):
			return false, ctx.Err()
		}
	}
}

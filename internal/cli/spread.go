package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
	"github.com/suprema/suprema/transport"
)

const spreadSyntax = "TYPE=HOME,HOME..., as in account=a,b,c"

// A spread is a type, and its homes in order and without repeats.
type spread struct {
	typ   string
	homes []string
}

// parseSpread checks no names. It reports whether text has the form at all.
func parseSpread(text string) (spread, bool) {
	typ, list, found := strings.Cut(text, "=")
	return spread{trim(typ), placement.Canonical(strings.Fields(strings.ReplaceAll(list, ",", " ")))}, found
}

func (s spread) list() string { return strings.Join(s.homes, ",") }

func (p Process) spreadCommand() *cobra.Command {
	var (
		c      caller
		dryRun bool
	)
	cmd := &cobra.Command{
		Use:   "spread TYPE=HOME,HOME...",
		Short: "Move a spread family to a new list of homes, while they run",
		Long: `Move a spread family to a new list of durable homes, while transactions run. Name the whole
list: a home that is left out gives up its share. Start a new home first, with no --spread.

It moves only what it must to give the homes even shares, and all addresses keep working.
If it is interrupted, or a home dies, nothing is lost: run it again to finish.

Exit code: 0 the family is there, 1 refused or unfinished, 2 bad usage.`,
		Example: `  suprema spread account=a,b,c --dry-run
  suprema spread account=a,b,c`,
		Args: arguments(1, -1, spreadSyntax),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error {
			goal, err := spreadArgument(args)
			if err != nil {
				return err
			}
			return p.withClient(ctx, &c, func(ctx context.Context, c *client.Client) error {
				if dryRun {
					return p.previewMove(ctx, c, goal)
				}
				return p.move(ctx, c, goal)
			})
		}),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "check the homes and print what would move, and change nothing")
	c.addLongFlags(cmd, p)
	return cmd
}

// spreadArgument takes several, since the shell splits a list that has spaces after its commas.
func spreadArgument(args []string) (spread, error) {
	text := strings.Join(args, " ")
	s, ok := parseSpread(text)
	switch {
	case !ok || isURL(text):
		return s, usagef("spread takes %s", spreadSyntax)
	case strings.Count(text, "=") > 1:
		return s, usagef("spread moves one family at a time: run it once for each TYPE=HOME,HOME...")
	case len(s.homes) == 0:
		return s, usagef("there are no homes after the =: spread takes %s", spreadSyntax)
	case len(s.homes) > placement.MaxHomes:
		return s, usagef("a list has at most %d homes, not %d", placement.MaxHomes, len(s.homes))
	}
	if err := object.CheckName("type", s.typ); err != nil {
		return s, exitWith(exitUsage, err)
	}
	return s, checkHomes(s.homes)
}

func (p Process) previewMove(ctx context.Context, c *client.Client, goal spread) error {
	m, err := c.Move(ctx, goal.typ, goal.homes, client.MoveOptions{DryRun: true})
	if err != nil {
		return err
	}
	t := table{{"HOME", "SLOTS NOW", "SLOTS AFTER", "OBJECTS NOW"}}
	for _, share := range m.Homes {
		t.add(share.Home, share.Slots, share.Goal, share.Objects)
	}
	_, err = fmt.Fprintf(p.Stdout, "%s\nwould move %s; nothing was changed\n", t, remainder(m))
	return errors.WithStack(err)
}

func (p Process) move(ctx context.Context, c *client.Client, goal spread) error {
	m, err := c.Move(ctx, goal.typ, goal.homes, client.MoveOptions{Progress: p.moveProgress(goal)})
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return errors.Newf("the move of %s was interrupted. Nothing is lost: run it again to finish", goal.typ)
	case errors.IsAny(err, client.ErrPlacement, client.ErrNotFound, client.ErrDenied, transport.ErrDenied):
		return err // The same command would be refused again.
	case errors.Is(err, client.ErrUnreachable):
		return errors.Newf("%v. Nothing is lost: run it again once every home of the old list and the new one answers", err)
	default:
		return errors.Newf("%v. Nothing is lost: run it again to finish", err)
	}
	t := table{{"HOME", "SLOTS", "OBJECTS"}}
	var emptied strings.Builder
	for _, share := range m.Homes {
		if t.add(share.Home, share.Slots, share.Objects); share.Slots == 0 {
			fmt.Fprintf(&emptied, "home %[1]s has been emptied of %[2]s. To remove it, move its other families, wait until "+
				"'suprema status %[1]s' says that it can be switched off, stop it, and run 'suprema gone %[1]s'\n", printable(share.Home), goal.typ)
		}
	}
	fmt.Fprintf(p.Stdout, "%s\n%s is spread over %s: moved %s and %s\n%s", t, goal.typ, goal.list(), count(m.Slots, "slot"), count(m.Objects, "object"), &emptied)
	return nil
}

// moveProgress says at once that a move has begun, and then how far it has come.
func (p Process) moveProgress(goal spread) func(client.Move) {
	begun, say := false, p.progress()
	return func(m client.Move) {
		switch {
		case m.Waiting != nil:
			say("moved %d of %d slots; waiting: %s", m.Slots, m.Slots+m.SlotsLeft, printable(m.Waiting.Error()))
		case m.SlotsLeft == 0:
		case !begun:
			begun = true
			fmt.Fprintf(p.Stderr, "moving %s to %s: %s to go\n", goal.typ, goal.list(), remainder(m))
		default:
			say("moved %d of %d slots, and %s", m.Slots, m.Slots+m.SlotsLeft, count(m.Objects, "object"))
		}
	}
}

func remainder(m client.Move) string {
	return fmt.Sprintf("%s and about %s", count(m.SlotsLeft, "slot"), count(m.ObjectsLeft, "object"))
}

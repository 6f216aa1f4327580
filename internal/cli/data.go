package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/cli/callsyntax"
	"github.com/suprema/suprema/transport"
)

// addLongFlags is addFlags for a command that takes as long as there is data.
func (c *caller) addLongFlags(cmd *cobra.Command, p Process) {
	c.addFlags(cmd, p, 10*time.Second)
	cmd.Flags().Lookup("timeout").Usage = "give up on a home that is silent for this long"
}

// withClient calls use with a context that only a signal ends. The timeout is the client's patience.
func (p Process) withClient(ctx context.Context, c *caller, use func(context.Context, *client.Client) error) error {
	provider, flush, err := startTracing(ctx, "suprema", p.logger(slog.LevelWarn))
	if err != nil {
		return err
	}
	defer flush()
	return c.withTransport(ctx, func(brief context.Context, network transport.Transport) error {
		connected, err := client.Connect(brief, network, client.WithPatience(c.timeout), client.WithTracerProvider(provider))
		if err != nil {
			return err
		}
		defer connected.Close()
		if err = use(ctx, connected); err != nil && !errors.HasType(err, &exit{}) {
			return errors.Newf("%s", c.explain(err))
		}
		return err
	})
}

// withSelection calls use with a snapshot of the homes that an optional SELECTION needs.
func (p Process) withSelection(ctx context.Context, c *caller, args []string, use func(context.Context, *client.Snapshot, client.Selection) error) (err error) {
	var sel client.Selection
	if len(args) > 0 {
		if sel, err = callsyntax.ParseSelection(args[0]); err != nil {
			return argument{name: "SELECTION", text: args[0]}.malformed(err)
		}
	}
	var homes []string
	if sel.Home != "" {
		homes = append(homes, sel.Home)
	}
	return p.withClient(ctx, c, func(ctx context.Context, c *client.Client) error {
		s, err := c.Snapshot(ctx, homes...)
		if err != nil {
			return err
		}
		defer s.Close()
		return use(ctx, s, sel)
	})
}

// progress returns what tells standard error how far long work has come, once a second.
func (p Process) progress() func(format string, args ...any) {
	last := time.Now()
	return func(format string, args ...any) {
		if time.Since(last) >= time.Second {
			last = time.Now()
			fmt.Fprintf(p.Stderr, format+"\n", args...)
		}
	}
}

func (p Process) listCommand() *cobra.Command {
	var (
		c      caller
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "list [SELECTION]",
		Short: "Print the addresses of the objects that exist",
		Long: `Print the addresses of the objects that exist at one moment, sorted, one to a line.

A SELECTION is HOME, HOME/TYPE or HOME/TYPE/KEY-PREFIX. Without one it lists everything.
With * as the HOME, it lists a type in key order, wherever it lives.`,
		Example: `  suprema list
  suprema list a/account/user-
  suprema list '*/account' --json`,
		Args: arguments(0, 1, "at most one SELECTION, such as a/account"),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error {
			return p.withSelection(ctx, &c, args, func(ctx context.Context, s *client.Snapshot, sel client.Selection) error {
				return p.list(ctx, s, sel, asJSON)
			})
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON object for each, with its address, home, type and key")
	c.addLongFlags(cmd, p)
	return cmd
}

func (p Process) list(ctx context.Context, s *client.Snapshot, sel client.Selection, asJSON bool) error {
	type line struct {
		Address string `json:"address"`
		Home    string `json:"home"`
		Type    string `json:"type"`
		Key     string `json:"key"`
	}
	out := bufio.NewWriter(p.Stdout)
	lines := json.NewEncoder(out)
	lines.SetEscapeHTML(false)
	for a, err := range s.List(ctx, sel) {
		switch {
		case err != nil:
		case asJSON:
			err = lines.Encode(line{callsyntax.FormatAddress(a), a.Home, a.Type, a.Key})
		default:
			_, err = fmt.Fprintln(out, callsyntax.FormatAddress(a))
		}
		if err != nil {
			return errors.CombineErrors(err, out.Flush())
		}
	}
	return errors.WithStack(out.Flush())
}

func (p Process) deleteCommand() *cobra.Command {
	var c caller
	cmd := &cobra.Command{
		Use:   "delete ADDRESS...",
		Short: "Delete objects, in one transaction",
		Long: `Delete objects, in one transaction. An ADDRESS is home/type/key, as 'suprema list' prints it.
In a spread family, * stands for the key's home.

An object of a family then reads as new, and a bound instance returns to its initial state.

Exit code: 0 committed, 1 aborted, 2 bad usage, 3 outcome unknown.`,
		Example: `  suprema delete a/account/alice b/account/bob
  suprema delete '*/account/carol'`,
		Args: arguments(1, -1, "one ADDRESS or more, such as a/account/alice"),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error { return p.runDelete(ctx, &c, args) }),
	}
	c.addFlags(cmd, p, 30*time.Second)
	return cmd
}

func (p Process) runDelete(ctx context.Context, c *caller, args []string) error {
	given := make([]client.Address, len(args))
	for i, text := range args {
		a, err := callsyntax.ParseAddress(text)
		if err != nil {
			return argument{name: fmt.Sprintf("ADDRESS %d", i+1), text: text}.malformed(err)
		}
		given[i] = a
	}
	return p.withClient(ctx, c, func(ctx context.Context, connected *client.Client) error {
		ctx, cancel := context.WithTimeout(ctx, c.timeout)
		defer cancel()
		var addresses []client.Address
		l, seen := newLocator(connected), map[string]bool{}
		for _, a := range given {
			if err := l.resolve(ctx, &a); err != nil {
				return errors.Wrap(err, "nothing was deleted")
			}
			if !seen[a.String()] {
				seen[a.String()], addresses = true, append(addresses, a)
			}
		}
		existed, err := connected.Delete(ctx, addresses...)
		switch {
		case errors.Is(err, client.ErrOutcomeUnknown):
			return &exit{exitUnknown, errors.Newf("%s: all are deleted or none, and 'suprema list' will tell", c.explain(err))}
		case err != nil:
			return err
		case existed < len(addresses):
			fmt.Fprintf(p.Stdout, "deleted %d; %d did not exist\n", existed, len(addresses)-existed)
		default:
			fmt.Fprintf(p.Stdout, "deleted %d\n", existed)
		}
		return nil
	})
}

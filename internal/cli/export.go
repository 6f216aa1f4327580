package cli

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/client"
)

func (p Process) exportCommand() *cobra.Command {
	var c caller
	cmd := &cobra.Command{
		Use:   "export [SELECTION]",
		Short: "Print objects and their states, as JSON Lines",
		Long: `Print the objects that exist at one moment, sorted, as one line of JSON each, for 'suprema import'.

A SELECTION is HOME, HOME/TYPE or HOME/TYPE/KEY-PREFIX, and * is any HOME. Without one it prints everything.`,
		Example: `  suprema export > shop.jsonl
  suprema export '*/account' | jq -s 'map(.state.balance | tonumber) | add'`,
		Args: arguments(0, 1, "at most one SELECTION, such as a/account"),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error {
			return p.withSelection(ctx, &c, args, func(ctx context.Context, s *client.Snapshot, sel client.Selection) error {
				say := p.progress()
				_, err := s.Export(ctx, p.Stdout, sel, func(n int) { say("%d objects so far", n) })
				return err
			})
		}),
	}
	c.addLongFlags(cmd, p)
	return cmd
}

func (p Process) importCommand() *cobra.Command {
	var (
		c             caller
		replace, keep bool
	)
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Create objects from what export prints",
		Long: `Create objects from what 'suprema export' prints. With - as the FILE, it reads standard input.

It checks the whole file before it changes anything, and refuses it if an object exists with
another state. It then writes in many transactions. If that is interrupted, run it again.`,
		Example: `  suprema import shop.jsonl
  suprema export a/account/test- | jq '.state.balance = 0' | suprema import --replace -`,
		Args: arguments(1, 1, "one FILE, or - for standard input"),
		RunE: p.action(importRules, func(ctx context.Context, args []string) error {
			existing := client.RefuseExisting
			if replace {
				existing = client.ReplaceExisting
			} else if keep {
				existing = client.KeepExisting
			}
			return p.runImport(ctx, &c, args[0], existing)
		}),
	}
	cmd.Flags().BoolVar(&replace, "replace", false, "replace objects that exist with another state")
	cmd.Flags().BoolVar(&keep, "keep", false, "leave objects that exist as they are")
	c.addLongFlags(cmd, p)
	cmd.ValidArgsFunction = nil
	return cmd
}

func importRules(flags *flagSet) rules {
	r := clientRules(flags)
	r.forbid("replace", "keep")
	return r
}

func (p Process) runImport(ctx context.Context, c *caller, path string, existing client.Existing) error {
	from := p.Stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return errors.WithStack(err)
		}
		defer file.Close()
		from = file
	}
	return p.withClient(ctx, c, func(ctx context.Context, c *client.Client) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		say := p.progress()
		n, err := c.Import(ctx, interruptible(ctx, from), client.ImportOptions{Existing: existing, Progress: func(checked, done int) {
			if done == 0 {
				say("checked %d objects so far", checked)
			} else {
				say("imported %d of %d objects", done, checked)
			}
		}})
		if errors.Is(err, client.ErrExists) {
			return errors.Newf("%v: choose --replace or --keep", err)
		}
		if err != nil {
			return err
		}
		if n == (client.Imported{}) { // An export that could not start leaves such a file too.
			fmt.Fprintln(p.Stderr, "warning: the file holds no objects")
		}
		fmt.Fprintf(p.Stdout, "created %d, replaced %d, kept %d, unchanged %d\n", n.Created, n.Replaced, n.Kept, n.Unchanged)
		return nil
	})
}

// interruptible returns r, but for a read that waits on a terminal or a pipe after ctx has ended.
func interruptible(ctx context.Context, r io.Reader) io.Reader {
	out, in := io.Pipe()
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	context.AfterFunc(ctx, func() { in.CloseWithError(ctx.Err()) })
	return out
}

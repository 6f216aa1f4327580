package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/bench/internal/targets"
)

type targetsOptions struct {
	*common
	session targets.Session
	only    []string
	out     string
}

func targetsCommand(c *common) *cobra.Command {
	o := &targetsOptions{common: c}
	cmd := &cobra.Command{
		Use: "targets", Short: "Measure the product against its targets", Args: cobra.NoArgs,
		Long: "Measure the product against its targets. A missed target is no error.\n",
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd.Context()) },
	}
	for _, t := range targets.All() {
		cmd.Long += fmt.Sprintf("\n  %2s  %s", t.Number, t.Title)
	}
	f := cmd.Flags()
	f.StringSliceVar(&o.only, "only", names(targets.All()), "targets to measure")
	f.StringVar(&o.out, "out", "", "write the figures to this Markdown `FILE`, and SVG plots beside it")
	f.BoolVar(&o.session.Quick, "quick", false, "shrink every run, only to show that the benchmark works")
	c.dataFlag(f)
	c.flags(f, &o.session.Runs, 3)
	return cmd
}

func (o *targetsOptions) run(ctx context.Context) error {
	chosen, err := choose("--only", targets.All(), o.only)
	if o.out != "" && filepath.Ext(o.out) != ".md" {
		err = errors.Newf("--out is %q: name a Markdown file, such as docs/figures.md", o.out)
	}
	if err := cmp.Or(err, within("--runs", o.session.Runs, 1, 1000)); err != nil {
		return err
	}
	if err := o.start(true); err != nil {
		return err
	}
	o.session.Env = o.env
	var sections []*targets.Section
	for _, target := range chosen {
		section, err := o.session.Measure(ctx, target)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if sections = append(sections, section); err != nil {
			o.fail("target "+target.Number, err)
		}
		if err := o.show(section); err != nil {
			return err
		}
	}
	if !o.json {
		targets.Summary(sections...).Print(o.stdout)
	}
	switch {
	case o.out == "":
	case o.failed:
		fmt.Fprintf(o.stderr, "bench: %s is left as it was, since a run failed\n", o.out)
	default:
		return o.session.WritePage(o.out, "go run ./bench "+strings.Join(o.args, " "), sections)
	}
	return o.finish()
}

// show gives a target's figures as soon as they are in.
func (o *targetsOptions) show(section *targets.Section) error {
	fmt.Fprintf(o.stderr, "target %s took %v\n", section.Number, section.Took.Round(time.Second))
	for _, gap := range section.Gaps {
		fmt.Fprintf(o.stderr, "bench: target %s: not measured: %s\n", section.Number, gap)
	}
	if !o.json {
		if len(section.Details.Rows) > 0 {
			fmt.Fprintf(o.stdout, "%s. %s\n", section.Number, section.Title)
			section.Details.Print(o.stdout)
			fmt.Fprintln(o.stdout)
		}
		if len(section.Overview.Rows) > 0 {
			section.Overview.Print(o.stdout)
			fmt.Fprintln(o.stdout)
		}
		return nil
	}
	for _, finding := range section.Findings {
		if err := printJSON(o.stdout, finding); err != nil {
			return err
		}
	}
	return nil
}

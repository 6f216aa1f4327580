package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/cli/callsyntax"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/transport"
)

type txFlags struct {
	caller
	json, irrevocable bool
	declare           []string
	key               string
	keyLife           time.Duration
}

// A plan is what a tx command asks for.
type plan struct {
	steps []step
	// extra holds the objects that only methods call.
	extra []client.Address
	// written holds each step and then each extra object, as it was given.
	written []argument
}

// An argument is a CALL or the value of a --declare.
type argument struct{ name, text string }

func (a argument) malformed(cause error) error {
	return usagef("malformed %s%s, %v", a.name, excerpt(a.text), cause)
}

type step struct {
	callsyntax.Call
	method  client.Method
	pending *client.Pending[json.RawMessage]
}

func (p Process) txCommand() *cobra.Command {
	var t txFlags
	cmd := &cobra.Command{
		Use:   "tx CALL...",
		Short: "Run calls as one transaction",
		Long: `Run calls as one transaction: all of them take effect, or none does.

A CALL is home/type/key.Method(arguments). The arguments are JSON, and the key may have
percent-escapes. Put each CALL in single quotes. 'suprema status' lists types and methods.
In a spread family, * stands for the key's home.

Exit code: 0 committed, 1 aborted or not started, 2 bad usage, 3 outcome unknown.`,
		Example: `  suprema tx 'a/account/alice.Withdraw(100)' 'b/account/bob.Deposit(100)'
  suprema tx --json 'a/map/users.Put("ann", {"age": 31})' 'a/map/users.Len()'
  suprema tx '*/account/alice.Balance()'
  suprema tx --peer a=127.0.0.1:7001 'a/counter/100%25 sure.Add(1)'`,
		Args: arguments(1, -1, "one CALL or more, such as 'a/account/alice.Deposit(100)'"),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error { return p.runTx(ctx, &t, args) }),
	}
	cmd.Flags().BoolVar(&t.json, "json", false, "print one JSON array, with a result for each call")
	cmd.Flags().BoolVar(&t.irrevocable, "irrevocable", false, "wait for committed state, so that no cascade can abort it")
	cmd.Flags().StringArrayVar(&t.declare, "declare", nil, "add an object for the methods to call, as `HOME/TYPE/KEY`; repeatable")
	cmd.Flags().StringVar(&t.key, "key", "", "commit at most once for this `KEY`; a repeat prints the first one's results")
	cmd.Flags().Var(positive(&t.keyLife, 24*time.Hour), "key-life", "how long the key lasts")
	t.addFlags(cmd, p, 30*time.Second)
	return cmd
}

func parsePlan(calls, declared []string) (*plan, error) {
	p := &plan{}
	for i, text := range calls {
		call, err := callsyntax.Parse(text)
		written := argument{fmt.Sprintf("CALL %d", i+1), text}
		if err != nil {
			return nil, written.malformed(err)
		}
		p.steps, p.written = append(p.steps, step{Call: call}), append(p.written, written)
	}
	for _, text := range declared {
		address, err := callsyntax.ParseAddress(text)
		written := argument{"--declare", text}
		if err != nil {
			return nil, written.malformed(err)
		}
		p.extra, p.written = append(p.extra, address), append(p.written, written)
	}
	return p, nil
}

// excerpt quotes the start of a malformed argument, unless it is a stray URL or word, which may be a secret.
func excerpt(text string) string {
	if strings.Contains(text, "://") || !strings.ContainsAny(text, "/(") {
		return ""
	}
	return fmt.Sprintf(" %.80q", text)
}

func (p Process) runTx(ctx context.Context, t *txFlags, args []string) error {
	plan, err := parsePlan(args, t.declare)
	if err != nil {
		return err
	}
	provider, flush, err := startTracing(ctx, "suprema-tx", p.logger(slog.LevelWarn))
	if err != nil {
		return err
	}
	defer flush()
	return t.withTransport(ctx, func(ctx context.Context, network transport.Transport) error {
		c, err := client.Connect(ctx, network, client.WithPatience(t.timeout), client.WithTracerProvider(provider))
		if err != nil {
			return err
		}
		defer c.Close()
		if err := plan.resolve(ctx, c); errors.HasType(err, &exit{}) {
			return err
		} else if err != nil {
			return errors.Newf("transaction not started: %s%s", t.explain(err), t.otherHomes(ctx, network, err))
		}
		var opts []client.TxOption
		if t.irrevocable {
			opts = append(opts, client.Irrevocable())
		}
		if t.key != "" {
			opts = append(opts, client.KeyFor(t.key, t.keyLife))
		}
		tx := c.NewTx(opts...)
		plan.issue(tx)
		switch err := tx.Commit(ctx); {
		case err == nil:
			if tx.Repeated() {
				fmt.Fprintln(p.Stderr, "suprema: that key had already committed, with these results")
			}
			p.printResults(ctx, plan, t.json)
			return nil
		case errors.Is(err, client.ErrOutcomeUnknown) && t.key != "":
			return &exit{exitUnknown, errors.Newf("%s: run it again, with the same key", t.explain(err))}
		case errors.Is(err, client.ErrOutcomeUnknown):
			fmt.Fprintf(p.Stderr, "suprema: %s\nIt took effect everywhere or nowhere. Before running it again, ask, with the same connection flags:\n  suprema outcome %s\n",
				printable(t.explain(err)), printable(tx.ID()))
			return &exit{code: exitUnknown}
		default:
			return errors.Newf("%s%s%s", t.explain(err), plan.culprit(ctx, err), t.otherHomes(ctx, network, err))
		}
	})
}

// addresses is in the order of written.
func (p *plan) addresses() (all []*client.Address) {
	for i := range p.steps {
		all = append(all, &p.steps[i].Address)
	}
	for i := range p.extra {
		all = append(all, &p.extra[i])
	}
	return all
}

// resolve finds the homes, and asks them for their methods, whose kinds give the bounds.
func (p *plan) resolve(ctx context.Context, c *client.Client) error {
	l, addresses := newLocator(c), p.addresses()
	if err := l.resolve(ctx, addresses...); err != nil {
		return err
	}
	homes, err := l.catalogs(ctx, addresses)
	if err != nil {
		return err
	}
	for i, a := range p.written {
		if err := callsyntax.CheckKey(a.text, homes[addresses[i].Home]); err != nil {
			return a.malformed(err)
		}
	}
	for _, a := range addresses {
		types := homes[a.Home]
		if _, ok := types[a.Type]; !ok {
			return errors.Newf("home %s has no type %q; %s", a.Home, a.Type, suggest(a.Type, "types", slices.Collect(maps.Keys(types))))
		}
	}
	for i := range p.steps {
		s := &p.steps[i]
		var names []string
		for _, method := range homes[s.Address.Home][s.Address.Type] {
			if names = append(names, method.Name); method.Name == s.Method {
				s.method = method
			}
		}
		if s.method.Name == "" {
			return errors.Newf("type %s has no method %q; %s", s.Address.Type, s.Method, suggest(s.Method, "methods", names))
		}
	}
	return nil
}

// otherHomes says which homes there are, if err is about one that is not among them.
func (t *txFlags) otherHomes(ctx context.Context, network transport.Transport, err error) string {
	var missing *client.UnreachableError
	if !errors.Is(err, transport.ErrNoHome) || !errors.As(err, &missing) {
		return ""
	}
	s, err := session.Open(ctx, network, 0, nil)
	if err != nil {
		return ""
	}
	defer s.Close()
	homes, err := s.Homes(ctx)
	if err != nil || slices.Contains(homes, missing.Home) {
		return ""
	}
	return "; " + suggest(missing.Home, "known homes", homes)
}

// issue declares exact bounds, except on the objects that a method could call.
// A read or update that takes a context may call any object but its own, any number of times.
func (p *plan) issue(tx *client.Tx) {
	callers := map[string]bool{}
	for _, s := range p.steps {
		if s.method.Context && s.method.Kind != client.Write {
			callers[s.Address.String()] = true
		}
	}
	for _, a := range p.extra {
		tx.Declare(a)
	}
	one := map[client.Kind]client.Bound{client.Read: client.Reads(1), client.Write: client.Writes(1), client.Update: client.Updates(1)}
	for i := range p.steps {
		s := &p.steps[i]
		var bounds []client.Bound
		if len(callers) == 0 || len(callers) == 1 && callers[s.Address.String()] {
			bounds = append(bounds, one[s.method.Kind])
		}
		s.pending = client.Issue[json.RawMessage](tx.Declare(s.Address, bounds...), s.method, client.JSONArgs(s.JSON()))
	}
}

// culprit names the call whose own error aborted the transaction, or the flag that was missing.
func (p *plan) culprit(ctx context.Context, outcome error) string {
	if fault.Code(outcome) == fault.Bound { // The bounds allow all else.
		return " (add the object with --declare)"
	}
	if fault.Code(outcome) != fault.Method {
		return ""
	}
	for i, s := range p.steps {
		_, err := s.pending.Wait(ctx)
		if err != nil && !errors.Is(err, client.ErrAborted) && strings.HasSuffix(outcome.Error(), err.Error()) {
			return fmt.Sprintf(" (call %d, %s)", i+1, s.Target())
		}
	}
	return ""
}

// printResults cannot fail the command: the exit code must say that it committed.
func (p Process) printResults(ctx context.Context, plan *plan, asJSON bool) {
	results, lines := make([]string, len(plan.steps)), make([]string, len(plan.steps))
	for i, s := range plan.steps {
		var compact bytes.Buffer
		raw, err := s.pending.Wait(ctx)
		if err == nil {
			err = json.Compact(&compact, raw)
		}
		results[i] = printableJSON(compact.Bytes())
		shown := results[i]
		switch {
		case err != nil:
			results[i], shown = "null", "result lost"
			fmt.Fprintf(p.Stderr, "suprema: committed, but call %d has no result: %s\n", i+1, printable(err.Error()))
		case shown == "null" && s.method.Kind != client.Read:
			shown = "ok"
		}
		lines[i] = s.Target() + ": " + shown + "\n"
	}
	text := strings.Join(lines, "") + "committed\n"
	if asJSON {
		text = "[" + strings.Join(results, ",") + "]\n"
	}
	if _, err := io.WriteString(p.Stdout, text); err != nil {
		fmt.Fprintf(p.Stderr, "suprema: committed, but the results cannot be printed: %v\n", err)
	}
}

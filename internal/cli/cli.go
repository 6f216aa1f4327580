// Package cli is the command line of suprema, and of users' own node programs.
package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/internal/base/version"
	"github.com/suprema/suprema/objects"
)

// The exit codes.
const (
	exitOK      = 0
	exitFailed  = 1
	exitUsage   = 2
	exitUnknown = 3
	// exitForced follows a second signal. It claims nothing about a transaction.
	exitForced = 130
)

// A Process is all that a command takes from its surroundings, so that tests can run many in one.
type Process struct {
	// Args starts with the program's name.
	Args           []string
	Getenv         func(name string) string
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Signals asks the command to finish, and the second time abandons it.
	Signals <-chan os.Signal
	// DefaultNATS is the HOST:PORT to use when no flag chooses a transport.
	DefaultNATS string
}

// OS returns the real process, and takes over SIGINT and SIGTERM.
func OS() Process {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	// A closed pipe must not kill a node, or hide from tx's caller that it committed.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	return Process{Args: os.Args, Getenv: os.Getenv, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Signals: signals, DefaultNATS: "127.0.0.1:4222"}
}

// Suprema runs the suprema command, whose node serves types, and returns the exit code.
func (p Process) Suprema(types []objects.Type, demo Demo) int {
	root := &cobra.Command{
		Use:   "suprema",
		Short: "Transactions over objects that live in other processes",
		Long: `Suprema runs transactions over objects that live in other processes.

Every flag has an environment twin: SUPREMA_TOKEN_FILE for --token-file. The flag wins.`,
		Example: `  suprema demo
  suprema node --name a &
  suprema tx 'a/account/alice.Deposit(100)' 'a/account/alice.Balance()'
  suprema status`,
	}
	root.AddCommand(p.nodeCommand("node", "suprema node", types), p.txCommand(), p.statusCommand(),
		p.outcomeCommand(), p.abortCommand(), p.goneCommand(), p.spreadCommand(),
		p.listCommand(), p.deleteCommand(), p.exportCommand(), p.importCommand(),
		p.backupCommand(), p.restoreCommand(), p.demoCommand(demo))
	return p.execute(root)
}

// Node runs a program that is only the node command, and returns the exit code.
func (p Process) Node(types []objects.Type) int {
	name := strings.ReplaceAll(strings.TrimSuffix(filepath.Base(p.Args[0]), ".exe"), " ", "-")
	return p.execute(p.nodeCommand(name, name, types))
}

func (p Process) execute(root *cobra.Command) int {
	root.Version = fmt.Sprintf("%s %s %s/%s", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
	root.SetVersionTemplate("suprema {{.Version}}\n")
	root.AddCommand(&cobra.Command{
		Use: "version", Short: "Print Suprema's version", Args: arguments(0, 0, ""),
		Run: func(*cobra.Command, []string) { fmt.Fprintln(p.Stdout, "suprema", root.Version) },
	})
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(withoutValue)
	root.SetArgs(append([]string{}, p.Args[1:]...)) // Given nil, cobra would read os.Args.
	root.SetOut(p.Stdout)
	root.SetErr(p.Stderr)

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	code := make(chan int, 1)
	go func() { code <- p.conclude(root.ExecuteContextC(ctx)) }()
	for {
		select {
		case code := <-code:
			return code
		case <-p.Signals:
			if ctx.Err() != nil {
				fmt.Fprintln(p.Stderr, root.Name()+": stopped at once by a second signal")
				return exitForced
			}
			cancel()
		}
	}
}

// An exit is an error with its exit code. Its err is nil if the command has said all there is to say.
type exit struct {
	code int
	err  error
}

func (e *exit) Error() string { return fmt.Sprint(e.err) }
func (e *exit) Unwrap() error { return e.err }

func usagef(format string, args ...any) error { return &exit{exitUsage, errors.Newf(format, args...)} }

// exitWith gives err a code, unless it is nil or has one.
func exitWith(code int, err error) error {
	if e := (*exit)(nil); err == nil || errors.As(err, &e) {
		return err
	}
	return &exit{code, err}
}

// action returns a command's RunE. Only cobra's own errors, which are about usage, are left without a code.
func (p Process) action(rules func(*flagSet) rules, run func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := resolveFlags(cmd.Flags(), p.Getenv, rules); err != nil {
			return err
		}
		return exitWith(exitFailed, run(cmd.Context(), args))
	}
}

var urlCredentials = regexp.MustCompile(`://.*@`)

func (p Process) conclude(cmd *cobra.Command, err error) int {
	if err == nil {
		return exitOK
	}
	var e *exit
	if !errors.As(err, &e) {
		// Cobra quotes what the user typed, and lays its suggestions out on lines of their own.
		text := urlCredentials.ReplaceAllString(err.Error(), "://...@")
		e = &exit{exitUsage, errors.Newf("%s", strings.Join(strings.Fields(text), " "))}
	}
	if e.err != nil {
		fmt.Fprintf(p.Stderr, "%s: %s\n", cmd.Root().Name(), printable(e.Error()))
	}
	if e.code == exitUsage {
		fmt.Fprintf(p.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	}
	return e.code
}

// withoutValue keeps the value of a mistyped flag, as in -token=SECRET, out of the message.
func withoutValue(_ *cobra.Command, err error) error {
	text := err.Error()
	if strings.HasPrefix(text, "unknown shorthand flag") || strings.HasPrefix(text, "bad flag syntax") {
		text, _, _ = strings.Cut(text, "=")
		return usagef("%s: flags start with two dashes", text)
	}
	return err
}

// arguments checks their number, with a negative most for any. It quotes none, since a stray one may be a secret.
func arguments(least, most int, want string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most >= 0 && len(args) > most {
			return usagef("%s takes %s, and was given %d", cmd.Name(), cmp.Or(want, "no arguments but flags"), len(args))
		}
		return nil
	}
}

// Supremagen writes the typed stubs and the dispatch of Suprema object types.
//
//	//go:generate go tool supremagen -type Account
//
// For each type it writes one file, such as account_suprema.go.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/tools/gen"
)

const usage = `Usage: supremagen -type Account[,Other] [-record FILE | -check FILE] [directory]

Writes account_suprema.go, with typed stubs and dispatch, for each struct type
of the package in the directory, which defaults to the current one.

Instead of that:
  -record FILE  writes the types' schema to a file, to be committed at a release
  -check FILE   lists the changes since then that old and new programs would
                not get through together, and exits with 1 if there are any

Mark each exported method with one of:
  //suprema:read       reads the state and never modifies it
  //suprema:update     reads and modifies the state
  //suprema:write      modifies the state without reading it
  //suprema:overwrite  replaces the whole state without reading it
  //suprema:ignore     is not called by transactions
`

const (
	exitRefused = 1
	exitUsage   = 2
)

func main() { os.Exit(run(os.Args[1:], os.Stderr)) }

func run(args []string, stderr io.Writer) int {
	var names []string
	flags := flag.NewFlagSet("supremagen", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.Usage = func() { fmt.Fprint(stderr, usage) }
	flags.Func("type", "", func(list string) error {
		for _, name := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
		return nil
	})
	var record, check string
	for name, path := range map[string]*string{"record": &record, "check": &check} {
		flags.Func(name, "", func(value string) error {
			if *path = value; value == "" || record != "" && check != "" {
				return errors.New("give one of -record and -check, with a file")
			}
			return nil
		})
	}
	switch err := flags.Parse(joinLists(args)); {
	case errors.Is(err, flag.ErrHelp):
		return 0
	case err != nil:
		return exitUsage
	case len(names) == 0 || flags.NArg() > 1:
		fmt.Fprintf(stderr, "supremagen: give -type, then at most one directory\n\n%s", usage)
		return exitUsage
	}
	dir := "."
	if flags.NArg() == 1 {
		dir = flags.Arg(0)
	}
	var err error
	switch {
	case record != "":
		err = recordSchema(dir, names, record)
	case check != "":
		err = checkSchema(dir, names, check, stderr)
	default:
		err = generate(dir, names)
	}
	if err != nil {
		fmt.Fprintln(stderr, err)
		return exitRefused
	}
	return 0
}

func generate(dir string, names []string) error {
	files, err := gen.Generate(dir, names)
	if err != nil {
		return err
	}
	return gen.Write(dir, files)
}

// joinLists mends "-type A, B", which reaches the program as three arguments.
func joinLists(args []string) (joined []string) {
	for _, arg := range args {
		if last := len(joined) - 1; last >= 0 && strings.HasSuffix(joined[last], ",") && !strings.HasPrefix(arg, "-") {
			joined[last] += arg
		} else {
			joined = append(joined, arg)
		}
	}
	return joined
}

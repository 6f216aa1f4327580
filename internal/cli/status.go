package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/internal/state/object"
)

const (
	operatorTimeout = 5 * time.Second
	// shownDigits of an id tell apart far more transactions than a home holds.
	shownDigits       = 12
	shownTransactions = 50
)

func (p Process) statusCommand() *cobra.Command {
	var c caller
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status [HOME...]",
		Short: "Show the homes, and who waits for whom",
		Long: `Show the homes, their types and methods, their live transactions and hottest objects,
what each waiting transaction waits for, and each home's share of each spread family.
With no HOME it asks all that it can find.

Exit code: 0 if every home answered, 1 if one did not or there is none, 2 bad usage.`,
		Example: `  suprema status
  suprema status --json --peer a=127.0.0.1:7001 --peer b=127.0.0.1:7002`,
		RunE: p.action(clientRules, func(ctx context.Context, homes []string) error {
			if err := checkHomes(homes); err != nil {
				return err
			}
			return c.withSession(ctx, func(ctx context.Context, s *session.Session) error {
				reports, err := c.survey(ctx, s, homes...)
				if err != nil {
					return err
				}
				text := statusTables(reports)
				if asJSON {
					text = statusJSON(reports)
				}
				if _, err := io.WriteString(p.Stdout, text); err != nil {
					return err
				}
				return incomplete(reports)
			})
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON instead of tables")
	c.addFlags(cmd, p, operatorTimeout)
	return cmd
}

// checkHomes trims the names in place.
func checkHomes(homes []string) error {
	for i := range homes {
		if isURL(homes[i]) {
			return usagef("HOME is a home's name: addresses go with --nats or --peer")
		}
		homes[i] = trim(homes[i])
		if err := object.CheckName("home", homes[i]); err != nil {
			return exitWith(exitUsage, err)
		}
	}
	return nil
}

func (c *caller) survey(ctx context.Context, s *session.Session, homes ...string) ([]admin.Report, error) {
	reports, err := admin.Survey(ctx, s, homes...)
	if err != nil {
		return nil, errors.Newf("cannot list the homes: %s", c.explain(err))
	}
	for i := range reports {
		if r := &reports[i]; r.Err != nil {
			r.Err = errors.Newf("%s", c.explain(r.Err))
		}
	}
	return reports, nil
}

// incomplete returns an error unless there are homes, and all of them answered.
func incomplete(reports []admin.Report) error {
	if len(reports) == 0 {
		return errors.New("no home is running in this NATS namespace")
	}
	var silent []string
	for _, r := range reports {
		if r.Err != nil {
			silent = append(silent, r.Home)
		}
	}
	if len(silent) > 0 {
		return errors.Newf("no answer from %s: %s", count(len(silent), "home"), strings.Join(silent, ", "))
	}
	return nil
}

func statusJSON(reports []admin.Report) string {
	type entry struct {
		Name      string `json:"home"`
		Reachable bool   `json:"reachable"`
		Error     string `json:"error,omitempty"`
		*status.Home
	}
	homes := make([]entry, len(reports))
	for i, r := range reports {
		if r.Err != nil {
			homes[i] = entry{Name: r.Home, Error: r.Err.Error()}
		} else {
			homes[i] = entry{Name: r.Home, Reachable: true, Home: &r.Status}
		}
	}
	text, _ := json.MarshalIndent(map[string][]entry{"homes": homes}, "", "  ") // Strings and numbers always encode.
	return printableJSON(text) + "\n"
}

// A table is a heading and rows. Every cell comes from a home or a user, so none is trusted.
type table [][]string

func (t *table) add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = printable(fmt.Sprint(cell))
	}
	*t = append(*t, row)
}

func (t table) String() string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range t {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	_ = w.Flush() // A strings.Builder never fails.
	return text.String()
}

func statusTables(reports []admin.Report) string {
	var parts []string
	for _, t := range []table{homeTable(reports), transactionTable(reports), objectTable(reports), shareTable(reports), typeTable(reports)} {
		if len(t) > 1 {
			parts = append(parts, t.String())
		}
	}
	for _, r := range reports {
		for _, notice := range notices(r.Status) {
			if line := printable(notice) + "\n"; !slices.Contains(parts, line) {
				parts = append(parts, line)
			}
		}
		if r.Err != nil {
			parts = append(parts, printable(r.Err.Error())+"\n")
		} else if live := r.Status.Counts.Live; live > shownTransactions {
			parts = append(parts, fmt.Sprintf("home %s: only the oldest %d of %d transactions are shown; --json lists %d\n",
				printable(r.Home), shownTransactions, live, len(r.Status.Transactions)))
		}
	}
	return strings.Join(parts, "\n")
}

func notices(home status.Home) (lines []string) {
	for _, missing := range home.MissingLogs {
		lines = append(lines, missing.Advice)
	}
	for _, family := range home.Unserved {
		lines = append(lines, family.Reason)
	}
	return append(lines, moveNotices(home)...)
}

func homeTable(reports []admin.Report) table {
	t := table{{"HOME", "STATE", "STORAGE", "OBJECTS", "LIVE", "IN DOUBT", "COMMITTED", "ABORTED"}}
	for _, r := range reports {
		if r.Err != nil {
			t.add(r.Home, "unreachable", "-", "-", "-", "-", "-", "-")
			continue
		}
		state, storage, n := "serving", "memory-only", r.Status.Counts
		if r.Status.Draining {
			state = "draining"
		} else if r.Status.Counts.Disputes > 0 {
			state = "wrong log"
		}
		if r.Status.Durable {
			storage = "durable"
		}
		t.add(r.Home, state, storage, n.Objects, n.Live, n.InDoubt, n.Committed, n.Aborted)
	}
	return t
}

func transactionTable(reports []admin.Report) table {
	t := table{{"TRANSACTION", "HOME", "AGE", "STATE", "OBJECTS", "WAITS FOR"}}
	for _, r := range reports {
		live := r.Status.Transactions
		for _, tx := range live[:min(len(live), shownTransactions)] {
			state := strings.ReplaceAll(tx.State, "_", " ")
			if tx.Irrevocable {
				state += ", irrevocable"
			}
			if len(tx.Members) > 0 {
				state += fmt.Sprintf(", group of %d", len(tx.Members))
			}
			t.add(short(tx.ID), r.Home, age(tx.AgeMillis), state, some(tx.Objects), cmp.Or(blockers(tx), "-"))
		}
	}
	return t
}

func objectTable(reports []admin.Report) table {
	t := table{{"HOTTEST OBJECT", "QUEUE", "WAITS"}}
	for _, r := range reports {
		for _, o := range r.Status.Hottest {
			t.add(shownAddress(o.Address), o.Queue, o.Waits)
		}
	}
	return t
}

// typeTable gives each type once, with all the homes that serve it alike.
func typeTable(reports []admin.Report) table {
	type variant struct{ name, methods string }
	var variants []variant
	homes := map[variant][]string{}
	for _, r := range reports {
		for _, typ := range r.Status.Types {
			v := variant{name: typ.Name}
			if len(typ.Bound) > 0 {
				v.name += " (bound: " + some(typ.Bound) + ")"
			}
			if len(typ.Spread) > 0 {
				v.name += " (spread: " + strings.Join(typ.Spread, ",") + ")"
			}
			for _, line := range methodLines(typ) {
				v.methods += printable(line) + "\n"
			}
			if homes[v] == nil {
				variants = append(variants, v)
			}
			homes[v] = append(homes[v], r.Home)
		}
	}
	t := table{{"TYPE", "HOMES", "METHODS"}}
	for _, v := range variants {
		name, where := v.name, strings.Join(homes[v], ",")
		for method := range strings.SplitSeq(strings.TrimSuffix(v.methods, "\n"), "\n") {
			t.add(name, where, method)
			name, where = "", ""
		}
	}
	return t
}

// methodLines gives a line to each method, and then to each struct that their arguments hold.
func methodLines(typ status.Type) (lines []string) {
	const layout = "%-9s %s%s"
	for _, m := range typ.Methods {
		if m.Overwrite {
			m.Kind = "overwrite"
		}
		lines = append(lines, fmt.Sprintf(layout, m.Kind, m.Name, m.Signature))
	}
	for _, s := range typ.Structs {
		var fields []string
		for _, f := range s.Fields {
			fields = append(fields, fmt.Sprintf("%q: %s", f.Name, f.Type))
		}
		lines = append(lines, fmt.Sprintf(layout, "struct", s.Name, " {"+strings.Join(fields, ", ")+"}"))
	}
	return lines
}

// blockers says what a transaction is waiting for, or returns "".
func blockers(tx status.Transaction) string {
	var parts []string
	for _, w := range tx.Waits {
		parts = append(parts, fmt.Sprintf("%s on %s (%s, %s)", short(w.Blocker), shownAddress(w.Object), w.Condition, age(w.AgeMillis)))
	}
	for _, home := range tx.Awaiting {
		parts = append(parts, "home "+home)
	}
	return strings.Join(parts, "; ")
}

func short(id string) string { return id[:min(len(id), shownDigits)] }

func age(millis int64) string {
	d := time.Duration(millis) * time.Millisecond
	if d >= time.Second {
		d = d.Round(100 * time.Millisecond)
	}
	return d.String()
}

// shownAddress keeps a long key from stretching every row.
func shownAddress(address string) string {
	cut := fmt.Sprintf("%.60s", address)
	if len(cut) < len(address) {
		return quoted(cut) + "..."
	}
	return quoted(address)
}

func some(names []string) string {
	const most = 3
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, shownAddress(name))
	}
	if len(names) > most {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}

package cli

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/transport"
)

// settleWait is how long abort waits for homes to settle a transaction that has voted.
const settleWait = time.Second

var idPattern = regexp.MustCompile(`^[0-9a-f]{4,32}$`)

func (p Process) abortCommand() *cobra.Command {
	var c caller
	cmd := &cobra.Command{
		Use:   "abort ID",
		Short: "Abort a stuck transaction, where that is safe",
		Long: `Abort a stuck transaction and free its objects. ID is its id, or enough of the start of it,
as 'suprema status' shows. A transaction that has voted is not aborted by force: its homes
settle it among themselves, and it commits if all of them voted.

Exit code: 0 aborted, 1 committed, refused or not found, 2 bad usage, 3 voted and outcome unknown.`,
		Example: `  suprema abort 5f0c1b7e9a3d`,
		Args:    arguments(1, 1, "one transaction ID"),
		RunE: p.action(clientRules, func(ctx context.Context, args []string) error {
			prefix, _, _ := strings.Cut(strings.ToLower(trim(args[0])), "+")
			if !idPattern.MatchString(prefix) {
				return usagef("ID must be 4 to 32 hexadecimal digits, as 'suprema status' shows")
			}
			return c.withSession(ctx, func(ctx context.Context, s *session.Session) error { return p.abort(ctx, &c, s, prefix) })
		}),
	}
	c.addFlags(cmd, p, 2*operatorTimeout)
	return cmd
}

func (p Process) abort(ctx context.Context, c *caller, s *session.Session, prefix string) error {
	// A silent home must leave time to act on the others: it is the likeliest reason to be here.
	surveying, cancel := context.WithTimeout(ctx, c.timeout/4)
	defer cancel()
	reports, err := c.survey(surveying, s)
	if err != nil {
		return err
	}
	var caveat string
	if err := incomplete(reports); err != nil {
		caveat = fmt.Sprintf(" (%v)", err)
	}
	notFound := errors.Newf("no home holds a live transaction %s: it has ended, or the id is wrong%s", prefix, caveat)
	id, found, err := complete(prefix, reports)
	if err != nil || !found {
		return cmp.Or(err, notFound)
	}

	// Every home is asked, since status lists only a home's oldest transactions.
	var homes []string
	for _, r := range reports {
		if r.Err == nil {
			homes = append(homes, r.Home)
		}
	}
	settling, cancel := context.WithTimeout(ctx, settleWait)
	defer cancel()
	for voted := false; ; voted = true {
		states, err := evictAt(ctx, s, homes, id)
		switch {
		case len(states[wire.Aborted]) > 0:
			fmt.Fprintln(p.Stdout, printable(fmt.Sprintf("aborted %s%s", id, caveat)))
			return nil
		case len(states[wire.Committed]) > 0:
			return errors.Newf("transaction %s was not aborted: all its homes had voted, and it committed", id)
		case errors.Is(err, transport.ErrDenied) && len(states) == 0 && !voted:
			return errors.Wrapf(err, "cannot abort transaction %s", id)
		case err != nil:
			return &exit{exitUnknown, errors.Newf("transaction %s may or may not be aborted: %s", id, c.explain(err))}
		case len(states) == 0 && !voted:
			return notFound
		case len(states) == 0:
			return &exit{exitUnknown, errors.Newf("transaction %s had voted, so its homes settled it among themselves, and its objects are free; "+
				"'suprema outcome' with its whole id tells whether it committed", id)}
		}
		if homes = slices.Concat(slices.Collect(maps.Values(states))...); !pause(settling) {
			return &exit{exitUnknown, errors.Newf("transaction %s was not aborted: it has voted, and may have committed elsewhere. It waits for %s. "+
				"Bring a missing home back or declare it with 'suprema gone'; abort a blocking transaction", id, obstacles(ctx, s, homes, id))}
		}
	}
}

// complete returns the id that prefix is, or the only listed one that it starts.
func complete(prefix string, reports []admin.Report) (id wire.TxID, found bool, err error) {
	if id, err := wire.ParseTxID(prefix); err == nil {
		return id, true, nil
	}
	var matches []string
	for _, r := range reports {
		for _, tx := range r.Status.Transactions {
			// A member stands for its group.
			named := strings.HasPrefix(tx.ID, prefix) || slices.ContainsFunc(tx.Members, func(id string) bool { return strings.HasPrefix(id, prefix) })
			if named && !slices.Contains(matches, tx.ID) {
				matches = append(matches, tx.ID)
			}
		}
	}
	switch len(matches) {
	case 0:
		return id, false, nil
	case 1:
		id, err = wire.ParseTxID(matches[0])
		return id, true, err
	}
	return id, false, errors.Newf("nothing was aborted: %s is the start of %s", prefix, strings.Join(matches, " and "))
}

// evictAt returns the homes that hold the transaction, by its state there afterwards.
func evictAt(ctx context.Context, s *session.Session, homes []string, id wire.TxID) (states map[wire.State][]string, failure error) {
	states = map[wire.State][]string{}
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, home := range homes {
		asking.Go(func() {
			state, err := admin.Evict(ctx, s, home, id)
			mu.Lock()
			defer mu.Unlock()
			// A home that was silent may have acted, which says more than another's refusal.
			if failure == nil || err != nil && errors.Is(failure, transport.ErrDenied) {
				failure = err
			}
			if state != 0 {
				states[state] = append(states[state], home)
			}
		})
	}
	asking.Wait()
	return states, failure
}

func obstacles(ctx context.Context, s *session.Session, homes []string, id wire.TxID) string {
	reports, _ := admin.Survey(ctx, s, homes...) // Only discovery fails.
	var all []string
	for _, r := range reports {
		for _, tx := range r.Status.Transactions {
			if text := blockers(tx); (tx.ID == id.String() || slices.Contains(tx.Members, id.String())) && text != "" && !slices.Contains(all, text) {
				all = append(all, text)
			}
		}
	}
	return cmp.Or(strings.Join(all, "; "), "its homes' logs")
}

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/bank"
	"github.com/suprema/suprema/e2e/internal/rig"
)

const (
	lease   = 2 * time.Second
	tellers = 3
	// recoveryLimit is well under the clients' patience of 10 s. So it catches a
	// transaction that loses a message, and blocks the rest until its client gives up.
	recoveryLimit = 3 * lease
)

// A load is a bank of three homes, with teller processes at work on it.
type load struct {
	*rig.Deployment
	t       *testing.T
	random  *rand.Rand
	history *bank.History
	tellers []teller
	hired   int
	// oldHomes says that some homes were of the first release.
	oldHomes bool
	// recoveries holds the times from the end of a fault to an audit.
	recoveries []time.Duration
	// auditor is the test's own client, which no fault is aimed at.
	auditor *bank.Teller
}

type teller struct {
	*rig.Process
	name string
}

func startLoad(t *testing.T, plan rig.Plan) *load {
	plan.Homes, plan.Flags = []string{"a", "b", "c"}, append(plan.Flags, "--lease="+lease.String())
	l := &load{t: t, random: newRandom(t), Deployment: rig.Deploy(t, bin, plan), history: &bank.History{}, oldHomes: plan.Release != ""}
	l.auditor = &bank.Teller{Name: "auditor", Client: l.Client(t), Accounts: bank.Accounts(l.Homes), Record: func(op bank.Op) { l.history.Record(op) }}
	require.NoError(t, bank.Open(patient(t), l.auditor.Client, l.auditor.Accounts))
	l.startTellers()
	return l
}

func (l *load) hire() teller { return l.hireFrom(bin) }

func (l *load) hireFrom(build rig.Bin) teller {
	reach, err := json.Marshal(l.Reach)
	require.NoError(l.t, err)
	l.hired++
	name := fmt.Sprint("t", l.hired)
	p := rig.Start(l.t, rig.Command{Path: build.Path(tellerProgram), Stdout: l.history.Writer(), Args: []string{
		"-name", name, "-reach", string(reach), "-homes", strings.Join(l.Homes, ","), "-seed", fmt.Sprint(l.random.Uint64()),
	}})
	p.AwaitLog("ready")
	return teller{p, name}
}

func (l *load) startTellers() {
	for range tellers {
		l.tellers = append(l.tellers, l.hire())
	}
	l.awaitProgress()
}

// signalAll sends s to all the processes before it waits for any.
func signalAll(processes []*rig.Process, s syscall.Signal, code int) {
	for _, p := range processes {
		p.Signal(s)
	}
	for _, p := range processes {
		p.Expect(code)
	}
}

func (l *load) homeProcesses() (all []*rig.Process) {
	for _, node := range l.Nodes {
		all = append(all, node.Process)
	}
	return all
}

// dismissTellers returns their processes, for the caller to end.
func (l *load) dismissTellers() (all []*rig.Process) {
	for _, teller := range l.tellers {
		all = append(all, teller.Process)
	}
	l.tellers = nil
	return all
}

func (l *load) stopTellers() { signalAll(l.dismissTellers(), syscall.SIGTERM, 0) }

// awaitProgress requires that many transfers begun from now on commit, by every teller and at every
// home, and that some are refused in every way.
func (l *load) awaitProgress() {
	l.t.Helper()
	mark, since, least := l.history.Len(), bank.Now(), size(10, 40)
	rig.Await(l.t, func() error {
		commits, parties := map[string]int{}, slices.Clone(l.Homes)
		ops := slices.DeleteFunc(l.history.From(mark), func(op bank.Op) bool { return op.Start <= since })
		for _, op := range ops {
			if op.IsTransfer() && op.Outcome == bank.Committed {
				commits[op.Teller]++
				commits[op.From.Home()]++
				commits[op.To.Home()]++
			}
		}
		for _, teller := range l.tellers {
			require.True(l.t, teller.Running(), "teller %s has exited", teller.name)
			parties = append(parties, teller.name)
		}
		if slices.ContainsFunc(parties, func(party string) bool { return commits[party] < least }) {
			return errors.Newf("too little progress among %v: %v", parties, commits)
		}
		return l.missingRefusal(ops)
	})
}

// missingRefusal names a kind of refusal that ops lack.
func (l *load) missingRefusal(ops []bank.Op) error {
	kinds := map[string]func(bank.Op) bool{
		"in one go":                    func(op bank.Op) bool { return op.OneGo },
		"in a body":                    func(op bank.Op) bool { return !op.OneGo },
		"because of earlier transfers": func(op bank.Op) bool { return op.Amount <= bank.Opening },
	}
	for _, home := range l.Homes {
		kinds["at home "+home] = func(op bank.Op) bool { return op.From.Home() == home }
	}
	for name, is := range kinds {
		if !slices.ContainsFunc(ops, func(op bank.Op) bool { return op.IsRefusal() && is(op) }) {
			return errors.Newf("no transfer was refused %s", name)
		}
	}
	return nil
}

// dawdle lets a random time pass, so that a fault falls at any step of a transaction, or lasts any time.
func (l *load) dawdle(most time.Duration) { time.Sleep(time.Duration(l.random.Int64N(int64(most)))) }

func (l *load) someHome() string { return l.Homes[l.random.IntN(len(l.Homes))] }

// awaitAudit returns the time from since until an irrevocable audit commits. That waits
// for every earlier transaction to end, so all objects are then free and all homes serve.
func (l *load) awaitAudit(since time.Duration) time.Duration {
	l.t.Helper()
	var op bank.Op
	rig.Await(l.t, func() error {
		ctx, cancel := context.WithTimeout(l.t.Context(), rig.Patience)
		defer cancel()
		if op = l.auditor.Audit(ctx, true, l.auditor.Accounts); op.Outcome != bank.Committed {
			return errors.Newf("no audit commits: %s", op.Err)
		}
		return nil
	})
	return (op.End - since).Round(time.Millisecond)
}

func (l *load) requireRecovery() {
	l.t.Helper()
	took := l.awaitAudit(bank.Now())
	assert.LessOrEqual(l.t, took, recoveryLimit, "the bank stalled after the fault was over")
	l.recoveries = append(l.recoveries, took)
}

// verify checks the history against the homes' state, which it returns. The tellers must have stopped.
func (l *load) verify() bank.Books {
	l.t.Helper()
	l.awaitAudit(0)
	ctx := patient(l.t)
	books, err := bank.ReadBooks(ctx, l.auditor.Client, l.auditor.Accounts)
	require.NoError(l.t, err)
	require.NoError(l.t, l.history.Err())
	ops, tally := l.history.From(0), map[string]int{}
	l.askVerdicts(ctx, ops)
	for _, op := range ops {
		tally[category(op)]++
	}
	l.t.Logf("history of %d: %v", len(ops), tally)
	require.NoError(l.t, bank.Check(ops, books))
	if !l.oldHomes {
		require.NoError(l.t, bank.CheckOneGo(ops))
	}
	require.Positive(l.t, tally["audits"])
	require.NoError(l.t, l.missingRefusal(ops))
	return books
}

// askVerdicts asks about every transfer that has no answer, was refused or may have been in a group,
// and about a sample of the rest.
func (l *load) askVerdicts(ctx context.Context, ops []bank.Op) {
	const askers = 16
	var asking sync.WaitGroup
	for first := range askers {
		asking.Go(func() {
			for i := first; i < len(ops); i += askers {
				op := &ops[i]
				wanted := op.Outcome == bank.Pending || op.Outcome == bank.Unknown || op.IsRefusal() || op.OneGo || i%50 == 0
				// An id with no + names no home.
				if wanted && op.IsTransfer() && strings.Contains(op.TxID, "+") {
					op.Verdict = bank.OutcomeOf(l.auditor.Client.Outcome(ctx, op.TxID))
				}
			}
		})
	}
	asking.Wait()
}

func category(op bank.Op) string {
	switch {
	case op.Outcome == bank.Committed && op.IsTransfer():
		return "transfers"
	case op.Outcome == bank.Committed:
		return "audits"
	case op.Outcome == bank.Aborted:
		return "aborted/" + op.Cause
	case op.Outcome == bank.Pending:
		return strings.TrimSuffix("killed/"+string(op.Verdict), "/")
	}
	return strings.TrimSuffix(string(op.Outcome)+"/"+string(op.Verdict), "/")
}

// finish checks the history, that the homes hold nothing more, and that none exited on the way.
func (l *load) finish() {
	l.t.Helper()
	l.t.Logf("from the end of a fault to an audit: %s", spread(l.recoveries))
	l.stopTellers()
	l.verify()
	awaitIdle(l.t, l.Deployment)
	l.StopHomes()
}

// repeat runs round n times, and then until it has once reported that its fault
// struck where it was meant to: at a random moment, that takes a little luck.
func (l *load) repeat(n int, round func() (struck bool)) {
	l.t.Helper()
	const spare = 30
	for i, struck := 0, false; i < n || !struck; i++ {
		require.Less(l.t, i, n+spare, "the fault never struck")
		l.dawdle(100 * time.Millisecond)
		struck = round() || struck
		l.requireRecovery()
		l.awaitProgress()
	}
}

// rounds runs a fault n times, with progress after each.
func (l *load) rounds(n int, fault func()) {
	l.t.Helper()
	l.repeat(n, func() bool {
		fault()
		return true
	})
}

func elapsed(since time.Duration) time.Duration { return (bank.Now() - since).Round(time.Millisecond) }

func spread(times []time.Duration) string {
	slices.Sort(times)
	return fmt.Sprintf("n=%d min=%v median=%v max=%v", len(times), times[0], times[len(times)/2], times[len(times)-1])
}

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/bank"
	"github.com/suprema/suprema/e2e/internal/rig"
)

var natsCLI = rig.Program{Name: "nats", Package: "github.com/nats-io/natscli/nats", Module: "natscli"}

// A backup that succeeds holds every transfer that was acknowledged before it, and no half of one.
func TestOnlineBackupsUnderTransfersAndKills(t *testing.T) {
	over(t, func(t *testing.T, network rig.Network) {
		l, dir := startLoad(t, rig.Plan{Network: network, Storage: rig.Data}), t.TempDir()
		began, failed := map[string]time.Duration{}, 0
		backUp := func(meanwhile func()) {
			file, at := filepath.Join(dir, fmt.Sprint(len(began)+failed)), bank.Now()
			command := l.Suprema("backup", file)
			if meanwhile(); command.Wait().Code == 0 {
				began[file] = at
			} else {
				failed++
				require.NoFileExists(t, file)
			}
		}
		l.rounds(size(2, 10), func() {
			node := l.Nodes[l.someHome()]
			backUp(func() {
				l.dawdle(400 * time.Millisecond)
				node.Kill()
				node.Restart()
			})
			backUp(func() {})
		})
		l.stopTellers()
		final, ops := l.verify(), l.history.From(0)
		l.StopHomes()
		t.Logf("backups: %d made, %d failed", len(began), failed)
		require.NotEmpty(t, began)
		files, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Len(t, files, len(began), "a failed backup left a file")

		for file, at := range began {
			require.NoError(t, os.RemoveAll(filepath.Join(l.Dir, "data")))
			for _, home := range l.Homes {
				rig.Start(t, rig.Command{Path: bin.Path(rig.Suprema),
					Args: []string{"restore", file, "--name", home, "--data", filepath.Join(l.Dir, "data", home)}}).Expect(0)
			}
			l.RestartHomes()
			l.awaitAudit(0)
			books, err := bank.ReadBooks(patient(t), l.auditor.Client, l.auditor.Accounts)
			require.NoError(t, err)
			total, entries := int64(0), map[string]int{}
			for account, book := range books {
				total += book.Balance
				require.True(t, slices.Equal(book.Ledger, final[account].Ledger[:len(book.Ledger)]), "the ledger of %s is not an earlier one", account)
				for _, id := range book.Ledger {
					entries[id]++
				}
			}
			require.EqualValues(t, bank.Opening*len(books), total)
			for _, op := range ops {
				if op.IsTransfer() && (entries[op.ID] > 0 || op.Outcome == bank.Committed && op.End < at) {
					require.Equal(t, 2, entries[op.ID], "the ledger entries of %+v", op)
				}
			}
			l.StopHomes()
		}
	}, rig.External, rig.TCP)
}

func TestBackupOfDirectories(t *testing.T) {
	t.Parallel()
	backUpAndRestore(startLoad(t, rig.Plan{Network: rig.TCP, Storage: rig.Data}), "cp -a ", "mv ")
}

func TestBackupOfStreams(t *testing.T) {
	if !long {
		t.Skip("building the nats command is left to E2E_SIZE=long")
	}
	require.NoError(t, bin.Build(natsCLI)) // Before the parallel tests, whose timing it would upset.
	t.Parallel()
	backUpAndRestore(startLoad(t, replicated()), "nats stream backup ", "nats stream rm ")
}

// backUpAndRestore takes the beginnings of two commands in docs/durability.md.
func backUpAndRestore(l *load, backup, restore string) {
	require.NoError(l.t, os.Mkdir(filepath.Join(l.Dir, "backups"), 0o700))
	signalAll(l.homeProcesses(), syscall.SIGTERM, 0) // Under load.
	runDocumented(l, backup)
	signalAll(l.dismissTellers(), syscall.SIGKILL, -1) // So the homes come back to just what was copied.
	l.RestartHomes()
	saved, savedOps := l.verify(), l.history.From(0)

	l.startTellers()
	l.stopTellers()
	require.NotEqual(l.t, saved, l.verify())

	l.StopHomes()
	runDocumented(l, restore)
	l.RestartHomes()
	l.requireRecovery()
	l.history = &bank.History{}
	for _, op := range savedOps {
		l.history.Record(op)
	}
	require.Equal(l.t, saved, l.verify())
	l.startTellers()
	l.finish()
}

// runDocumented runs the manual's own line for every home, within the test's directory and on its servers.
func runDocumented(l *load, beginning string) {
	manual, err := os.ReadFile("../docs/durability.md")
	require.NoError(l.t, err)
	lines := regexp.MustCompile(`(?m)^`+regexp.QuoteMeta(beginning)+`.*$`).FindAllString(string(manual), -1)
	require.Len(l.t, lines, 1, "the lines of the manual that begin with %q", beginning)
	// --force stands for the operator's answer to "really delete?".
	line := strings.NewReplacer("/var/lib/suprema/", "data/", "/backups/", "backups/", "stream rm ", "stream rm --force ").Replace(lines[0])
	require.NotRegexp(l.t, `\s[/~]`, line, "a path outside the test's directory")
	for _, home := range l.Homes {
		rig.Start(l.t, rig.Command{
			Path: "/bin/sh", Args: []string{"-c", regexp.MustCompile(`([/~])a\b`).ReplaceAllString(line, "${1}"+home)}, Dir: l.Dir,
			Env: []string{"PATH=" + string(bin) + ":" + os.Getenv("PATH"), "HOME=" + l.Dir, "NATS_URL=" + l.NATS},
		}).Expect(0)
	}
}

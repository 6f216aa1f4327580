package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/bank"
	"github.com/suprema/suprema/e2e/internal/rig"
)

var natsCLI = rig.Program{Name: "nats", Package: "github.com/nats-io/natscli/nats", Module: "natscli"}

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

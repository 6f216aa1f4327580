package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/bench/internal/bank"
	"github.com/suprema/suprema/bench/internal/deploy/deploytest"
	"github.com/suprema/suprema/bench/internal/eigen"
	"github.com/suprema/suprema/bench/internal/upkeep"
	"github.com/suprema/suprema/bench/internal/workload"
)

func TestMain(m *testing.M) {
	deploytest.Main(m, append(bank.Programs(), upkeep.Program(func() {}))...)
}

// bench runs a command line, with more arguments that are not split, and checks its exit status.
func bench(t *testing.T, status int, line string, more ...string) (stdout, stderr string) {
	t.Helper()
	var out, progress strings.Builder
	require.Equal(t, status, run(t.Context(), append(strings.Fields(line), more...), &out, &progress), progress.String())
	return out.String(), progress.String()
}

func TestJSONIsOneObjectALine(t *testing.T) {
	for line, schemes := range map[string][]string{
		"eigen --json --transport tcp --clients 2 --homes 2 --txns 1 --op-time 0 --runs 2": {"sva", "optsva"},
		"bank --json --transport tcp --clients 2 --accounts 2 --duration 5ms":              {"optsva"},
	} {
		stdout, _ := bench(t, 0, line, "--schemes", strings.Join(schemes, ", "))
		var got []string
		for line := range strings.Lines(stdout) {
			var fields map[string]any
			require.NoError(t, json.Unmarshal([]byte(line), &fields))
			for _, name := range []string{"ops_per_s", "txn_per_s", "p50_ms", "p99_ms", "aborts"} {
				require.IsType(t, 0.0, fields[name], name)
			}
			got = append(got, fields["scheme"].(string))
		}
		require.Equal(t, schemes, got)
	}
}

func TestBankRowsShowRefusalsAndEveryProcessIsProfiled(t *testing.T) {
	dir := t.TempDir()
	stdout, _ := bench(t, 0, "bank --json --schemes optsva --transport tcp --clients 2 --accounts 2 --duration 1ms "+
		"--overdrafts 100 --opening 7 --processes 2 --homes 1 --profile", dir)
	var fields map[string]any
	require.NoError(t, json.Unmarshal([]byte(stdout), &fields))
	require.Positive(t, fields["refused_per_s"])
	for name, want := range map[string]float64{
		"txn_per_s": 0, "cascades": 0, "overdrafts_percent": 100, "opening_cents": 7, "processes": 2, "homes": 1,
	} {
		require.Equal(t, want, fields[name], name)
	}
	for _, process := range []string{"client1", "client2", "a"} {
		require.FileExists(t, filepath.Join(dir, "bank-optsva-tcp-c2-a2-overdrafts100-opening7-p2-h1-run1-"+process+".pprof"))
	}
}

func TestBadUsageNamesItsCause(t *testing.T) {
	for line, cause := range map[string]string{
		"eigen --reads 101":            "--reads is 101",
		"eigen --clients 0":            "--clients is 0",
		"eigen --locality NaN":         "--locality is NaN",
		"eigen --hot-ops 0":            "nothing to measure",
		"eigen --schemes optsva,2pl":   `"2pl": use any of optsva,`,
		"eigen --transport udp":        "use nats or tcp",
		"eigen --preset all":           "use clients, homes or mild",
		"eigen --plots docs":           "needs a --preset",
		"bank --accounts 1":            "--accounts is 1",
		"bank --overdrafts 101":        "--overdrafts is 101",
		"bank --overdrafts NaN":        "--overdrafts is NaN",
		"bank --opening 0":             "--opening is 0",
		"bank --processes 0":           "--processes is 0",
		"bank --processes 65":          "each process needs a client",
		"bank --homes 27":              "--homes is 27",
		"bank --homes 5 --accounts 4":  "each home needs an account",
		"bank --duration 3":            "missing unit",
		"bank --schemes=":              "--schemes is empty",
		"bank --durable --dir main.go": "not a directory",
		"targets --only 99":            `--only has "99"`,
		"targets --out docs":           "name a Markdown file",
		"eigenbench":                   "unknown command",
	} {
		stdout, stderr := bench(t, exitUsage, line)
		require.Empty(t, stdout, line)
		require.Contains(t, stderr, cause, line)
	}
}

func TestAMissingPeerDoesNotStopTheOthers(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	stdout, stderr := bench(t, exitFailed, "bank --schemes etcd,optsva --transport tcp --clients 1 --accounts 2 --duration 1ms")
	require.Contains(t, stderr, "apt-get install etcd-server")
	require.Contains(t, stdout, "optsva")
}

func TestPresetsVaryWhatThePaperDoes(t *testing.T) {
	base := eigen.Config{Shape: workload.Paper()}
	for preset, want := range map[string]struct{ panels, points, mostClients, mildOps int }{
		"clients": {3, 6, 1024, 0}, "homes": {6, 4, 256, 0}, "mild": {3, 4, 256, 10},
	} {
		panels, err := expandPreset(preset, base, func(string) bool { return false })
		require.NoError(t, err)
		require.Len(t, panels, want.panels, preset)
		require.Len(t, panels[0].points, want.points, preset)
		last := panels[0].points[want.points-1]
		require.Equal(t, []int{want.mostClients, 16, want.mildOps}, []int{last.Clients, last.Homes, last.MildOps}, preset)
	}
}

func TestAPresetDrawsItsPlot(t *testing.T) {
	dir := t.TempDir()
	stdout, _ := bench(t, 0, "eigen --preset mild --reads 50 --clients 2 --txns 1 --op-time 0 --transport tcp --schemes sva --plots", dir)
	require.Equal(t, 4, strings.Count(stdout, "\nsva"))
	require.FileExists(t, filepath.Join(dir, "eigen-mild-o10-r50.svg"))
}

func TestProfilesCoverEveryProcess(t *testing.T) {
	dir := t.TempDir()
	bench(t, 0, "bank --schemes optsva --transport tcp --clients 1 --accounts 2 --duration 1ms --profile", dir)
	for _, process := range []string{"client", "a", "b"} {
		info, err := os.Stat(filepath.Join(dir, "bank-optsva-tcp-c1-a2-run1-"+process+".pprof"))
		require.NoError(t, err)
		require.Positive(t, info.Size())
	}
}

// The other targets only arrange runs that the packages' own tests make.
func TestTargetsWriteTheirPage(t *testing.T) {
	path := filepath.Join(t.TempDir(), "figures.md")
	bench(t, 0, "targets --quick --runs 1 --only 5,6,7,8,9,10,12 --out", path)
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	for _, text := range []string{
		"--quick", "Hardware", "time per waiter", "spans received", "is ready", "queue, disk: log bytes", "(figures-8.svg)",
		"2 processes: commits with 10% overdrafts", "64 clients: optsva-pipelined / floor", "3 homes: µs", "## 12.",
	} {
		require.Contains(t, string(page), text)
	}
	require.FileExists(t, filepath.Join(filepath.Dir(path), "figures-8.svg"))
}

func TestAHomeIsAddedUnderLoad(t *testing.T) {
	stdout, stderr := bench(t, 0, "targets --quick --runs 1 --only 16")
	require.NotContains(t, stderr, "not measured")
	require.Regexp(t, `transactions that failed in all runs +0 `, stdout, stderr)
	require.Regexp(t, `its distance from a third .* met\n`, stdout)
}

func TestWithoutTheReleaseThePageSaysSo(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	path := filepath.Join(t.TempDir(), "figures.md")
	bench(t, 0, "targets --quick --only 11 --out", path)
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Regexp(t, "Not measured: one client's latency over that of cc956b7: the release is unavailable.*full clone", string(page))
}

func TestTargetsAgainstOtherPrograms(t *testing.T) {
	if os.Getenv("SUPREMA_BENCH_PEERS") == "" {
		t.Skip("set SUPREMA_BENCH_PEERS=1 to run it")
	}
	stdout, stderr := bench(t, 0, "targets --quick --runs 1 --only 4,11")
	require.NotContains(t, stderr, "not measured")
	require.Regexp(t, `commits a second +1,000 accounts +4 accounts +4 accounts, 10% overdrafts\n`, stdout)
	require.Contains(t, stdout, "opening 100: answers of optsva-pipelined / of postgres")
	require.Contains(t, stdout, "p50 of optsva / at cc956b7")
}

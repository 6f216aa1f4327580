package e2e

import (
	"bufio"
	"fmt"
	"net/http"
	"regexp"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
)

// release is the commit whose homes, clients and logs this build must work with.
const release = "cc956b7"

func TestUpgradeOneHomeAtATime(t *testing.T) {
	t.Parallel()
	old := rig.BuildRelease(t, release, rig.Suprema, tellerProgram)
	for _, plan := range []rig.Plan{
		{Network: rig.Embedded, Storage: rig.Data, Release: old},
		{Network: rig.External, Storage: rig.JetStream, Release: old},
		{Network: rig.TCP, Storage: rig.Data, Release: old},
	} {
		t.Run(string(plan.Network), func(t *testing.T) {
			t.Parallel()
			// The home that goes back serves metrics, which tell of its snapshot.
			home, metrics := []string{"a", "b", "c"}[seed%3], rig.FreeAddr(t)
			plan.Env = map[string][]string{home: {"SUPREMA_HTTP=" + metrics}}
			l := startLoad(t, plan)
			l.tellers = append(l.tellers, l.hireFrom(old), l.hireFrom(old))
			l.awaitProgress()
			replace := func(home string, build rig.Bin, end func(*rig.Process)) {
				l.rounds(1, func() {
					end(l.Nodes[home].Process)
					l.Nodes[home].RestartAs(build.Path(rig.Suprema))
				})
				requireCommandsWork(l, old, bin)
			}

			// A drain is how it is done. A kill leaves votes in doubt for the other build to settle.
			drain, kill := (*rig.Process).Stop, (*rig.Process).Kill
			first := l.random.IntN(len(l.Homes))
			for i, end := range []func(*rig.Process){drain, kill, drain} {
				replace(l.Homes[(first+i)%len(l.Homes)], bin, end)
			}

			// The stored format is still version 1, so a home can go back, also from a snapshot.
			replace(home, old, kill)
			replace(home, bin, kill)
			provokeSnapshot(l, home)
			awaitSnapshot(t, metrics)
			l.awaitProgress()
			ballast := builtin.CellAt(home, "ballast")
			want := getCell(t, l.auditor.Client, ballast)
			for _, build := range []rig.Bin{old, bin} {
				replace(home, build, drain)
				require.True(t, want.String() == getCell(t, l.auditor.Client, ballast).String(), "the ballast has changed")
			}
			l.finish()
		})
	}
}

func awaitSnapshot(t *testing.T, addr string) {
	taken := regexp.MustCompile(`(?m)^` + tracing.MetricLogSnapshots + ` [1-9]`)
	rig.Await(t, func() error {
		response, err := http.Get("http://" + addr + "/metrics")
		require.NoError(t, err)
		defer response.Body.Close()
		if !taken.MatchReader(bufio.NewReader(response.Body)) {
			return errors.New("the home has taken no snapshot")
		}
		return nil
	})
}

// requireCommandsWork requires that the command of each build can commit at every home, and read their status.
func requireCommandsWork(l *load, builds ...rig.Bin) {
	var calls []string
	for _, home := range l.Homes {
		calls = append(calls, fmt.Sprintf("%s/counter/commands.Add(1)", home))
	}
	for _, build := range builds {
		for _, command := range []rig.Command{l.Command("tx", calls...), l.Command("status", l.Homes...)} {
			command.Path = build.Path(rig.Suprema)
			rig.Start(l.t, command).Expect(0)
		}
	}
}

package e2e

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/rig"
)

func TestMoveAFamilyThatTheReleaseStored(t *testing.T) {
	t.Parallel()
	old, m := rig.BuildRelease(t, release, rig.Suprema), rig.NewModule(t, rig.ReleaseSource(t, release))
	m.Copy("depositor.go", "testdata/depositor/depositor.go")
	m.Run("go", "build", "-buildvcs=false", "-o", "depositor")

	f := deployFamily(t, rig.Plan{Network: rig.External, Storage: rig.Data, Release: old}, 60)
	f.AddHome("c")
	oldTx := func(calls ...string) *rig.Process {
		command := f.Command("tx", append(calls, "--json")...)
		command.Path = old.Path(rig.Suprema)
		return rig.Start(t, command)
	}
	var keys, deposits []string
	for i := range f.balances {
		keys, deposits = append(keys, strconv.Itoa(i)), append(deposits, fmt.Sprintf("%s.Deposit(%d)", account(i).Address(), f.balances[i].Load()))
	}
	oldTx(deposits...).Expect(0)

	for _, home := range f.Homes {
		require.Contains(t, f.Suprema("spread", "account=a,b,c").Expect(1).Stderr, "home "+home+" runs a release that cannot move objects")
		f.Nodes[home].Stop()
		f.Nodes[home].RestartAs(bin.Path(rig.Suprema))
	}
	f.requireBalances(f.Client(t))

	// The old program must reach what is at its first home, and be refused the rest.
	requireNoTwins := func() (moved int) {
		homes := f.requireExport(f.Suprema("export", "*/account"))
		depositor := rig.Start(t, rig.Command{Path: filepath.Join(m.Dir, "depositor"), Args: append([]string{f.NATS}, keys...)})
		answers := strings.Fields(depositor.Expect(0).Stdout)
		require.Len(t, answers, len(keys))
		for i, key := range keys {
			first := account(i).Address()
			if homes[key] == first.Home {
				require.Equal(t, fmt.Sprint(f.balances[i].Add(1)), answers[i], first)
				f.total++
				continue
			}
			require.Equal(t, "placement", answers[i], first)
			if moved++; moved <= 3 {
				require.Contains(t, oldTx(first.String()+".Deposit(1)").Expect(1).Stderr, "lives at home "+homes[key])
				require.Equal(t, fmt.Sprintf("[%d]\n", f.balances[i].Load()), oldTx(homes[key]+"/account/"+key+".Balance()").Expect(0).Stdout)
			}
		}
		require.Equal(t, homes, f.requireExport(f.Suprema("export", "*/account")))
		f.requireBalances(f.Client(t))
		return moved
	}
	require.Zero(t, requireNoTwins())
	f.Suprema("spread", "account=a,b,c").Expect(0)
	require.InDelta(t, len(keys)/3, requireNoTwins(), float64(len(keys)/6))

	// An emptied home is the likeliest to make a twin, above all once it has restarted with its old list.
	f.Suprema("spread", "account=c").Expect(0)
	f.StopHomes()
	f.RestartHomes()
	require.Equal(t, len(keys), requireNoTwins())
	f.StopHomes()
}

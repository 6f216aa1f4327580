package e2e

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/rig"
)

func TestMoveOverTCPToAHomeThatOnlyTheOperatorKnows(t *testing.T) {
	t.Parallel()
	token := filepath.Join(t.TempDir(), "operator-token")
	require.NoError(t, os.WriteFile(token, []byte("an operator's secret\n"), 0o600))
	asOperator := "--operator-token-file=" + token
	f := deployFamily(t, rig.Plan{Network: rig.TCP, Storage: rig.Data, Flags: []string{asOperator}}, 200)
	f.fund(f.Client(t))
	stop := f.startTransfers(4)
	toC := "--peer=c=" + f.AddHome("c").Peers["c"]

	require.Contains(t, f.Suprema("spread", asOperator, "account=a,b,c").Expect(1).Stderr, `home "c"`)
	require.Contains(t, f.Suprema("spread", toC, "account=a,b,c").Expect(1).Stderr, "only an operator may ask this")
	require.NotContains(t, f.Suprema("status", toC).Expect(0).Stdout, "being moved")
	f.Suprema("spread", toC, asOperator, "account=a,b,c").Expect(0)
	f.awaitTransfers()

	f.Nodes["b"].Kill()
	f.Nodes["b"].Restart()
	require.Regexp(t, `following the log.* homes=a,b,c started_with=a,b\n`, f.Nodes["b"].Log())
	f.awaitTransfers()
	stop()

	// None of this is told where c is.
	requireAllIsFound := func() {
		homes := f.requireExport(f.Suprema("export", asOperator, "*/account"))
		require.Equal(t, f.Homes, slices.Compact(slices.Sorted(maps.Values(homes))))
		f.requireBalances(f.Client(t))
		require.Regexp(t, `\nc +serving `, f.Suprema("status").Wait().Stdout)
		i := 0
		for homes[fmt.Sprint(i)] != "c" || account(i).Address().Home != "a" {
			i++
		}
		for _, home := range []string{"a", "c", "*"} {
			got := f.Suprema("tx", "--json", fmt.Sprintf("%s/account/%d.Balance()", home, i)).Expect(0).Stdout
			require.Equal(t, fmt.Sprintf("[%d]\n", f.balances[i].Load()), got)
		}
	}
	requireAllIsFound()

	require.Contains(t, f.Suprema("spread", toC, asOperator, "account=b,c").Expect(0).Stdout, "home a has been emptied")
	f.Nodes["a"].AwaitLog("can be switched off for good")
	f.RemoveHome("a")
	require.Contains(t, f.Suprema("gone", asOperator, "--timeout=6s", "a").Expect(0).Stdout, "told c that a is gone")
	delete(f.Peers, "a")
	requireAllIsFound()
	f.StopHomes()
}

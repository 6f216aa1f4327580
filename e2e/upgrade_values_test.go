package e2e

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/rig"
)

// What this build adds to calls, results, errors and the log, the release must pass over.
func TestAUsersValuesCrossReleases(t *testing.T) {
	t.Parallel()
	build := func(source string) string {
		m := rig.NewModule(t, source)
		m.Copy("diary.go", "testdata/diary/diary.go")
		m.Run("go", "tool", "supremagen", "-type", "Diary")
		m.Run("go", "build", "-buildvcs=false", "-o", "diary")
		return filepath.Join(m.Dir, "diary")
	}
	old, current, addr, data := build(rig.ReleaseSource(t, release)), build(".."), rig.FreeAddr(t), t.TempDir()
	entries, zoneOfLast := 0, "Europe/Berlin"
	for _, home := range []string{current, current, old, current} {
		node := rig.Launch(t, rig.Command{Path: home, Args: []string{"--name=a", "--listen=" + addr, "--data=" + data}}, "msg=ready")
		node.AwaitReady()
		for _, caller := range []string{current, old, current} {
			entries++
			both, zone := home == current && caller == current, ""
			if both {
				zone = zoneOfLast
			}
			printed := rig.Start(t, rig.Command{Path: caller, Env: []string{"HOME_ADDR=" + addr}}).Expect(0).Stdout
			require.Equal(t, fmt.Sprintf("%d 2026-03-28T09:00:00+01:00 %q true %t", entries, zone, both), printed)
			if zoneOfLast = ""; both {
				zoneOfLast = "Europe/Berlin"
			}
		}
		node.Stop()
	}
}

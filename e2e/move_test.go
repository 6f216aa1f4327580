package e2e

import (
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/rig"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/transport/nats"
)

func TestMoveFromTwoHomesToFourToThreeUnderKills(t *testing.T) {
	t.Parallel()
	f := deployFamily(t, replicated(), size(2000, 10_000))
	f.fund(f.Client(t))
	stop := f.startTransfers(8)
	f.AddHome("c")
	f.AddHome("d")
	s := newSaboteur(f)
	for range size(0, 4) {
		s.move("a,b", "a,b,c,d")
		s.move("a,b,c,d", "a,b")
	}
	s.move("a,b", "a,b,c,d")
	s.move("a,b,c,d", "b,c,d")

	awaitStatus(t, f.Deployment, "a", func(s homeStatus) bool { return s.Departure.Ready })
	f.Nodes["a"].AwaitLog("can be switched off for good")
	f.RemoveHome("a")
	f.awaitTransfers()
	f.Suprema("gone", "--timeout=6s", "a").Expect(0)
	f.awaitTransfers()
	stop()
	t.Logf("%d transfers; kills in mid-move: %v", f.transfers.Load(), s.kills)

	homes := f.requireExport(f.Suprema("export", "*/account"))
	require.Equal(t, f.Homes, slices.Compact(slices.Sorted(maps.Values(homes))))
	f.requireBalances(f.Client(t))
	f.Suprema("tx", "a/account/0.Balance()", "*/account/1.Balance()").Expect(0)
	awaitIdle(t, f.Deployment)

	backup := filepath.Join(t.TempDir(), "backup")
	require.Contains(t, f.Suprema("backup", backup).Expect(0).Stdout, " objects of b, c, d ")
	f.StopHomes()
	f.Storage, f.Plan.Flags = rig.Data, nil
	for _, home := range f.Homes {
		rig.Start(t, rig.Command{Path: bin.Path(rig.Suprema),
			Args: []string{"restore", backup, "--name", home, "--data", filepath.Join(f.Dir, "data", home)}}).Expect(0)
		f.Nodes[home] = f.LaunchHome(home)
		f.Nodes[home].AwaitReady()
	}
	require.Equal(t, homes, f.requireExport(f.Suprema("export", "*/account")))
	f.requireBalances(f.Client(t))
	f.StopHomes()
}

// The victims of a strike.
const (
	theCommand = "the command"
	aHome      = "a home"
	both       = "both"
)

// A saboteur kills processes in the middle of moves.
type saboteur struct {
	*family
	random *rand.Rand
	// watcher asks for status in the test's own process, since steps are faster than a command starts.
	watcher *session.Session
	kills   map[string]int
}

func newSaboteur(f *family) *saboteur {
	conn, err := nats.Connect(f.NATS)
	require.NoError(f.t, err)
	f.t.Cleanup(conn.Close)
	watcher, err := session.Open(f.t.Context(), nats.New(conn), rig.Patience, nil)
	require.NoError(f.t, err)
	f.t.Cleanup(func() { _ = watcher.Close() }) // It runs no transactions.
	return &saboteur{f, newRandom(f.t), watcher, map[string]int{}}
}

// move takes the family to a list, with a strike on each kind of victim. If it gets there too soon, it goes back for another try.
func (s *saboteur) move(from, to string) {
	s.t.Helper()
	for victims, tries := []string{theCommand, both, aHome}, 0; len(victims) > 0; {
		if s.strike(to, victims[0]) {
			s.kills[victims[0]]++
			victims = victims[1:]
			continue
		}
		tries++
		require.Less(s.t, tries, 10, "no kill of %s lands during a move", victims[0])
		s.finish(to)
		s.finish(from)
	}
	s.finish(to)
	s.awaitTransfers()
}

// strike runs the command, and kills once that has moved a slot. It reports whether some were then yet to move.
func (s *saboteur) strike(to, victim string) (midMove bool) {
	s.t.Helper()
	before, command := s.shares(s.Homes), s.Suprema("spread", "account="+to)
	var busy []string
	rig.Await(s.t, func() error {
		running := command.Running()
		for home, share := range s.shares(s.Homes) {
			if share.Slots != before[home].Slots {
				busy = append(busy, home)
			}
		}
		if running && busy == nil {
			return errors.New("no slot has moved")
		}
		return nil
	})
	if busy == nil {
		return false
	}
	slices.Sort(busy)
	home, survivors := busy[s.random.IntN(len(busy))], s.Homes
	if victim != theCommand {
		s.Nodes[home].Kill()
		survivors = slices.DeleteFunc(slices.Clone(s.Homes), func(other string) bool { return other == home })
	}
	killed := victim == aHome || command.KillIfRunning()
	for _, share := range s.shares(survivors) {
		midMove = midMove || killed && share.ToGive+share.ToTake > 0
	}
	if victim != theCommand {
		s.Nodes[home].Restart()
	}
	if r := command.Wait(); r.Code > 0 {
		require.Contains(s.t, r.Stderr, "run it again")
	}
	s.audit(s.Suprema("export", "*/account"))
	return midMove
}

func (s *saboteur) shares(homes []string) map[string]status.Share {
	s.t.Helper()
	reports, err := admin.Survey(patient(s.t), s.watcher, homes...)
	require.NoError(s.t, err)
	shares := map[string]status.Share{}
	for _, r := range reports {
		require.NoError(s.t, r.Err)
		for _, typ := range r.Status.Types {
			if typ.Share != nil {
				shares[r.Home] = *typ.Share
			}
		}
	}
	return shares
}

// finish runs the command until it succeeds, and requires even shares.
func (s *saboteur) finish(list string) {
	s.t.Helper()
	rig.Await(s.t, func() error {
		if r := s.Suprema("spread", "account="+list).Wait(); r.Code != 0 {
			require.Contains(s.t, r.Stderr, "run it again")
			return errors.Newf("%s", r.Stderr)
		}
		return nil
	})
	homes, slots := strings.Split(list, ","), 0
	for home, share := range s.shares(homes) {
		require.Empty(s.t, share.MovingTo, home)
		require.InDelta(s.t, share.Of/len(homes), share.Slots, 1, home)
		slots += share.Slots
	}
	require.Equal(s.t, 4096, slots)
}

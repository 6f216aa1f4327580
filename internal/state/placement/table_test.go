package placement

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func names(n int) (homes []string) {
	for i := range n {
		homes = append(homes, fmt.Sprintf("h%04d", i))
	}
	return homes
}

func drawHomes(t *rapid.T) []string {
	return Canonical(rapid.SliceOfN(rapid.SampledFrom(names(12)), 1, 12).Draw(t, "homes"))
}

func routeTo(home string) string { return home + ":1" }

// drawTable returns a finished table that may have moved.
func drawTable(t *rapid.T) *Table {
	table := First(drawHomes(t), rapid.IntRange(1, 100).Draw(t, "slots"))
	for range rapid.IntRange(0, 3).Draw(t, "moves") {
		table = table.Begin(drawHomes(t), routeTo).Finished()
	}
	return table
}

func drawSome(t *rapid.T, slots []uint32) []uint32 {
	return slices.DeleteFunc(slots, func(uint32) bool { return rapid.Bool().Draw(t, "stays") })
}

func TestTheFirstTablePlacesKeysAsTheListDoes(t *testing.T) {
	all := names(2 * Slots)
	rapid.Check(t, func(t *rapid.T) {
		homes := all[:rapid.IntRange(1, len(all)).Draw(t, "homes")]
		table := First(homes, Slots)
		require.True(t, table.Valid())
		require.GreaterOrEqual(t, len(table.Owners), Slots)
		for _, key := range rapid.SliceOfN(rapid.String(), 20, 20).Draw(t, "keys") {
			require.Equal(t, Home(homes, key), table.Owner(table.Slot(key)))
		}
	})
}

func TestAMoveGivesEvenSharesAndMovesTheFewestSlots(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before, homes := drawTable(t), drawHomes(t)
		moving := before.Begin(homes, routeTo)
		after := moving.Finished()
		require.True(t, moving.Valid() && after.Valid() && after.Kin(before))
		require.Equal(t, Canonical(slices.Concat(before.Homes, homes)), moving.Members())
		require.Equal(t, homes, after.Members())
		require.Subset(t, after.Names, before.Names, "addresses go on naming them")
		require.Equal(t, routeTo(homes[0]), after.Routes[slices.Index(after.Names, homes[0])])
		for slot := range uint32(len(before.Owners)) {
			require.Equal(t, before.Owner(slot), moving.Owner(slot))
			require.Equal(t, moving.Goal(slot), after.Owner(slot))
			require.Contains(t, homes, after.Owner(slot))
		}

		// At best each home keeps up to an even share, and as many as there are odd slots keep one more.
		share, odd := len(before.Owners)/len(homes), len(before.Owners)%len(homes)
		kept, richer := 0, 0
		for _, home := range homes {
			require.Contains(t, []int{share, share + 1}, len(after.Owned(home)))
			had := len(before.Owned(home))
			if kept += min(had, share); had > share {
				richer++
			}
		}
		require.Len(t, moving.Unmoved(), len(before.Owners)-kept-min(odd, richer))
	})
}

func TestMergeKeepsTheLatestOfBoth(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before := drawTable(t)
		begun := before.Begin(drawHomes(t), routeTo)
		unmoved := begun.Unmoved()
		these, those := drawSome(t, begun.Unmoved()), drawSome(t, begun.Unmoved())
		one, other, both := begun.With(these), begun.With(those), begun.With(slices.Concat(these, those))
		require.Equal(t, both, one.Merge(other))
		require.Equal(t, both, other.Merge(one))

		history := []*Table{before, begun, one, both, begun.Finished(), begun.Finished().Begin(drawHomes(t), routeTo)}
		for i, earlier := range history {
			for _, later := range history[i:] {
				require.Equal(t, later, earlier.Merge(later))
				require.Equal(t, later, later.Merge(earlier))
			}
		}
		require.Equal(t, unmoved, begun.Unmoved(), "a table is never modified")
	})
}

func TestTheLongestListLeavesEachHomeSomeSlots(t *testing.T) {
	table := First(names(2), Slots).Begin(names(MaxHomes), routeTo).Finished()
	data, err := table.MarshalMsg(nil)
	require.NoError(t, err)
	read := new(Table)
	_, err = read.UnmarshalMsg(data)
	require.NoError(t, err)
	require.Equal(t, table, read)
	require.Len(t, read.Owned(read.Homes[MaxHomes-1]), Slots/MaxHomes)
}

func TestADamagedTableIsNotValid(t *testing.T) {
	require.False(t, (*Table)(nil).Valid())
	for name, damage := range map[string]func(*Table){
		"no origin":           func(t *Table) { t.Origin = nil },
		"no homes":            func(t *Table) { t.Homes = nil },
		"no slots":            func(t *Table) { t.Owners, t.Goals = nil, nil },
		"too few goals":       func(t *Table) { t.Goals = t.Goals[1:] },
		"goals, and no move":  func(t *Table) { t.Before = nil },
		"too few routes":      func(t *Table) { t.Routes = t.Routes[1:] },
		"an owner is unnamed": func(t *Table) { t.Owners[0] = 3 },
		"a goal is unnamed":   func(t *Table) { t.Goals[0] = 3 },
	} {
		table := First(names(2), 8).Begin(names(3), routeTo)
		damage(table)
		require.False(t, table.Valid(), name)
	}
}

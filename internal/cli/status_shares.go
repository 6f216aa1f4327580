package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/admin"
)

// shareTable gives each home's part of each spread family, by family.
func shareTable(reports []admin.Report) table {
	t := table{{"SPREAD FAMILY", "HOME", "SLOTS", "OBJECTS", "MOVE"}}
	for _, r := range reports {
		for _, typ := range r.Status.Types {
			if s := typ.Share; s != nil {
				t.add(typ.Name, r.Home, fmt.Sprintf("%d of %d", s.Slots, s.Of), typ.Objects, cmp.Or(slotsToMove(s), "-"))
			}
		}
	}
	slices.SortStableFunc(t[1:], func(a, b []string) int { return strings.Compare(a[0], b[0]) })
	return t
}

func slotsToMove(s *status.Share) string {
	var parts []string
	if s.ToGive > 0 {
		parts = append(parts, count(s.ToGive, "slot")+" to give")
	}
	if s.ToTake > 0 {
		parts = append(parts, count(s.ToTake, "slot")+" to take")
	}
	return strings.Join(parts, ", ")
}

// moveNotices words an unfinished move alike for all its homes, so that it is shown once.
func moveNotices(home status.Home) (lines []string) {
	for _, typ := range home.Types {
		if typ.Share != nil && len(typ.Share.MovingTo) > 0 {
			lines = append(lines, fmt.Sprintf("%[1]s is being moved to %[2]s: if that has stopped, finish it with 'suprema spread %[1]s=%[2]s'",
				typ.Name, strings.Join(typ.Share.MovingTo, ",")))
		}
	}
	if home.Departure != nil {
		lines = append(lines, home.Departure.Advice)
	}
	return lines
}

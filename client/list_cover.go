package client

import (
	"context"
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// checkCovers refuses a listing that would miss part of a spread family.
func (s *Snapshot) checkCovers(typ string, members []string) error {
	for _, home := range members {
		if !slices.Contains(s.homes, home) {
			return fault.Usage("%s is spread over home %s too, which the snapshot does not cover", typ, home)
		}
	}
	return nil
}

// A movedFamily has the newest table of any home in a snapshot.
type movedFamily struct {
	typ   string
	table *placement.Table
}

// withTable takes in a home's table, which may be nil.
func withTable(families []movedFamily, typ string, table *placement.Table) []movedFamily {
	if table == nil {
		return families
	}
	i := slices.IndexFunc(families, func(f movedFamily) bool { return f.typ == typ && f.table.Kin(table) })
	if i < 0 {
		return append(families, movedFamily{typ, table})
	}
	families[i].table = families[i].table.Merge(table)
	return families
}

// tables returns those that a home had at the cut, by type.
func (s *Snapshot) tables(ctx context.Context, home string, d status.Description) (map[string]*placement.Table, error) {
	tables := map[string]*placement.Table{}
	if !slices.ContainsFunc(d.Types, status.Type.HasMoved) {
		return tables, nil
	}
	return tables, s.ownStream(home, object.Tables).eachPage(ctx, func(items []wire.Item) error {
		for _, item := range items {
			stored, err := record.ParseTable(item.State)
			if err != nil {
				return err
			}
			tables[item.Key] = stored.Table
		}
		return nil
	})
}

// membersAtCut lists the homes over which a family was spread, if home was one of them. table may be nil.
func membersAtCut(home string, typ status.Type, table *placement.Table) []string {
	members := typ.Spread
	if table != nil {
		members = table.Members()
	} else if typ.HasMoved() {
		members = typ.Share.Origin
	}
	if !slices.Contains(members, home) {
		return nil
	}
	return members
}

package client

import (
	"context"
	"iter"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
	"github.com/suprema/suprema/tracing"
)

// A Selection chooses objects. An empty field chooses all.
type Selection struct {
	Home, Type string
	// Prefix is what their keys start with.
	Prefix string
}

// List returns the objects that exist in the snapshot, in the order of home, type and key. A Type
// without a Home gives that family in key order, wherever it lives. An error is the last item.
// Homes that require an operator give a listing only to one.
func (s *Snapshot) List(ctx context.Context, sel Selection) iter.Seq2[Address, error] {
	return func(yield func(Address, error) bool) {
		for o, err := range s.objects(ctx, sel, wire.KeysOnly) {
			if !yield(o.address(), err) {
				return
			}
		}
	}
}

// A listed object is an item, and the stream that it came from.
type listed struct {
	wire.Item
	from *stream
}

func (o listed) address() Address {
	if o.from == nil {
		return Address{}
	}
	return Address{Home: o.from.home, Type: o.from.listing.Type, Key: o.Key}
}

// objects is List, with states in some form.
func (s *Snapshot) objects(ctx context.Context, sel Selection, form wire.Form) iter.Seq2[listed, error] {
	return func(yield func(listed, error) bool) {
		streams, err := s.streams(ctx, sel, form)
		together := 1
		if sel.Home == "" && sel.Type != "" {
			together = max(len(streams), 1)
		}
		if err != nil {
			yield(listed{}, err)
		}
		for some := range slices.Chunk(streams, together) {
			if !merge(ctx, some, yield) {
				return
			}
		}
	}
}

// merge yields the objects of some streams in key order, and reports whether to go on.
func merge(ctx context.Context, streams []*stream, yield func(listed, error) bool) bool {
	var err error
	for _, r := range streams {
		span := r.startSpan()
		defer func() { endSpan(span, err) }()
	}
	for {
		var first *stream
		for _, r := range streams {
			if err = r.fill(ctx); err != nil {
				yield(listed{}, err)
				return false
			}
			if len(r.items) > 0 && (first == nil || r.items[0].Key < first.items[0].Key) {
				first = r
			}
		}
		if first == nil {
			return true
		}
		item := first.items[0]
		if first.items = first.items[1:]; !yield(listed{item, first}, nil) {
			return false
		}
	}
}

// streams returns one for each home and type of a selection, in the order of their addresses as text.
func (s *Snapshot) streams(ctx context.Context, sel Selection, form wire.Form) (streams []*stream, _ error) {
	if sel.Home != "" && !slices.Contains(s.homes, sel.Home) {
		return nil, fault.Usage("the snapshot does not cover home %.80q", sel.Home)
	}
	var served []string
	var moved []movedFamily
	for _, home := range s.homes {
		if sel.Home != "" && sel.Home != home {
			continue
		}
		d, err := s.client.describe(ctx, home)
		if err != nil {
			return nil, err
		}
		tables, err := s.tables(ctx, home, d)
		if err != nil {
			return nil, err
		}
		for _, typ := range d.Types {
			if served = append(served, typ.Name); sel.Type != "" && sel.Type != typ.Name {
				continue
			}
			if sel.Home == "" && (sel.Type != "" || s.whole) {
				if err := s.checkCovers(typ.Name, membersAtCut(home, typ, tables[typ.Name])); err != nil {
					return nil, err
				}
				moved = withTable(moved, typ.Name, tables[typ.Name])
			}
			streams = append(streams, &stream{snapshot: s, home: home, listing: wire.Listing{Type: typ.Name, Prefix: sel.Prefix, Form: form}})
		}
	}
	// The snapshot may have only homes that a family has left.
	for _, f := range moved {
		if err := s.checkCovers(f.typ, f.table.Members()); err != nil {
			return nil, err
		}
	}
	if slices.Sort(served); sel.Type != "" && streams == nil {
		return nil, fault.Errorf(fault.NotFound, "there is no type %.80q; there are %s", sel.Type, strings.Join(slices.Compact(served), ", "))
	}
	slices.SortFunc(streams, func(a, b *stream) int {
		return strings.Compare(a.home+"/"+a.listing.Type+"/", b.home+"/"+b.listing.Type+"/")
	})
	return streams, nil
}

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

func (s *Snapshot) ownStream(home, typ string) *stream {
	return &stream{snapshot: s, home: home, listing: wire.Listing{Type: typ, Form: wire.Stored}}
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

// A stream is one listing at one home, a page at a time.
type stream struct {
	snapshot *Snapshot
	home     string
	listing  wire.Listing
	// items have been fetched and not used. total is known from the first page on.
	items          []wire.Item
	fetched, total uint64
	ended          bool
}

func (r *stream) startSpan() trace.Span {
	return r.snapshot.startSpan(tracing.SpanList, attribute.String(tracing.AttrObject, r.home+"/"+r.listing.Type+"/"+r.listing.Prefix))
}

// fill leaves no items only at the end.
func (r *stream) fill(ctx context.Context) error {
	for partial, sum := []byte(nil), uint64(0); len(r.items) == 0 && !r.ended; {
		m, err := r.snapshot.cut.Page(r.home, r.listing, r.fetched, uint64(len(partial)))
		if err != nil {
			return err
		}
		page, err := admin.Page(ctx, r.snapshot.client.session, r.home, m)
		if err != nil {
			return err
		}
		if r.total = page.Total; len(page.Items) == 0 {
			if r.ended = true; r.fetched < r.total {
				return fault.Errorf(fault.BadCall, "home %s cut a listing short", r.home)
			}
			break
		}
		if partial != nil && page.Sum != sum {
			partial = nil // The home has encoded the state again, and otherwise.
			continue
		}
		sum = page.Sum
		if first := &page.Items[0]; page.Partial || partial != nil {
			partial = append(partial, first.State...)
			first.State = partial
		}
		if !page.Partial {
			r.items, r.fetched = page.Items, r.fetched+uint64(len(page.Items))
			r.ended = r.fetched >= r.total
		}
	}
	return nil
}

package client

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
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

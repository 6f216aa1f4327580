package client

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/tracing"
)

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

func (s *Snapshot) ownStream(home, typ string) *stream {
	return &stream{snapshot: s, home: home, listing: wire.Listing{Type: typ, Form: wire.Stored}}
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

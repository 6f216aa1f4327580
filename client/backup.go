package client

import (
	"context"
	"crypto/rand"
	"io"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/storage/archive"
)

// A backup leaves the homes to their transactions for half as long as each page took, up to longestBackupRest.
const longestBackupRest = 10 * time.Millisecond

// Backup writes a snapshot of all the homes as one archive, for store.Restore, and returns their
// names and the number of objects. It fails if a home is down, and what it wrote is then refused as cut off.
// progress, unless nil, is told the number so far. Homes that require an operator serve only one.
func (c *Client) Backup(ctx context.Context, to io.Writer, progress func(objects int)) (homes []string, objects int, err error) {
	s, err := c.Snapshot(ctx)
	if err != nil {
		return nil, 0, err
	}
	defer s.Close()
	header := archive.Header{ID: rand.Text(), Taken: time.Now().UTC()}
	for _, name := range s.homes {
		d, err := c.describe(ctx, name)
		if err != nil {
			return nil, 0, err
		}
		home := archive.Home{Name: name, Durable: d.Durable, Spreads: map[string][]string{}}
		for _, typ := range d.Types {
			// Its table at the cut, if it had one, overrules this.
			if typ.Share != nil && slices.Contains(typ.Share.Origin, name) {
				home.Spreads[typ.Name] = typ.Share.Origin
			} else if typ.Share == nil && typ.Spread != nil {
				home.Spreads[typ.Name] = typ.Spread
			}
		}
		header.Homes = append(header.Homes, home)
	}
	streams, err := s.streams(ctx, Selection{}, wire.Stored)
	if err != nil {
		return nil, 0, err
	}
	for _, home := range s.homes {
		if c.session.Revision(home) >= wire.FollowsMoves {
			streams = append(streams, s.ownStream(home, object.Tables), s.ownStream(home, object.Keys), s.ownStream(home, object.Heirs))
		}
	}
	w := archive.NewWriter(to, header)
	for _, r := range streams {
		asked := time.Now()
		err := r.eachPage(ctx, func(items []wire.Item) error {
			if err := chans.Sleep(ctx, min(time.Since(asked)/2, longestBackupRest)); err != nil {
				return err
			}
			defer func() { asked = time.Now() }()
			batch := &record.Objects{Type: r.listing.Type}
			for _, item := range items {
				batch.Add(item.Key, item.State, item.Expires)
			}
			if objects += archive.Count(batch); progress != nil {
				progress(objects)
			}
			return w.Add(slices.Index(s.homes, r.home), batch)
		})
		if err != nil {
			return nil, 0, errors.Wrapf(err, "cannot back up %s/%s", r.home, r.listing.Type)
		}
	}
	return s.homes, objects, w.Close()
}

func (r *stream) eachPage(ctx context.Context, use func([]wire.Item) error) (err error) {
	span := r.startSpan()
	defer func() { endSpan(span, err) }()
	for !r.ended {
		r.items = nil
		if err := r.fill(ctx); err != nil || r.items == nil {
			return err
		}
		if err := use(r.items); err != nil {
			return err
		}
	}
	return nil
}

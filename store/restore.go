package store

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/storage/archive"
	"github.com/suprema/suprema/internal/storage/journal"
)

// Why a restore is refused, besides [ErrInUse], [ErrForeign] and [ErrNewerFormat].
var (
	// ErrDamaged means that a backup is cut off, fails its checksum, or is no backup.
	ErrDamaged = archive.ErrDamaged
	// ErrNotEmpty means that some node has already kept a log there.
	ErrNotEmpty = journal.ErrNotEmpty
)

// Restore fills a new log with one home's part of what client.Backup wrote, and returns the number
// of objects. It checks the whole backup before it writes. If it fails later, the log is still empty,
// and it can be run again. progress, unless nil, is told how many of the objects are written.
func Restore(ctx context.Context, backup io.ReadSeeker, home string, to Store, progress func(done, total int)) (objects int, err error) {
	header, err := readHome(ctx, backup, home, func(batch *record.Objects) bool {
		objects += archive.Count(batch)
		return true
	})
	if err != nil {
		return 0, err
	}
	return objects, journal.Fill(ctx, to, journal.Config{Home: home}, func(yield func([]byte, error) bool) {
		var buf []byte
		done, more := 0, true
		emit := func(r record.Record) bool {
			buf = record.Append(buf[:0], &r)
			more = more && yield(buf, nil)
			return more
		}
		for _, r := range firstRecords(header, home) {
			emit(r)
		}
		again, err := readHome(ctx, backup, home, func(batch *record.Objects) bool {
			if done += archive.Count(batch); progress != nil {
				progress(done, objects)
			}
			return emit(record.Record{Objects: batch})
		})
		if err == nil && again.ID != header.ID {
			err = errors.New("the backup was replaced while it was being restored")
		}
		if more && err != nil {
			yield(nil, err)
		}
	})
}

// readHome reads a backup from its start, and gives use the objects of one home until it returns false.
func readHome(ctx context.Context, backup io.ReadSeeker, home string, use func(*record.Objects) bool) (archive.Header, error) {
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return archive.Header{}, errors.Wrap(err, "the backup must be a file, since it is read twice")
	}
	r, err := archive.NewReader(backup)
	if err != nil {
		return archive.Header{}, err
	}
	var names []string
	for _, h := range r.Homes {
		names = append(names, h.Name)
	}
	for ctx.Err() == nil {
		switch index, batch, err := r.Next(); {
		case errors.Is(err, io.EOF) && !slices.Contains(names, home):
			return r.Header, errors.Newf("the backup has no home %.80q; it has %s", home, strings.Join(names, ", "))
		case errors.Is(err, io.EOF), err == nil && names[index] == home && !use(batch):
			return r.Header, nil
		case err != nil:
			return r.Header, err
		}
	}
	return r.Header, errors.WithStack(ctx.Err())
}

// firstRecords gives a home a new incarnation, and has it expect those that the same backup
// gives the others. So it takes any other state of theirs for the wrong log.
func firstRecords(header archive.Header, home string) []record.Record {
	records := []record.Record{{Mark: &record.Mark{Incarnation: incarnation(header, home), Clock: 1, Roster: new(record.Roster)}}}
	// A home that was memory-only may stay so, unless this one was too.
	wasDurable := slices.ContainsFunc(header.Homes, func(h archive.Home) bool { return h.Name == home && h.Durable })
	for _, h := range header.Homes {
		if roster := records[0].Mark.Roster; h.Name != home && (h.Durable || !wasDurable) {
			roster.Homes = append(roster.Homes, record.KnownHome{Name: h.Name, Incarnation: incarnation(header, h.Name)})
		}
		for _, typ := range slices.Sorted(maps.Keys(h.Spreads)) {
			if h.Name == home {
				records = append(records, record.Record{Spread: &record.Spread{Type: typ, Homes: h.Spreads[typ]}})
			}
		}
	}
	return records
}

// incarnation is a time in milliseconds and 22 random bits, like that of any home.
func incarnation(header archive.Header, home string) uint64 {
	sum := sha256.Sum256([]byte(header.ID + "/" + home))
	return uint64(header.Taken.UnixMilli())<<22 | binary.BigEndian.Uint64(sum[:])>>42 | 1
}

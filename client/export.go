package client

import (
	"bufio"
	"context"
	"io"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/storage/exportfile"
)

// Export writes what [Snapshot.List] gives as JSON Lines, for [Client.Import], and returns the number
// of objects. If it fails after the first, it ends with a line that Import refuses.
// progress, unless nil, is told the number so far. Homes that require an operator serve only one.
func (s *Snapshot) Export(ctx context.Context, to io.Writer, sel Selection, progress func(objects int)) (objects int, err error) {
	out := bufio.NewWriterSize(to, 64<<10)
	for o, err := range s.objects(ctx, sel, wire.JSON) {
		if err == nil {
			a := o.address()
			entry := exportfile.Entry{Home: a.Home, Type: a.Type, Key: a.Key, State: o.State, Expires: o.Expires}
			_, err = out.Write(entry.Append(out.AvailableBuffer()))
		}
		if err != nil {
			if objects > 0 {
				_, _ = out.WriteString(exportfile.Incomplete)
			}
			_ = out.Flush() // The first error is the one to tell.
			return objects, errors.WithStack(err)
		}
		if objects++; progress != nil {
			progress(objects)
		}
	}
	return objects, errors.WithStack(out.Flush())
}

package client

import (
	"context"
	"io"
	"maps"
	"slices"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/storage/exportfile"
	"github.com/suprema/suprema/tracing"
)

// A batch of an import is one transaction at one home. It ends at batchObjects, or once it has batchBytes.
const batchObjects, batchBytes = 512, 1 << 20

// ErrExists means that an import found an object with another state or expiry time.
var ErrExists = errors.New("exists with another state or expiry time")

// Existing says what an import does about an object that exists, and differs from the file.
type Existing uint8

const (
	// RefuseExisting fails with [ErrExists].
	RefuseExisting Existing = iota
	// ReplaceExisting gives the object the file's state and expiry time.
	ReplaceExisting
	// KeepExisting leaves the object as it is.
	KeepExisting
)

// ImportOptions may be left zero.
type ImportOptions struct {
	Existing Existing
	// Progress is told how many objects have been checked, and then also how many of them are done.
	Progress func(checked, done int)
}

// Imported counts what an import did.
type Imported struct {
	Created, Replaced, Kept int
	// Unchanged counts the objects that already were as the file has them.
	Unchanged int
}

// Import reads what [Snapshot.Export] writes. It has the homes check all of it before it changes
// anything, and keeps a temporary copy meanwhile. An error names its line.
//
// It then writes in many transactions. If it fails there, it returns what is known to be done, and
// can be run again. Homes that require an operator serve only one.
func (c *Client) Import(ctx context.Context, from io.Reader, opts ImportOptions) (_ Imported, err error) {
	if opts.Existing > KeepExisting {
		return Imported{}, fault.Usage("Existing is %d, which has no meaning", opts.Existing)
	}
	if opts.Progress == nil {
		opts.Progress = func(int, int) {}
	}
	// Its transactions are not traced, or one trace would have two spans for every object.
	im := importer{client: &Client{session: c.session}, ImportOptions: opts, placements: map[string]Placement{}}
	if im.spool, err = exportfile.NewSpool(); err != nil {
		return Imported{}, err
	}
	defer im.spool.Close()
	err = c.inSpan(ctx, tracing.SpanImport, func(ctx context.Context) error {
		if err := c.inSpan(ctx, tracing.SpanImportCheck, func(ctx context.Context) error { return im.check(ctx, from) }); err != nil {
			return errors.Wrap(err, "nothing was imported")
		}
		err := c.inSpan(ctx, tracing.SpanImportWrite, im.write)
		return errors.Wrapf(err, "the import stopped after %d of %d objects, and can be run again", im.done, im.checked)
	})
	return im.Imported, err
}

func (c *Client) inSpan(ctx context.Context, name string, work func(context.Context) error) error {
	var span trace.Span
	if c.tracer != nil {
		ctx, span = c.tracer.Start(ctx, name)
	}
	err := work(ctx)
	endSpan(span, err)
	return err
}

type importer struct {
	client *Client
	ImportOptions
	Imported
	spool         *exportfile.Spool
	placements    map[string]Placement
	checked, done int
	// refused counts the objects that stand in the way, and firstRefused is the earliest in the file.
	refused      int
	firstRefused exportfile.Entry
}

// check has every entry judged by its home, and fills the spool.
func (im *importer) check(ctx context.Context, from io.Reader) error {
	type batch struct {
		entries []exportfile.Entry
		bytes   int
	}
	batches := map[string]batch{}
	for e, err := range exportfile.Read(from) {
		if err == nil && e.Home == object.AnyHome {
			err = im.place(ctx, &e)
		}
		if err != nil {
			return err
		}
		b, known := batches[e.Home]
		b = batch{append(b.entries, e), b.bytes + len(e.Key) + len(e.State)}
		// A home's first entry goes alone, so a wrong name or a missing right is found at once.
		if !known || len(b.entries) == batchObjects || b.bytes >= batchBytes {
			if err := im.checkBatch(ctx, b.entries); err != nil {
				return err
			}
			b = batch{}
		}
		batches[e.Home] = b
	}
	for _, home := range slices.Sorted(maps.Keys(batches)) {
		if err := im.checkBatch(ctx, batches[home].entries); err != nil {
			return err
		}
	}
	if err := im.spool.CheckRepeats(); err != nil {
		return err
	}
	return im.refusal()
}

func (im *importer) place(ctx context.Context, e *exportfile.Entry) (err error) {
	p, ok := im.placements[e.Type]
	if !ok {
		if p, err = im.client.Placement(ctx, e.Type); err != nil {
			return errors.Wrapf(err, "line %d", e.Line)
		}
		im.placements[e.Type] = p
	}
	e.Home = p.Address(e.Type, e.Key).Home
	return nil
}

func (im *importer) checkBatch(ctx context.Context, entries []exportfile.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	if err := im.offer(ctx, Method{Name: object.Compare, Kind: Read}, entries, im.noteRefusal); err != nil {
		return err
	}
	im.checked += len(entries)
	im.Progress(im.checked, 0)
	for i, e := range entries { // Or one that has moved could be listed twice, under two homes.
		entries[i].Home = im.client.homeOf(Address{Home: e.Home, Type: e.Type, Key: e.Key})
	}
	return im.spool.Add(entries)
}

func (im *importer) noteRefusal(e exportfile.Entry, found object.Found) {
	if found != object.Different || im.Existing != RefuseExisting {
		return
	}
	if im.refused++; im.refused == 1 || e.Line < im.firstRefused.Line {
		im.firstRefused = e
	}
}

func (im *importer) refusal() error {
	switch e := &im.firstRefused; im.refused {
	case 0:
		return nil
	case 1:
		return errors.Errorf("line %d: %s %w", e.Line, e.Address(), ErrExists)
	default:
		return errors.Errorf("line %d: %s, the first of %d such objects, %w", e.Line, e.Address(), im.refused, ErrExists)
	}
}

// write compares each object again as it takes it, since others may have run after the check.
func (im *importer) write(ctx context.Context) error {
	for entries, err := range im.spool.Batches() {
		if err == nil {
			err = im.offer(ctx, Method{Name: object.Import, Kind: Update}, entries, im.count)
		}
		if err == nil {
			err = im.refusal()
		}
		if err != nil {
			return err
		}
		im.Progress(im.checked, im.done)
	}
	return nil
}

func (im *importer) count(e exportfile.Entry, found object.Found) {
	switch {
	case found == object.Absent:
		im.Created++
	case found == object.Equal:
		im.Unchanged++
	case im.Existing == ReplaceExisting:
		im.Replaced++
	case im.Existing == KeepExisting:
		im.Kept++
	default:
		im.noteRefusal(e, found)
		return
	}
	im.done++
}

// offer calls m for each entry. It halves a batch that the home refuses, which
// either comes within the home's limits or ends at the first entry that is to blame.
func (im *importer) offer(ctx context.Context, m Method, entries []exportfile.Entry, use func(exportfile.Entry, object.Found)) error {
	tx, results := im.client.NewTx(Irrevocable()), make([]*Pending[object.Found], len(entries))
	for i, e := range entries {
		h := tx.Declare(Address{Home: e.Home, Type: e.Type, Key: e.Key}, Bound{m.Kind, 1})
		results[i] = Issue[object.Found](h, m, Arg(Args{}, object.Offer{State: e.State, Expires: e.Expires, Replace: im.Existing == ReplaceExisting}))
	}
	err := tx.commitAsOperator(ctx)
	blamed := errors.Is(err, ErrAborted) && errors.IsAny(err, ErrBadCall, ErrNotFound, ErrPlacement, ErrLimit, ErrPanic)
	if half := len(entries) / 2; blamed && half > 0 {
		if err := im.offer(ctx, m, entries[:half], use); err != nil {
			return err
		}
		return im.offer(ctx, m, entries[half:], use)
	}
	if errors.Is(err, ErrAborted) {
		err = errors.UnwrapOnce(err) // That would say that the whole import changed nothing.
	}
	if err != nil {
		return errors.Wrapf(err, "line %d", entries[0].Line)
	}
	for i, p := range results {
		found, err := p.Wait(ctx)
		if err != nil {
			return errors.Wrapf(err, "line %d", entries[i].Line)
		}
		use(entries[i], found)
	}
	return nil
}

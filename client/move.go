package client

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/mover"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
	"github.com/suprema/suprema/tracing"
)

// MoveOptions may be left zero.
type MoveOptions struct {
	// DryRun checks the homes and returns what would move, and changes nothing.
	DryRun bool
	// Progress is called after each step, whether or not that committed.
	Progress func(Move)
}

// A Move says how far [Client.Move] has got. A family is divided into about 4,096 slots, which move whole.
type Move struct {
	// Homes lists, by name, those of the old list and the new one.
	Homes []Share
	// Slots and Objects count what this call has moved.
	Slots, Objects int
	// SlotsLeft counts those that have yet to move. ObjectsLeft is an estimate of what they hold.
	SlotsLeft, ObjectsLeft int
	// Waiting is why the last step is to be tried again, or nil.
	Waiting error
}

// A Share is a home's part of a family.
type Share struct {
	Home string
	// Slots is how many it has, and Goal how many it has once the move is finished.
	Slots, Goal int
	// Objects is about how many it has.
	Objects int
}

// Move takes a spread family to a new list of durable homes, while transactions run. It moves only what it
// must to give them even shares. All addresses keep working, through whichever list they were made.
//
// If it fails or is killed, nothing is lost, and calling it again finishes the move. Until then another list is
// refused with [ErrPlacement], as is a memory-only home. Homes that require an operator serve only one.
func (c *Client) Move(ctx context.Context, typ string, homes []string, opts MoveOptions) (result Move, err error) {
	if err := checkMove(typ, homes); err != nil {
		return Move{}, fault.Usage("%v", err)
	}
	var shown []string
	show := func(p mover.Progress) Move {
		if p.Table == nil {
			return Move{}
		}
		shown = placement.Canonical(append(shown, p.Table.Members()...))
		return newMove(p, shown)
	}
	err = c.inSpan(ctx, tracing.SpanMove, func(ctx context.Context) error {
		env := c.moverEnv(ctx)
		env.Report = func(p mover.Progress) {
			if move := show(p); opts.Progress != nil {
				opts.Progress(move)
			}
		}
		p, err := mover.Run(env, typ, placement.Canonical(homes), opts.DryRun)
		result = show(p)
		// A step's own outcome would say that the whole move changed nothing, or is unknown.
		if errors.IsAny(err, ErrAborted, ErrOutcomeUnknown) {
			return errors.UnwrapOnce(err)
		}
		return err
	})
	return result, errors.Wrapf(err, "cannot move %s", typ)
}

func checkMove(typ string, homes []string) error {
	if len(homes) == 0 || len(homes) > placement.MaxHomes {
		return errors.Newf("a family is moved to between 1 and %d homes, not %d", placement.MaxHomes, len(homes))
	}
	for _, home := range homes {
		if err := object.CheckName("home", home); err != nil {
			return err
		}
	}
	return object.CheckName("type", typ)
}

func newMove(p mover.Progress, homes []string) Move {
	m := Move{Slots: p.Slots, Objects: p.Moved, Waiting: p.Waiting}
	if errors.Is(p.Waiting, ErrAborted) {
		m.Waiting = errors.UnwrapOnce(p.Waiting)
	}
	toGive, finished := map[string]int{}, p.Table.Finished()
	for _, slot := range p.Table.Unmoved() {
		toGive[p.Table.Owner(slot)]++
	}
	for _, home := range homes {
		share := Share{Home: home, Slots: len(p.Table.Owned(home)), Goal: len(finished.Owned(home)), Objects: p.Objects[home]}
		m.Homes, m.SlotsLeft = append(m.Homes, share), m.SlotsLeft+toGive[home]
		m.ObjectsLeft += share.Objects * toGive[home] / max(share.Slots, 1)
	}
	return m
}

func (c *Client) moverEnv(ctx context.Context) mover.Env {
	env := mover.Env{
		Coordinator: c.session.Coordinator, Route: c.session.Route, Now: time.Now,
		Await: func(event <-chan struct{}, cancel func(error)) {
			select {
			case <-event:
			case <-ctx.Done():
				cancel(ctx.Err())
				<-event
			}
		},
		Sleep:    func(d time.Duration) error { return chans.Sleep(ctx, d) },
		Discover: func() ([]string, error) { return c.session.Homes(ctx) },
		Grant:    func(home string, id wire.TxID) error { return admin.Grant(ctx, c.session, home, id) },
	}
	if c.tracer != nil {
		env.Trace = func(homes []string, slots int) (*wire.Trace, func(error)) {
			_, span := c.tracer.Start(ctx, tracing.SpanMoveStep, trace.WithSpanKind(trace.SpanKindClient),
				trace.WithAttributes(attribute.StringSlice(tracing.AttrHomes, homes), attribute.Int(tracing.AttrSlots, slots)))
			return wire.NewTrace(span.SpanContext()), func(err error) { endSpan(span, err) }
		}
	}
	return env
}

// Placement asks the deployment where a spread family is. It fails with [ErrNotFound] if
// no home has the type, and with [ErrPlacement] unless exactly one family of it is spread.
func (c *Client) Placement(ctx context.Context, typ string) (Placement, error) {
	table, err := mover.Find(c.moverEnv(ctx), typ)
	if err != nil {
		return Placement{}, errors.Wrapf(err, "cannot find the homes of %.80s", typ)
	}
	return Placement{homes: table.Members(), fingerprint: placement.Fingerprint(table.Origin), table: table}, nil
}

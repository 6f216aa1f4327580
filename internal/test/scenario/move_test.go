package scenario

import (
	"context"
	"crypto/rand"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/tracing"
	"github.com/suprema/suprema/transport"
)

func TestNoTransactionFailsWhileAFamilyMoves(t *testing.T) {
	keys := numbered("k", 300)
	overSockets(t, func(f *fleet) {
		f.deposit(1, keys...)
		var (
			added   atomic.Int64
			stop    atomic.Bool
			callers sync.WaitGroup
		)
		for caller := range styles + 1 {
			callers.Go(func() {
				for i := caller; !stop.Load(); i += 7 {
					if err := addToBoth(f.ctx, f.client, caller%styles, account(keys[i%len(keys)]), account(keys[(i+1)%len(keys)])); err != nil {
						f.Errorf("caller %d: %v", caller, err)
						return
					}
					added.Add(2)
				}
			})
		}
		defer callers.Wait()
		defer stop.Store(true)

		grown := f.spread("a", "b", "c")
		require.Equal(f, 4096/3, grown.Slots)
		require.InDelta(f, len(keys)/3, grown.Objects, float64(len(keys)/10))
		require.Zero(f, f.spread("c", "b", "a").Slots)
		f.spread("b", "c")
		stop.Store(true)
		callers.Wait()

		require.Zero(f, f.family("a").Objects)
		require.Equal(f, len(keys), f.family("b").Objects+f.family("c").Objects)
		f.ok(f.nodes["a"].Close())
		f.launch("b")
		f.newcomer().hasSum(len(keys)+int(added.Load()), keys...)
	})
}

// The ways to run a transaction.
const (
	inABody = iota
	begun
	inOneGo
	planned
	keyedTwice
	styles
)

func addToBoth(ctx context.Context, by *client.Client, style int, first, second builtin.AccountRef) error {
	declare := func(tx *client.Tx) client.Body {
		x, y := first.In(tx, client.Updates(1)), second.In(tx, client.Updates(1))
		return func(context.Context) error {
			x.Async().Deposit(1)
			y.Async().Deposit(1)
			return nil
		}
	}
	tx := by.NewTx()
	switch style {
	case inABody:
		return tx.Run(ctx, declare(tx))
	case begun:
		add := declare(tx)
		return errors.Join(tx.Begin(ctx), add(ctx), tx.Commit(ctx))
	case planned:
		return tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
			_, err := first.In(look).Balance(ctx)
			return declare(tx), err
		})
	case keyedTwice:
		key := client.Key(rand.Text())
		tx, repeat := by.NewTx(key), by.NewTx(key)
		return errors.Join(declare(tx)(ctx), tx.Commit(ctx), declare(repeat)(ctx), repeat.Commit(ctx))
	default:
		return errors.Join(declare(tx)(ctx), tx.Commit(ctx))
	}
}

func TestAMoveDoesWhatItsDryRunSaysAndShowsEachStep(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 300)
	f.deposit(1, keys...)
	a, b := f.family("a"), f.family("b")
	dry, err := f.mover.Move(f.ctx, "account", []string{"c", "a", "b", "a"}, client.MoveOptions{DryRun: true})
	f.ok(err)
	require.Equal(t, []client.Share{{Home: "a", Slots: 2048, Goal: 1366, Objects: a.Objects},
		{Home: "b", Slots: 2048, Goal: 1365, Objects: b.Objects}, {Home: "c", Goal: 1365}}, dry.Homes)
	require.Equal(t, []int{0, 0, 1365}, []int{dry.Slots, dry.Objects, dry.SlotsLeft})
	require.InDelta(t, 100, dry.ObjectsLeft, 2)
	require.Equal(t, []any{a, b}, []any{f.family("a"), f.family("b")})
	require.Nil(t, f.family("c").Share)

	var steps []client.Move
	done, err := f.mover.Move(f.ctx, "account", []string{"a", "b", "c"}, client.MoveOptions{Progress: func(m client.Move) { steps = append(steps, m) }})
	f.ok(err)
	require.Equal(t, done, steps[len(steps)-1])
	require.Equal(t, []int{1365, 0, 0, f.family("c").Objects}, []int{done.Slots, done.SlotsLeft, done.ObjectsLeft, done.Objects})
	for i, step := range steps[1:] {
		require.Equal(t, 1365, step.Slots+step.SlotsLeft)
		require.True(t, step.Slots >= steps[i].Slots && step.Slots <= steps[i].Slots+64)
		require.NoError(t, step.Waiting)
	}
	for i, share := range done.Homes {
		family := f.family(share.Home)
		require.Equal(t, client.Share{Home: share.Home, Slots: dry.Homes[i].Goal, Goal: family.Share.Slots, Objects: family.Objects}, share)
		require.Equal(t, []string{"a", "b", "c"}, family.Spread)
		require.Equal(t, family.Objects, f.status(share.Home).Counts.Objects, "it has nothing of what has left")
	}
	f.stepsAreTraced(1365)
}

// stepsAreTraced checks the spans of the last move, which only gave slots to c.
func (f *fleet) stepsAreTraced(slots int) {
	var (
		move  trace.SpanID
		steps = map[trace.SpanID]sdk.ReadOnlySpan{}
		votes int
	)
	spans := f.finishedSpans()
	for _, s := range spans {
		switch s.Name() {
		case tracing.SpanMove:
			move = s.SpanContext().SpanID()
		case tracing.SpanMoveStep:
			require.Equal(f, move, s.Parent().SpanID())
			steps[s.SpanContext().SpanID()] = s
		case tracing.SpanVote:
			if steps[s.Parent().SpanID()] != nil && attr(s, tracing.AttrHome) == "c" {
				votes++
			}
		}
	}
	require.Len(f, steps, votes, "a home's spans are within the step's")
	for _, s := range steps {
		for _, kv := range s.Attributes() {
			if n := int(kv.Value.AsInt64()); kv.Key == tracing.AttrSlots && n > 0 {
				slots -= n
				require.Contains(f, []string{`["a","c"]`, `["b","c"]`}, attr(s, tracing.AttrHomes))
			}
		}
	}
	require.Zero(f, slots)
}

func TestAMoveThatCannotBeMadeIsRefusedWithItsCause(t *testing.T) {
	t.Parallel()
	f := newFleet(t, inProcess(t))
	f.deposit(1, "k")
	f.refusesToSpread("a,b,d", client.ErrUnreachable, `home "d"`)
	f.launch("d", func(cfg *node.Config) { cfg.Store = nil })
	f.refusesToSpread("a,b,d", client.ErrPlacement, "home d is memory-only")
	f.launch("d", func(cfg *node.Config) { cfg.Types = cfg.Types[1:] })
	f.refusesToSpread("a,b,d", client.ErrNotFound, "home d has no type account")
	f.launch("d", func(cfg *node.Config) { cfg.Types[0] = objects.Retired("account") })
	f.refusesToSpread("a,b,d", client.ErrNotFound, "home d")
	f.launch("d", func(cfg *node.Config) { cfg.Types[0] = builtin.BindAccount("till", new(builtin.Account)) })
	f.refusesToSpread("a,b,d", client.ErrPlacement, "home d binds instances")
	f.launch("d", func(cfg *node.Config) {
		cfg.Types = cfg.Types[:1] // So that its description is not sent in pieces.
		cfg.Transport = &filter{Transport: cfg.Transport, pass: func(_ string, m *wire.Message) bool {
			wiretest.As[wire.Answer](m).Revision = wire.FollowsMoves - 1
			return true
		}}
	})
	f.refusesToSpread("a,b,d", client.ErrPlacement, "home d runs a release that cannot")
	f.pay(1, time.Time{}, "c1")
	f.refusesToSpread("a,b,c", client.ErrPlacement, "home c has 1 objects of type account of its own")
	f.is(1)(f.client.Delete(f.ctx, wallet("c1").Address()))

	f.refusesToSpread("a,b c", client.ErrUsage, `"b c"`)
	f.refusesToSpread(strings.Join(numbered("h", 1025), ","), client.ErrUsage, "between 1 and 1024")
	for typ, cause := range map[string]error{"acount": client.ErrNotFound, "probe": client.ErrPlacement, "$key": client.ErrUsage} {
		_, err := f.mover.Move(f.ctx, typ, []string{"a", "c"}, client.MoveOptions{})
		require.ErrorIs(t, err, cause, typ)
	}
	_, err := f.mover.Move(f.ctx, "account", nil, client.MoveOptions{})
	require.ErrorIs(t, err, client.ErrUsage)

	f.ok(f.nodes["a"].Close())
	f.mover = f.connect(f.net(""))
	f.refusesToSpread("b,c", client.ErrUnreachable, `home "a"`)
	require.Zero(t, f.family("b").Share.Moves)
	require.Nil(t, f.family("c").Share)
}

func TestAMoveThatIsGivenUpServesAndCanBeFinished(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 200)
	f.deposit(1, keys...)
	first := f.spreadUntil(someHaveMoved, "a", "b", "c")
	share := f.family("c").Share
	require.Equal(t, []any{first.Slots, first.SlotsLeft, []string{"a", "b", "c"}}, []any{share.Slots, share.ToTake, share.MovingTo})
	require.Equal(t, first.SlotsLeft, f.family("a").Share.ToGive+f.family("b").Share.ToGive)
	f.deposit(1, keys...)
	require.Equal(t, []string{"a", "b", "c"}, f.placement().Homes())
	f.refusesToSpread("a,b", client.ErrPlacement, "is being moved to a,b,c")

	// This one is given up within a step, whose slots are then barred.
	ctx, cancel := context.WithCancel(f.ctx)
	defer cancel()
	_, err := f.filtered(func(_ string, m *wire.Message) bool {
		if len(wiretest.As[wire.Step](m).Calls) > 0 {
			cancel()
		}
		return ctx.Err() == nil || !wiretest.Is[wire.Step](m)
	}).Move(ctx, "account", []string{"a", "b", "c"}, client.MoveOptions{})
	require.ErrorIs(t, err, context.Canceled)
	require.NotErrorIs(t, err, client.ErrAborted)
	f.deposit(1, keys...)

	f.launch("c")
	f.launch("a", withList())
	require.Equal(t, first.SlotsLeft, f.spread("a", "b", "c").Slots)
	require.Nil(t, f.family("a").Share.MovingTo)
	f.newcomer().hasSum(600, keys...)
}

func (f *fleet) spreadInBackground(homes ...string) (*client.Move, <-chan error) {
	by, moved := f.connect(f.net("")), new(client.Move)
	return moved, background(func() (err error) {
		*moved, err = by.Move(f.ctx, "account", homes, client.MoveOptions{})
		return err
	})
}

func TestTwoMoversWithOneListShareTheWork(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 200)
	f.deposit(1, keys...)
	one, oneDone := f.spreadInBackground("a", "b", "c")
	other, otherDone := f.spreadInBackground("a", "b", "c")
	f.ok(errors.Join(<-oneDone, <-otherDone))
	require.Equal(t, []int{1365, f.family("c").Objects}, []int{one.Slots + other.Slots, one.Objects + other.Objects})
	f.hasSum(200, keys...)
}

func TestOfTwoMoversWithDifferentListsOneIsRefused(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), numbered("k", 200)
	f.deposit(1, keys...)
	// The late one has found no move under way, and is held back from beginning its own.
	var arrives atomic.Bool
	surveyed := make(chan struct{})
	signal := sync.OnceFunc(func() { close(surveyed) })
	late := f.filtered(func(_ string, m *wire.Message) bool {
		if wiretest.Is[wire.Describe](m) {
			return true
		}
		signal()
		return arrives.Load()
	})
	refused := background(func() error {
		_, err := late.Move(f.ctx, "account", []string{"b", "c"}, client.MoveOptions{})
		return err
	})
	<-surveyed
	f.spreadUntil(someHaveMoved, "a", "b", "c")
	arrives.Store(true)
	err := <-refused
	require.ErrorIs(t, err, client.ErrPlacement)
	require.ErrorContains(t, err, "is being moved to a,b,c")
	require.Equal(t, []string{"a", "b", "c"}, f.family("b").Share.MovingTo)
	f.hasSum(200, keys...)
}

func TestAMoverThatWasOvertakenDoesNotUndoTheNextMove(t *testing.T) {
	t.Parallel()
	f := newFleet(t, inProcess(t))
	overtake := sync.OnceFunc(func() {
		f.spread("a", "b", "c")
		f.spread("b", "c")
	})
	_, err := f.client.Move(f.ctx, "account", []string{"a", "b", "c"}, client.MoveOptions{Progress: func(client.Move) { overtake() }})
	require.ErrorIs(t, err, client.ErrPlacement)
	require.ErrorContains(t, err, "moved on to b,c")
	require.Zero(t, f.family("a").Share.Slots)
}

func TestAnObjectThatIsHeldDelaysOnlyItsSlot(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), travellers(20, "ac", "abc")
	f.deposit(1, keys...)
	holder := f.client.NewTx()
	held := account(keys[0]).In(holder)
	f.ok(holder.Begin(f.ctx))
	f.ok(held.Deposit(f.ctx, 1))

	release := sync.OnceFunc(func() {
		f.deposit(1, keys[1:]...)
		f.ok(held.Deposit(f.ctx, 1))
		f.ok(holder.Commit(f.ctx))
	})
	moved, err := f.mover.Move(f.ctx, "account", []string{"a", "b", "c"}, client.MoveOptions{Progress: func(m client.Move) {
		if m.Waiting != nil && m.SlotsLeft == 1 {
			require.ErrorContains(t, m.Waiting, "still using objects of type account at home a")
			require.NotErrorIs(t, m.Waiting, client.ErrAborted)
			require.Equal(t, 19, m.Objects)
			release()
		}
	}})
	f.ok(err)
	require.NoError(t, moved.Waiting)
	require.Equal(t, 20, f.family("c").Objects)
	f.hasSum(3, keys[0])
	f.hasSum(38, keys[1:]...)
}

// ordinary is a transport whose clients cannot be operators.
type ordinary struct{ transport.Transport }

func (o ordinary) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	cfg.Operator = false
	return o.Transport.Open(ctx, cfg)
}

func TestOnlyAnOperatorMovesAFamily(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t), func(cfg *node.Config) { cfg.RequireOperator = true }), numbered("k", 50)
	f.client = f.connect(ordinary{f.net("")})
	f.deposit(1, keys...)
	_, err := f.client.Move(f.ctx, "account", []string{"b", "c"}, client.MoveOptions{})
	require.ErrorIs(t, err, client.ErrDenied)
	require.ErrorContains(t, err, "only an operator")
	require.Zero(t, f.family("a").Share.Moves)

	// Nor can a transaction reach what a move keeps.
	for _, typ := range []string{"$table", "$heir"} {
		tx := f.client.NewTx()
		tx.Declare(client.Address{Home: "a", Type: typ, Key: "account"}).Async().Delete()
		f.aborted(tx.Commit(f.ctx), client.ErrBadCall, "only a move")
	}

	f.spread("a", "b", "c")
	f.hasSum(50, keys...)
	_, err = f.client.Placement(f.ctx, "account")
	f.ok(err)
	moved := account(traveller("ac", "abc")).Address()
	_, err = f.client.Delete(f.ctx, moved)
	require.ErrorIs(t, err, client.ErrDenied)
	f.is(1)(f.newcomer().client.Delete(f.ctx, moved))
}

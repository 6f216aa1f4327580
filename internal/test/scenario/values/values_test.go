package values

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	stderrors "errors" //nolint:depguard // Programs match errors with either package.
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/google/uuid"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/baggage"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/suprematest"
)

func cluster(t *testing.T) *client.Client {
	return suprematest.Start(t, suprematest.Homes{"a": {BoxType()}, "b": {BoxType()}})
}

// call commits one call to the box with that key at home a.
func call[R any](ctx context.Context, c *client.Client, key string, issue func(BoxAsync) *client.Pending[R]) (result R, err error) {
	tx := c.NewTx()
	BoxAt("b", key).In(tx)
	pending := issue(BoxAt("a", key).In(tx).Async())
	if err := tx.Commit(ctx); err != nil {
		return result, err
	}
	return pending.Wait(ctx)
}

func put(t *testing.T, c *client.Client, key string, v Values) {
	t.Helper()
	_, err := call(t.Context(), c, key, func(b BoxAsync) *client.Pending[client.None] { return b.Put(v) })
	require.NoError(t, err)
}

// eve is 09:00 on the day before the clocks go forward.
func eve(t *testing.T) time.Time {
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	return time.Date(2026, 3, 28, 9, 0, 0, 0, berlin)
}

func ordinary(t *testing.T) Values {
	id, price, addr := uuid.MustParse("f47ac10b-58cc-4372-a567-0e02b2c3d479"), decimal.RequireFromString("-19.990"), netip.MustParseAddr("fe80::1%eth0")
	link := url.URL{Scheme: "https", User: url.UserPassword("me", "secret"), Host: "example.com", Path: "/a b", RawQuery: "q=1"}
	message, err := structpb.NewStruct(map[string]any{"list": []any{1, "two"}, "none": nil})
	require.NoError(t, err)
	return Values{
		ID: id, NullID: uuid.NullUUID{UUID: id, Valid: true}, NullIDs: []*uuid.NullUUID{nil, {}, {UUID: id, Valid: true}},
		Price: price, NullPrice: decimal.NewNullDecimal(decimal.New(15, -1)),
		NullText: sql.NullString{Valid: true}, NullTime: sql.NullTime{Time: time.Unix(1, 2).UTC(), Valid: true}, NullNumber: sql.Null[int64]{V: 7, Valid: true},
		Addr: addr, Prefix: netip.MustParsePrefix("10.0.0.0/8"), AddrPort: netip.AddrPortFrom(addr, 80), URL: link, Link: &link,
		Times: []time.Time{eve(t), eve(t).In(time.FixedZone("CET", 3600)), eve(t).UTC()},
		ByID:  map[uuid.UUID]int{id: 1, {}: 2}, ByAddr: map[netip.Addr]int{addr: 1, {}: 2},
		JSON:    map[string]any{"list": []any{1.5, 2, int64(1 << 60), nil, true}, "map": map[string]any{"n": json.Number("1e400")}, "words": []string{"a"}},
		Message: message, MessageByID: map[string]*structpb.Value{"a": structpb.NewStringValue("x"), "empty": {}, "nil": nil},
	}
}

func requireHolds(t *testing.T, c *client.Client, key string, want Values) {
	t.Helper()
	both, err := call(t.Context(), c, key, BoxAsync.Get)
	require.NoError(t, err)
	for _, got := range []Values{both.Field, both.Kept} {
		require.True(t, proto.Equal(want.Message, got.Message), "%v", got.Message)
		require.Len(t, got.MessageByID, len(want.MessageByID))
		for id, message := range want.MessageByID {
			require.True(t, proto.Equal(message, got.MessageByID[id]), id)
		}
		require.Len(t, got.Times, len(want.Times))
		for i, at := range want.Times {
			require.Equal(t, at.AddDate(0, 0, 1).String(), got.Times[i].AddDate(0, 0, 1).String())
		}
		require.Equal(t, want.Price.String(), got.Price.String())
		got.Message, got.MessageByID, got.Times, got.Price = want.Message, want.MessageByID, want.Times, want.Price
		require.Equal(t, want, got)
	}
}

func TestValuesAreSentStoredAndExportedWhole(t *testing.T) {
	t.Parallel()
	all := map[string]Values{"zero": {}, "ordinary": ordinary(t)}
	durable := suprematest.StartDurable(t, suprematest.Homes{"a": {BoxType()}, "b": {BoxType()}})
	c, imported := durable.Client(), cluster(t)
	for key, v := range all {
		put(t, c, key, v)
		requireHolds(t, c, key, v)
	}
	durable.Restart("a", BoxType())

	var export bytes.Buffer
	snapshot, err := c.Snapshot(t.Context(), "a")
	require.NoError(t, err)
	defer snapshot.Close()
	_, err = snapshot.Export(t.Context(), &export, client.Selection{}, nil)
	require.NoError(t, err)
	require.Contains(t, export.String(), `"2026-03-28T09:00:00+01:00[Europe/Berlin]"`)
	_, err = imported.Import(t.Context(), &export, client.ImportOptions{})
	require.NoError(t, err)
	for key, v := range all {
		requireHolds(t, c, key, v)
		requireHolds(t, imported, key, v)
	}
}

func TestValuesAreMovedWhole(t *testing.T) {
	t.Parallel()
	durable := suprematest.StartDurable(t, suprematest.Homes{"a": {objects.Spread(BoxType(), "a")}, "b": {BoxType()}, "c": {BoxType()}})
	c := durable.Client()
	put(t, c, "zero", Values{})
	put(t, c, "ordinary", ordinary(t))
	moved, err := c.Move(t.Context(), "box", []string{"c"}, client.MoveOptions{})
	require.NoError(t, err)
	require.Equal(t, 2, moved.Objects)
	requireHolds(t, c, "ordinary", ordinary(t))
	durable.Restart("c", BoxType())
	requireHolds(t, c, "zero", Values{})
	requireHolds(t, c, "ordinary", ordinary(t))
}

func TestAnAbortUndoesChangesWithinJSONAndMessages(t *testing.T) {
	t.Parallel()
	c := cluster(t)
	put(t, c, "k", ordinary(t))
	tx := c.NewTx()
	box := BoxAt("a", "k").In(tx)
	require.NoError(t, tx.Begin(t.Context()))
	require.NoError(t, box.Spoil(t.Context()))
	require.NoError(t, tx.Abort(t.Context()))
	requireHolds(t, c, "k", ordinary(t))
}

func TestValuesOutsideStructs(t *testing.T) {
	t.Parallel()
	c := cluster(t)
	echo := func(v any) (BoxEchoResult, error) {
		return call(t.Context(), c, "k", func(b BoxAsync) *client.Pending[BoxEchoResult] {
			return b.Echo(uuid.NullUUID{}, structpb.NewNumberValue(2), v)
		})
	}
	got, err := echo([]any{"x"})
	require.NoError(t, err)
	require.Equal(t, []any{uuid.NullUUID{}, 2.0, []any{"x"}}, []any{got.Result1, got.Result2.GetNumberValue(), got.Result3})
	_, err = echo(map[string]any{"when": time.Second})
	require.ErrorIs(t, err, client.ErrBadCall)
	require.ErrorContains(t, err, "holds a time.Duration, which is no JSON value")

	tx := c.NewTx()
	pending := client.Issue[json.RawMessage](tx.Declare(BoxAt("a", "k").Address()), client.Method{Name: "Echo", Kind: client.Read},
		client.JSONArgs([]byte(`[null, "text", {"a": [1, null]}]`)))
	require.NoError(t, tx.Commit(t.Context()))
	text, err := pending.Wait(t.Context())
	require.NoError(t, err)
	require.JSONEq(t, `[null, "text", {"a": [1, null]}]`, string(text))
}

// Concurrent calls of pure methods travel in groups.
func TestZonesAndTypedErrorsReachEachCaller(t *testing.T) {
	t.Parallel()
	c, at := cluster(t), eve(t)
	var callers sync.WaitGroup
	for missing := range int64(16) {
		callers.Go(func() {
			for range 5 {
				tx := c.NewTx()
				pending := BoxAt("a", "k").In(tx).Async().Tomorrow("padding", at)
				assert.NoError(t, tx.Commit(t.Context()))
				next, _ := pending.Wait(t.Context())
				assert.Equal(t, "2026-03-29 09:00:00 +0200 CEST", next.String())

				tx = c.NewTx()
				BoxAt("a", "k").In(tx).Async().Fail(missing, at)
				assertShort(t, tx.Commit(t.Context()), missing, at)
			}
		})
	}
	callers.Wait()
}

func assertShort(t *testing.T, err error, missing int64, due time.Time) {
	for _, as := range []func(error, any) bool{errors.As, stderrors.As} {
		var (
			short   *ShortError
			code    Code
			private *PrivateError
		)
		if assert.True(t, as(err, &short), "%v", err) {
			assert.Equal(t, []any{missing, due.String(), "refused"}, []any{short.Missing, short.Due.String(), short.Err.Error()})
		}
		assert.True(t, as(err, &code))
		assert.Equal(t, Code(7), code)
		assert.False(t, as(err, &private), "its fields would be zero")
	}
	assert.ErrorIs(t, err, ErrRefused)
}

func withTenant(t *testing.T, ctx context.Context, name string) context.Context { //nolint:revive // A test's helper takes t first.
	member, err := baggage.NewMemberRaw("tenant", name)
	require.NoError(t, err)
	bag, err := baggage.Baggage{}.SetMember(member)
	require.NoError(t, err)
	return baggage.ContextWithBaggage(ctx, bag)
}

func TestAMethodHasItsCallersDeadlineAndBaggage(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		c := cluster(t)
		scoped := func(tenant string, d time.Duration) (context.Context, Scope) {
			ctx, cancel := context.WithTimeout(withTenant(t, t.Context(), tenant), d)
			t.Cleanup(cancel)
			return ctx, Scope{time.Now().Add(d).UTC(), tenant}
		}
		requireScope := func(want Scope) func(Scope, error) {
			return func(got Scope, err error) {
				t.Helper()
				require.NoError(t, err)
				require.Equal(t, want, got)
			}
		}
		whole, outer := scoped("å, b", time.Hour)
		brief, inner := scoped("other", time.Minute)
		requireScope(outer)(call(whole, c, "k", BoxAsync.Look))

		tx := c.NewTx()
		box, other := BoxAt("a", "k").In(tx), BoxAt("b", "k")
		other.In(tx)
		require.NoError(t, tx.Run(whole, func(ctx context.Context) error {
			require.NoError(t, box.Note(brief))
			time.Sleep(time.Second)
			requireScope(Scope{outer.Deadline, inner.Tenant})(box.Noted(ctx))
			requireScope(inner)(box.Look(brief))
			requireScope(outer)(box.Look(t.Context()))
			nested, next, err := box.Ask(brief, other, eve(t), false)
			requireScope(inner)(nested, err)
			require.Equal(t, "2026-03-29 09:00:00 +0200 CEST", next.String())
			_, _, err = box.Ask(ctx, other, eve(t), true)
			assertShort(t, err, 30, next)
			began := time.Now()
			require.ErrorIs(t, box.Await(ctx, other, time.Second), context.DeadlineExceeded)
			require.Equal(t, time.Second, time.Since(began))
			return nil
		}))

		snapshot, err := c.Snapshot(t.Context(), "a")
		require.NoError(t, err)
		requireScope(inner)(BoxAt("a", "k").In(snapshot.Tx()).Look(brief))
		next, err := BoxAt("a", "k").In(snapshot.Tx()).Tomorrow(brief, "", eve(t))
		require.NoError(t, err)
		require.Equal(t, "2026-03-29 09:00:00 +0200 CEST", next.String())
		snapshot.Close()

		// The deadline of Begin bounds only Begin.
		tx = c.NewTx()
		box = BoxAt("a", "k").In(tx)
		require.NoError(t, tx.Begin(brief))
		requireScope(Scope{Tenant: inner.Tenant})(box.Look(t.Context()))
		require.NoError(t, tx.Commit(t.Context()))
	})
}

func TestBaggageOverTheLimitIsDroppedWhole(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		c := cluster(t)
		withMembers := func(n int) context.Context {
			bag := baggage.FromContext(withTenant(t, t.Context(), "many"))
			for bag.Len() < n {
				member, err := baggage.NewMemberRaw(strings.Repeat("k", bag.Len()), "v")
				require.NoError(t, err)
				bag, err = bag.SetMember(member)
				require.NoError(t, err)
			}
			return baggage.ContextWithBaggage(t.Context(), bag)
		}
		full := strings.Repeat("x", 8192-len("tenant="))
		for name, test := range map[string]struct {
			ctx    context.Context
			tenant string
		}{
			"8,192 bytes": {withTenant(t, t.Context(), full), full},
			"8,193 bytes": {withTenant(t, t.Context(), full+"x"), ""},
			"64 members":  {withMembers(64), "many"},
			"65 members":  {withMembers(65), ""},
		} {
			ctx, cancel := context.WithTimeout(test.ctx, time.Minute)
			t.Cleanup(cancel)
			want := Scope{time.Now().Add(time.Minute).UTC(), test.tenant}
			got, err := call(ctx, c, "k", BoxAsync.Look)
			require.NoError(t, err, name)
			require.Equal(t, want, got, name)

			tx := c.NewTx()
			box := BoxAt("a", "k").In(tx)
			require.NoError(t, tx.Run(withTenant(t, t.Context(), "outer"), func(context.Context) (err error) {
				got, err = box.Look(ctx)
				return err
			}), name)
			require.Equal(t, want, got, "%s: the transaction's baggage must not stand in", name)
		}
	})
}

// Package values tests the values that Go services use, as arguments, results and state.
package values

import (
	"context"
	"database/sql"
	"fmt"
	"net/netip"
	"net/url"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/google/uuid"
	"github.com/shopspring/decimal"
	"go.opentelemetry.io/otel/baggage"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/suprema/suprema/objects"
)

//go:generate go tool supremagen -type Box

// Values has one of each.
type Values struct {
	ID          uuid.UUID
	NullID      uuid.NullUUID
	NullIDs     []*uuid.NullUUID
	Price       decimal.Decimal
	NullPrice   decimal.NullDecimal
	NullText    sql.NullString
	NullTime    sql.NullTime
	NullNumber  sql.Null[int64]
	Addr        netip.Addr
	Prefix      netip.Prefix
	AddrPort    netip.AddrPort
	URL         url.URL
	Link        *url.URL
	Times       []time.Time
	ByID        map[uuid.UUID]int
	ByAddr      map[netip.Addr]int
	JSON        map[string]any
	Message     *structpb.Struct
	MessageByID map[string]*structpb.Value
}

// A Box stores values, in a field and in a collection.
type Box struct {
	values Values
	kept   objects.Map[string, Values]
	seen   Scope
}

// Put stores v.
//
//suprema:update
//suprema:pure
func (b *Box) Put(v Values) {
	b.values = v
	b.kept.Put("", v)
}

// Get returns both copies.
//
//suprema:read
func (b *Box) Get() (field, kept Values) {
	kept, _ = b.kept.Get("")
	return b.values, kept
}

// Spoil modifies what a shallow copy would share.
//
//suprema:update
func (b *Box) Spoil() {
	b.values.JSON["list"].([]any)[0] = "spoilt"
	b.values.Message.GetFields()["list"].GetListValue().Values[0] = structpb.NewNullValue()
	b.values.MessageByID["a"].Kind = &structpb.Value_BoolValue{}
}

// Echo returns what is not within a struct.
//
//suprema:read
func (*Box) Echo(id uuid.NullUUID, message *structpb.Value, v any) (uuid.NullUUID, *structpb.Value, any) {
	return id, message, v
}

// Tomorrow returns the same time of day, a day later.
//
//suprema:read
//suprema:pure
func (*Box) Tomorrow(_ string, t time.Time) time.Time { return t.AddDate(0, 0, 1) }

// ErrRefused is the cause of a ShortError.
var ErrRefused = errors.New("refused")

// A ShortError says how much is missing.
type ShortError struct {
	Missing int64
	Due     time.Time
	Err     error
}

func (e *ShortError) Error() string { return fmt.Sprint("short by ", e.Missing) }
func (e *ShortError) Unwrap() error { return e.Err }

// A Code is an error that is no struct.
type Code int

func (c Code) Error() string { return fmt.Sprint("code ", int(c)) }

// A PrivateError cannot be sent whole.
type PrivateError struct{ missing int64 }

func (e *PrivateError) Error() string { return fmt.Sprint("privately short by ", e.missing) }

// Fail returns an error of each type.
//
//suprema:update
//suprema:pure
func (*Box) Fail(missing int64, due time.Time) error {
	return fmt.Errorf("%w, %w, %w", errors.Wrap(&ShortError{missing, due, ErrRefused}, "paying"), Code(7), &PrivateError{missing})
}

// A Scope is what a method finds in its context.
type Scope struct {
	Deadline time.Time
	Tenant   string
}

func scopeOf(ctx context.Context) Scope {
	deadline, _ := ctx.Deadline()
	return Scope{deadline.UTC(), baggage.FromContext(ctx).Member("tenant").Value()}
}

// Look returns its scope.
//
//suprema:read
func (*Box) Look(ctx context.Context) Scope { return scopeOf(ctx) }

// Await returns the cause with which its context ends.
//
//suprema:read
func (*Box) Await(ctx context.Context, other BoxRef, d time.Duration) error {
	if d == 0 {
		<-ctx.Done()
		return context.Cause(ctx)
	}
	// Only the other method's own context can end in time, since this one waits on.
	brief, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	_, err := other.Within(brief).Async().Await(other, 0).Wait(ctx)
	return err
}

// Note stores its scope.
//
//suprema:write
func (b *Box) Note(ctx context.Context) { b.seen = scopeOf(ctx) }

// Noted returns what Note stored.
//
//suprema:read
func (b *Box) Noted() Scope { return b.seen }

// Ask makes a call of each kind to another box, and returns the last one's error if told to fail.
//
//suprema:read
func (*Box) Ask(ctx context.Context, other BoxRef, t time.Time, fail bool) (Scope, time.Time, error) {
	box := other.Within(ctx)
	scope, err := box.Async().Look().Wait(ctx)
	if err == nil {
		t, err = box.Tomorrow(ctx, "", t)
	}
	if err == nil && fail {
		err = box.Fail(ctx, 30, t)
	}
	return scope, t, err
}

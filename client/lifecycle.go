package client

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
	"github.com/suprema/suprema/internal/state/object"
)

func lifecycle(name string, kind Kind) Method { return Method{Name: name, Kind: kind, Pure: true} }

// expiryArgs rounds up, so that nothing goes before its time.
func expiryArgs(at time.Time) Args {
	if at.IsZero() {
		return Arg(Args{}, int64(0))
	}
	return Arg(Args{}, max(at.Add(time.Millisecond-1).UnixMilli(), 1))
}

// Exists reports whether the object has been modified, and not deleted since.
// A bound instance always exists. It counts as one read.
func (h Handle) Exists(ctx context.Context) (bool, error) {
	return Call[bool](ctx, h, lifecycle(object.Exists, Read), Args{})
}

// Delete makes an object of a family read as new, and frees it. A bound instance
// returns to its initial state. It counts as one write, and is an overwrite.
func (h Handle) Delete(ctx context.Context) error {
	_, err := Call[None](ctx, h, lifecycle(object.Delete, Write), Args{})
	return err
}

// ExpireAt has the object deleted at a time, by its home's clock, and creates it if need be. The
// zero time clears that, as does an overwrite. It counts as one update.
func (h Handle) ExpireAt(ctx context.Context, at time.Time) error {
	_, err := Call[None](ctx, h, lifecycle(object.Expire, Update), expiryArgs(at))
	return err
}

// Expiry returns the time at which the object will be deleted, or the zero time. It counts as one read.
func (h Handle) Expiry(ctx context.Context) (time.Time, error) {
	millis, err := Call[int64](ctx, h, lifecycle(object.Expiry, Read), Args{})
	if millis == 0 {
		return time.Time{}, err
	}
	return time.UnixMilli(millis), err
}

// Async returns the calls in a form that does not wait for their results.
func (h Handle) Async() Async { return Async{h} }

// Async issues the calls that every object has.
type Async struct{ handle Handle }

// Exists is [Handle.Exists].
func (a Async) Exists() *Pending[bool] {
	return Issue[bool](a.handle, lifecycle(object.Exists, Read), Args{})
}

// Delete is [Handle.Delete].
func (a Async) Delete() *Pending[None] {
	return Issue[None](a.handle, lifecycle(object.Delete, Write), Args{})
}

// ExpireAt is [Handle.ExpireAt].
func (a Async) ExpireAt(at time.Time) *Pending[None] {
	return Issue[None](a.handle, lifecycle(object.Expire, Update), expiryArgs(at))
}

// Delete deletes objects in one transaction, as an operator if their homes require one.
// It returns how many existed, and an error as [Tx.Commit] does.
func (c *Client) Delete(ctx context.Context, addresses ...Address) (existed int, err error) {
	tx, before := c.NewTx(Irrevocable()), make([]*Pending[bool], len(addresses))
	for i, a := range addresses {
		calls := tx.Declare(a).Async()
		before[i] = calls.Exists()
		calls.Delete()
	}
	if err := tx.commitAsOperator(ctx); err != nil {
		return 0, err
	}
	for _, p := range before {
		if was, _ := p.Wait(ctx); was { // A result that a restart lost is not counted.
			existed++
		}
	}
	return existed, nil
}

// commitAsOperator sends an irrevocable transaction in one go, once each of its homes has been told that it is an operator's.
func (tx *Tx) commitAsOperator(ctx context.Context) error {
	a, err := tx.open(ctx, explicit)
	if err != nil {
		return err
	}
	_, err = tx.follow(ctx, a, func(a *attempt) error {
		granted := map[string]bool{}
		for _, o := range a.txn.Objects() {
			if granted[o.Home] || a.txn.Doomed() {
				continue
			}
			granted[o.Home] = true
			if err := tx.client.grantOrSendOn(ctx, o, a.txn); err != nil {
				a.txn.Cancel(err)
			}
		}
		return a.commit(ctx)
	})
	return err
}

// shortSilence is how long a home may be silent before the others are asked whether it still has an object.
const shortSilence = time.Second

// grantOrSendOn is grant at o's home, unless that was emptied and switched off.
func (c *Client) grantOrSendOn(ctx context.Context, o coord.Object, t *coord.Txn) error {
	brief, cancel := context.WithTimeout(ctx, shortSilence)
	defer cancel()
	err := c.grant(brief, o.Home, t)
	hurried := brief.Err() != nil
	if err == nil || ctx.Err() != nil || !hurried && !errors.Is(err, ErrUnreachable) {
		return err
	}
	if admin.AskAround(ctx, c.session, o.Home); c.session.HomeOf(o.Name()) != o.Home {
		return fault.Errorf(fault.Moved, "%s has been moved", address(o))
	}
	if hurried {
		return c.grant(ctx, o.Home, t)
	}
	return err
}

func (c *Client) grant(ctx context.Context, home string, t *coord.Txn) error {
	reply, err := c.session.Request(ctx, home, &wire.Describe{WantTicket: true}) // One from before a restart would be refused.
	if err != nil {
		return err
	}
	if reply.Revision < wire.TakesCuts {
		return fault.Errorf(fault.BadCall, "home %s runs a release that cannot do this: upgrade it", home)
	}
	return admin.Grant(ctx, c.session, home, t.ID())
}

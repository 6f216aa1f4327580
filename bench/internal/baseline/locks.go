package baseline

import (
	"context"
	"time"

	"github.com/suprema/suprema/bench/internal/workload"
)

// Locks is conservative two-phase locking. Neighbouring locks at one home take one
// request, an early unlock rides on the last operation, and no unlock is waited for.
func Locks(policy workload.Locking) Scheme {
	return Scheme{
		serve: func(h *Home) func(request) {
			return func(r request) {
				switch r.verb {
				case lock:
					h.lockInOrder(r.items, func() { h.reply(r, done) })
				case operate:
					h.operate(r, func(c *cell) { c.lock.Release() })
				case unlock:
					h.unlock(r.items)
				}
			}
		},
		run: func(ctx context.Context, c *Client, a *workload.Attempt) error {
			var claims []item
			for _, claim := range policy.Claims(a.Txn) {
				claims = append(claims, item{object: claim.Object, flags: shared.when(claim.Shared)})
			}
			groups := c.byHome(claims)
			if err := c.lockInOrder(ctx, groups); err != nil {
				return err
			}
			a.Point = time.Now()
			if err := c.performAtHomes(ctx, a, 0, policy.Early); err != nil {
				return err
			}
			if !policy.Early {
				c.tell(message{verb: unlock}, groups...)
			}
			return nil
		},
	}
}

func (c *Client) lockInOrder(ctx context.Context, groups [][]item) error {
	for _, group := range groups {
		if _, err := c.ask(ctx, message{verb: lock}, group); err != nil {
			return err
		}
	}
	return nil
}

func (h *Home) lockInOrder(items []item, then func()) {
	if len(items) == 0 {
		then()
		return
	}
	h.cell(items[0].object).lock.Acquire(items[0].is(shared), func() { h.lockInOrder(items[1:], then) })
}

func (h *Home) unlock(items []item) {
	for _, i := range items {
		h.cell(i.object).lock.Release()
	}
}

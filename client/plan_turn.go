package client

import (
	"context"
	"slices"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

// A read that was stale makes the next contendedFor like it take turns. A client remembers contendedReads of them.
const contendedFor, contendedReads = 256, 1024

// contention remembers the reads that have lately turned out stale.
type contention struct {
	mu   sync.Mutex
	left map[contended]int
}

type contended struct {
	coord.Name
	method string
}

func (l *look) contended() contended {
	return contended{coord.Name{Home: l.address.Home, Type: l.address.Type, Key: l.address.Key}, l.call.Wire.Method}
}

func (c *contention) note(l *look) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.left == nil || len(c.left) >= contendedReads {
		c.left = map[contended]int{}
	}
	c.left[l.contended()] = contendedFor
}

func (c *contention) among(looks []*look) (objects []Address) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range looks {
		if read := l.contended(); c.left[read] > 0 {
			if objects, c.left[read] = append(objects, l.address), c.left[read]-1; c.left[read] == 0 {
				delete(c.left, read)
			}
		}
	}
	return objects
}

var errTurnOver = errors.New("the planner's turn is over")

// takeTurn waits until no other planner has a turn on those objects. A turn is a transaction on their twins
// in a family that nothing else uses, and a planner holds at most one. So no wait for it can be part of a cycle.
// It returns an error only if the wait would outlast ctx.
func (p *planner) takeTurn(ctx context.Context, objects []Address) error {
	c := p.tx.client
	if p.turn != nil || len(objects) == 0 || p.nested ||
		slices.ContainsFunc(objects, func(a Address) bool { return c.session.Revision(c.homeOf(a)) < wire.KeepsKeys }) {
		return nil
	}
	tx := c.NewTx()
	for _, a := range objects {
		tx.Declare(Address{Home: c.homeOf(a), Type: object.Turns, Key: a.Type + "/" + a.Key}).Async().Exists()
	}
	a, err := tx.open(ctx, inTurn)
	if err == nil {
		err = a.start(ctx, true)
	}
	if errors.Is(err, ErrOverloaded) {
		return err
	}
	if err == nil { // Otherwise the reads will meet the same failure.
		for _, call := range tx.early {
			a.await(ctx, call.Done())
		}
		p.turn = a
	}
	return nil
}

func (c *Client) homeOf(a Address) string {
	return c.session.HomeOf(coord.Name{Home: a.Home, Type: a.Type, Key: a.Key})
}

// endTurn does not wait for the homes.
func (p *planner) endTurn() {
	if a := p.turn; a != nil {
		p.turn = nil
		a.txn.Abort(errTurnOver, nil)
		a.endTrace(errTurnOver)
	}
}

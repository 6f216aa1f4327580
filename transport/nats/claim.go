package nats

import (
	"context"
	"crypto/rand"
	mathrand "math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/transport"
)

// A home holds its name by subscribing to the name's claim subject. A claim has
// two steps:
//
//  1. Probe the subject until the server says that nobody subscribes. Silence
//     is a holder that is paused, or dead and about to be forgotten, so it
//     counts as taken only once it has lasted claimPatience.
//  2. Subscribe, and bid on the subject for a short window. Two claimants that
//     both passed step 1 hear each other's bids, withdraw and try again.
//
// Step 2 alone would miss a paused holder, because the claimant's own
// subscription keeps the server from saying that nobody listens.
const (
	claimPatience = 2 * time.Second
	probeWait     = 50 * time.Millisecond
	bidWindow     = 20 * time.Millisecond
	// In a cluster, a subscription needs time to reach the other servers.
	clusterBidWindow = 150 * time.Millisecond
	bidsPerWindow    = 3

	sayProbe   = "probe"
	sayBid     = "bid"
	sayHeld    = "held"
	sayBidding = "bidding"
)

type claimResult int

const (
	claimWon claimResult = iota
	claimHeld
	claimSilent
	claimContested
)

// A claimant is one attempt at a name.
type claimant struct {
	*endpoint
	ask, answer string
	answers     chan *nats.Msg
	echoes      chan struct{}
	rival, won  atomic.Bool
}

func (e *endpoint) claim(ctx context.Context, takeover bool) error {
	start := time.Now()
	for wait := probeWait; ; wait = min(2*wait, claimPatience/4) {
		c := &claimant{
			endpoint: e,
			ask:      e.subject(kindClaim, e.home, verbAsk),
			answer:   e.subject(kindClaim, rand.Text(), verbAnswer),
			answers:  make(chan *nats.Msg, 64),
			echoes:   make(chan struct{}, 1),
		}
		if takeover {
			c.won.Store(true)
			before := e.conn.LastError()
			sub, err := e.conn.Subscribe(c.ask, c.hear)
			if err != nil {
				return e.explain(err)
			}
			e.subs = append(e.subs, sub)
			return e.confirm(ctx, before)
		}
		result, err := c.try(ctx, wait)
		impatient := time.Since(start) > claimPatience
		switch {
		case err != nil || result == claimWon:
			return errors.Wrapf(err, "claim home name %q", e.home)
		case result == claimSilent && impatient:
			return errors.Wrapf(transport.ErrNameTaken,
				"something subscribes to %s but does not answer: a paused or cut-off home %q, or a wildcard subscriber", c.ask, e.home)
		case result == claimHeld || impatient:
			return errors.Wrapf(transport.ErrNameTaken, "another node serves home %q in NATS namespace %q", e.home, e.namespace)
		case result == claimContested:
			if err := chans.Sleep(ctx, mathrand.N(wait)); err != nil {
				return errors.WithStack(err)
			}
		}
	}
}

func (c *claimant) try(ctx context.Context, wait time.Duration) (claimResult, error) {
	before := c.conn.LastError()
	sub, err := c.conn.ChanSubscribe(c.answer, c.answers)
	if err != nil {
		return 0, c.explain(err)
	}
	defer sub.Unsubscribe() //nolint:errcheck // It fails only if the subscription has ended already.
	start := time.Now()
	if err := c.say(ctx, sayProbe, before); err != nil {
		return 0, err
	}
	select {
	case m := <-c.answers:
		if !noResponders(m) {
			return resultOf(m), nil
		}
		return c.bid(ctx, start, before)
	case <-time.After(wait):
		return claimSilent, nil
	case <-ctx.Done():
		return 0, errors.WithStack(ctx.Err())
	}
}

func (c *claimant) bid(ctx context.Context, probed time.Time, before error) (claimResult, error) {
	sub, err := c.conn.Subscribe(c.ask, c.hear)
	if err != nil {
		return 0, c.explain(err)
	}
	defer func() {
		if !c.won.Load() {
			_ = sub.Unsubscribe() // fails only if it has ended already
		}
	}()
	window := bidWindow
	if c.conn.ConnectedClusterName() != "" {
		window = clusterBidWindow
	}
	for round := range bidsPerWindow + 1 {
		if round > 0 {
			if err := chans.Sleep(ctx, window/bidsPerWindow); err != nil {
				return 0, errors.WithStack(err)
			}
		}
		if err := c.say(ctx, sayBid, before); err != nil {
			return 0, err
		}
		// Our bid comes back behind every bid that the server took before it.
		select {
		case <-c.echoes:
		case <-time.After(claimPatience):
			return 0, errors.Newf("NATS did not deliver on %s", c.ask)
		case <-ctx.Done():
			return 0, errors.WithStack(ctx.Err())
		}
		if len(c.answers) > 0 {
			return resultOf(<-c.answers), nil
		}
		if c.rival.Load() {
			return claimContested, nil
		}
		if round == 0 {
			// If getting here was slow, a rival may have won since the probe. Give it time to say so.
			window = min(window+8*time.Since(probed), claimPatience/2)
		}
	}
	c.won.Store(true)
	c.subs = append(c.subs, sub)
	return claimWon, nil
}

func (c *claimant) say(ctx context.Context, what string, before error) error {
	if err := c.conn.PublishRequest(c.ask, c.answer, []byte(what)); err != nil {
		return c.explain(err)
	}
	return c.confirm(ctx, before, c.ask, c.answer)
}

func resultOf(answer *nats.Msg) claimResult {
	if string(answer.Data) == sayHeld {
		return claimHeld
	}
	return claimContested
}

// hear answers other claimants, during the bidding and for as long as the name is held.
func (c *claimant) hear(m *nats.Msg) {
	if m.Reply == c.answer {
		chans.Wake(c.echoes)
		return
	}
	if string(m.Data) == sayBid {
		c.rival.Store(true)
	}
	answer := sayBidding
	if c.won.Load() {
		answer = sayHeld
	}
	_ = m.Respond([]byte(answer)) // silence refuses the name as well
}

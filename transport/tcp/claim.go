package tcp

import (
	"context"
	"net"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/transport"
)

// greetPeers looks for another live home of this name, at the address that
// Peers gives for it and among the homes that the other peers know. The links
// stay open, which is how those peers know of this home in turn.
func (e *endpoint) greetPeers(ctx context.Context, takeover bool) error {
	why := purposeClaim
	if takeover {
		why = purposeLink
	}
	group, groupCtx := errgroup.WithContext(ctx)
	for home, addr := range e.peers {
		group.Go(func() error {
			if home == e.address && !takeover && e.heldByOther(groupCtx, home, addr, e.id) {
				return errors.Wrapf(transport.ErrNameTaken, "another node serves home %q at %s", home, addr)
			}
			if e.local(home) != nil {
				return nil
			}
			l, err := e.dial(groupCtx, why, home, addr, e.timing.greeting)
			switch {
			case err == nil:
				e.adopt(l)
			case errors.Is(err, transport.ErrNameTaken):
				return err
			case errors.Is(err, transport.ErrDenied):
				e.log.Warn("cannot greet a peer", "error", err.Error())
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return errors.Wrap(ctx.Err(), "greet peers")
}

// heldByOther reports whether addr answers as home, from a Transport other than claimant.
func (e *endpoint) heldByOther(ctx context.Context, home, addr, claimant string) bool {
	l, err := e.dial(ctx, purposeLocate, home, addr, e.timing.greeting)
	if err != nil {
		return false
	}
	l.drop(net.ErrClosed)
	return l.process != claimant
}

// findHolder returns the address of a live home that has the name claimed, or
// "". Only a fresh answer counts as life: a link may outlast a dead holder,
// whose successor must get the name.
func (e *endpoint) findHolder(ctx context.Context, claim hello) string {
	if claim.Process != e.id && e.local(claim.From) != nil {
		return e.Addr()
	}
	if l := e.linkTo(claim.From); l != nil && l.process != claim.Process {
		ctx, cancel := context.WithTimeout(ctx, e.timing.liveness)
		defer cancel()
		if l.answers(ctx) {
			return l.socket.RemoteAddr().String()
		}
	}
	if r := e.routes.get(claim.From); r != nil && e.heldByOther(ctx, claim.From, r.addr, claim.Process) {
		return r.addr
	}
	return ""
}

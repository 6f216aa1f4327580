package host

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/transport"
)

// holderPatience is how long the holder of a name has to say who it is.
const holderPatience = 750 * time.Millisecond

// claimant returns the transport through which the home takes its name.
//
// Claiming a shared log fences its last owner, which may still seem to hold the
// name. Nothing else is fenced: not whoever holds the name of a new log, and not
// a node that runs on a copy of the same directory.
func (h *Host) claimant() transport.Transport {
	if h.log == nil || !h.log.Shared() {
		return h.cfg.Transport
	}
	restored := h.home.Incarnation()
	if restored == h.incarnation {
		return h.cfg.Transport
	}
	return successor{h.cfg.Transport, restored}
}

// newIncarnation is the time in milliseconds, then 22 random bits.
func newIncarnation() uint64 { return uint64(time.Now().UnixMilli())<<22 | rand.Uint64N(1<<22) | 1 }

// announce reaches whoever else serves the name: a claim cannot see a holder that
// is disconnected just then.
func (h *Host) announce() {
	h.link.Send(h.cfg.Name, &wire.Message{Body: &wire.Announce{Header: wire.Header{Incarnation: h.home.Incarnation()}, Durable: h.log != nil}})
}

// meetTwin stops this home if the other has the better right: a durable one, or
// between equals the later, since the other homes have taken the earlier for lost.
func (h *Host) meetTwin(from string, m *wire.Announce) {
	if from != h.cfg.Name || m.Incarnation == h.home.Incarnation() {
		return
	}
	if durable := h.log != nil; m.Durable && !durable || m.Durable == durable && m.Incarnation > h.home.Incarnation() {
		h.stop(errors.Wrapf(transport.ErrNameTaken, "another node took the name %q while one of the two was disconnected", h.cfg.Name))
	}
}

// A successor takes a name from the earlier owners of its log, and from nobody
// else that answers. All of those owners have the log's incarnation.
type successor struct {
	transport.Transport
	incarnation uint64
}

func (s successor) Open(ctx context.Context, cfg transport.Config) (transport.Endpoint, error) {
	holder, err := s.holder(ctx, cfg.Home)
	if err == nil && holder != s.incarnation {
		return nil, errors.Wrapf(transport.ErrNameTaken,
			"a node that does not use this log serves home %q: stop it, or choose another name", cfg.Home)
	}
	// If no holder can be found, the usual claim looks harder. One that is silent is paused or cut off.
	cfg.Takeover = !errors.Is(err, transport.ErrNoHome)
	return s.Transport.Open(ctx, cfg)
}

// holder returns the incarnation of whoever answers to the name.
func (s successor) holder(ctx context.Context, home string) (uint64, error) {
	asker, err := session.Open(ctx, s.Transport, holderPatience, nil)
	if err != nil {
		return 0, err
	}
	defer asker.Close()
	reply, err := asker.Request(ctx, home, &wire.Describe{})
	if err != nil {
		return 0, err
	}
	return reply.Incarnation, nil
}

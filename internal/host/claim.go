package host

import (
	"context"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/session"
	"github.com/suprema/suprema/internal/wire"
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
	restored := h.home.Status().Incarnation
	if restored == formatIncarnation(h.incarnation) {
		return h.cfg.Transport
	}
	return successor{h.cfg.Transport, restored}
}

func formatIncarnation(incarnation uint64) string { return strconv.FormatUint(incarnation, 16) }

// A successor takes a name from the earlier owners of its log, and from nobody
// else that answers. All of those owners have the log's incarnation.
type successor struct {
	transport.Transport
	incarnation string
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
func (s successor) holder(ctx context.Context, home string) (string, error) {
	asker, err := session.Open(ctx, s.Transport, holderPatience, nil)
	if err != nil {
		return "", err
	}
	defer asker.Close()
	reply, err := asker.Request(ctx, home, wire.Message{Kind: wire.Describe})
	if err != nil {
		return "", err
	}
	return formatIncarnation(reply.Incarnation), nil
}

package host

import (
	"context"
	"slices"
	"time"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// inquiryPatience is how long a starting home waits for the others. A later answer still counts.
	inquiryPatience = time.Second
	inquiryResend   = 100 * time.Millisecond
	maxReplies      = 1024
)

// inquire has the other homes say what they know of this one, which the engine checks
// against its log. The wrong log may not name them, so it asks all that it can find.
func (h *Host) inquire(ctx context.Context) {
	found, err := h.link.Homes(ctx)
	if err != nil && ctx.Err() == nil {
		h.cfg.Logger.Warn("cannot look for other homes, to ask whether they knew this one", "error", err.Error())
	}
	silent := slices.Compact(slices.Sorted(slices.Values(append(found, h.home.Status().Knows...))))
	ctx, cancel := context.WithTimeout(ctx, inquiryPatience)
	defer cancel()
	resend := time.NewTimer(0)
	defer resend.Stop()
	for replied := h.cfg.Name; ; {
		if silent = slices.DeleteFunc(silent, func(name string) bool { return name == replied }); len(silent) == 0 {
			return
		}
		select {
		case replied = <-h.replies:
		case <-resend.C:
			resend.Reset(inquiryResend)
			for _, name := range silent {
				h.link.Send(name, &wire.Message{Body: &wire.Describe{}})
			}
		case <-ctx.Done():
			return
		}
	}
}

func (h *Host) noteReply(home string) { chans.Offer(h.replies, home) }

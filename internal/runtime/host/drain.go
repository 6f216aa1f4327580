package host

import (
	"context"
	"time"
)

const (
	drainPoll = 10 * time.Millisecond
	// farewell bounds the wait for clients to hear their outcomes: some are dead.
	farewell = 2 * time.Second
)

// Shutdown drains the home until ctx ends, and closes it.
func (h *Host) Shutdown(ctx context.Context) error {
	if h.serving() {
		h.drain(ctx)
	}
	return h.Close()
}

func (h *Host) drain(ctx context.Context) {
	h.home.Drain()
	h.draining.Store(true)
	h.cfg.Logger.Info("draining: new transactions are refused", "live", h.home.Counts().Live)
	if !h.await(ctx, func() bool { return h.home.Counts().Live == 0 }) {
		h.cfg.Logger.Warn("out of time to drain: aborting the transactions that have not voted", "live", h.home.Counts().Live)
		h.home.EvictAll()
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	h.await(ctx, func() bool {
		counts := h.home.Counts()
		return counts.Live+counts.Retained == 0
	})
	if live := h.home.Counts().Live; live > 0 {
		h.cfg.Logger.Warn("stopping with transactions in doubt: they are settled when this home returns, or is declared gone", "in_doubt", live)
	}
}

// await reports false if ctx ends while condition is false and the home serves.
func (h *Host) await(ctx context.Context, condition func() bool) bool {
	poll := time.NewTicker(drainPoll)
	defer poll.Stop()
	for h.serving() && !condition() {
		select {
		case <-poll.C:
		case <-ctx.Done():
			return condition()
		}
	}
	return true
}

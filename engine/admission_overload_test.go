package engine

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/internal/state/object"
)

// Of a queue of 60, some are served in 10 ms each, and then some give up.
func TestThoseWhoLeaveAQueueUnservedDoNotMakeItLookFast(t *testing.T) {
	for name, c := range map[string]struct {
		served, gaveUp    int
		gap               time.Duration
		refused, admitted time.Duration
	}{
		"all at once":      {served: 11, gaveUp: 20, refused: 370 * time.Millisecond, admitted: 380 * time.Millisecond},
		"before any ended": {gaveUp: 11, gap: time.Millisecond, refused: 620 * time.Millisecond, admitted: 630 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, false).start()
			propose := func(id byte, budget time.Duration) *wire.Message {
				return r.ask("~", &wire.Propose{Header: wire.Header{Tx: wire.TxID{id}}, Start: &wire.Start{Alone: true,
					BudgetMicros: budget.Microseconds(), Objects: []wire.Declared{{Type: "account", Key: "k", Updates: -1}}}})
			}
			var queue []wire.Header
			for id := range byte(60) {
				queue = append(queue, *propose(id+1, 0).Head())
			}
			for _, at := range queue[:c.served] {
				r.ask("~", &wire.Step{Header: at, Work: wire.Work{Calls: []wire.Call{{Seq: 1, Method: "Deposit", Kind: uint8(object.Update), Args: wire.Bytes{5}}}}})
				r.now = r.now.Add(10 * time.Millisecond)
				r.ask("~", &wire.Abort{Header: at})
			}
			for _, at := range queue[c.served:][:c.gaveUp] {
				r.now = r.now.Add(c.gap)
				r.ask("~", &wire.Abort{Header: at})
			}
			require.ErrorIs(t, fault.Decode(wiretest.As[wire.Report](propose(100, c.refused)).Cause), fault.ErrOverloaded)
			require.Equal(t, wire.Running, wiretest.As[wire.Report](propose(101, c.admitted)).State)
		})
	}
}

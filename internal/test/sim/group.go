package sim

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/wire"
)

const heldUp = "group held up"

// noteRounds learns from the network which groups there are, and whom each is to commit.
func (h *history) noteRounds(w *world, m *wire.Message) {
	var calls []wire.Call
	switch m := m.Body.(type) {
	case *wire.Propose:
		calls = m.Calls
	case *wire.Step:
		calls = m.Calls
	case *wire.Report:
		w.events[heldUp] += min(len(m.Stuck), 1)
	}
	for _, call := range calls {
		var r wire.Round
		if _, err := r.UnmarshalMsg(call.Args); !call.Round || err != nil {
			continue
		}
		g := h.byID[m.Head().Tx]
		if g == nil {
			g = h.newTxn()
			h.byID[m.Head().Tx] = g
			for _, m := range r.Members {
				t := h.byID[m.ID]
				g.members, t.groups = append(g.members, t), append(t.groups, g)
			}
			w.note("group", g, g.members)
		}
		if r.Forecast {
			w.events["forecast"]++
		} else if call.Seq > 2 {
			w.events["third round"]++
		}
		for i, t := range g.members {
			if r.Last && r.Marks[i] == wire.Keep && !slices.Contains(t.keptBy, g) {
				t.keptBy = append(t.keptBy, g)
			}
		}
	}
}

// places returns all under which t could commit.
func (t *txn) places() []wire.Participant {
	places := slices.Clip(t.homes)
	for _, g := range t.keptBy {
		places = append(places, g.homes...)
	}
	return places
}

// carrierAt returns the group of t's that has that stamp, or else t.
func (t *txn) carrierAt(home string, stamp uint64) *txn {
	for _, g := range t.keptBy {
		if slices.ContainsFunc(g.homes, func(p wire.Participant) bool { return p.Home == home && p.Stamp == stamp }) {
			return g
		}
	}
	return t
}

// adoptCarrier gives a member the record of the run that committed it, or else of its last. A read may commit many times.
func (w *world) adoptCarrier(t *txn) error {
	runs := slices.Clip(t.keptBy)
	if t.homes != nil {
		runs = append(runs, t)
	}
	if len(runs) == 0 {
		return nil
	}
	committed := slices.DeleteFunc(slices.Clone(runs), func(run *txn) bool {
		return !t.modifies() || !slices.ContainsFunc(run.homes, func(p wire.Participant) bool {
			return w.survives(placeOf(p)) && w.history.commits[commitKey{placeOf(p), p.Stamp}]
		})
	})
	if len(committed) > 1 {
		return errors.New("committed twice")
	}
	carrier := append(committed, runs[len(runs)-1])[0]
	t.homes, t.sentCommit, t.verdicts = carrier.homes, carrier.sentCommit, carrier.verdicts
	return nil
}

package engine

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A crowdedRig knows many homes, each of which answers with its incarnation, or not at all if that is zero.
type crowdedRig struct {
	*rig
	incarnations map[string]uint64
	asked        []string
}

func newCrowdedRig(t *testing.T, others int) *crowdedRig {
	r, known := &crowdedRig{rig: newRig(t, true), incarnations: map[string]uint64{}}, &record.Roster{}
	for i := range others {
		name := fmt.Sprintf("h%02d", i)
		r.incarnations[name], known.Homes = 7, append(known.Homes, record.KnownHome{Name: name, Incarnation: 7})
	}
	require.NoError(t, r.Restore(record.Append(nil, &record.Record{Mark: &record.Mark{Incarnation: 1, Clock: 1, Roster: known}})))
	r.cfg.Send = func(to string, _ *wire.Message) { r.asked = append(r.asked, to) }
	r.start()
	require.Len(t, r.answer(), others, "a start asks all")
	return r
}

// answer returns those that were asked.
func (r *crowdedRig) answer() (asked []string) {
	asked, r.asked = r.asked, nil
	for _, name := range asked {
		if incarnation := r.incarnations[name]; incarnation != 0 {
			r.Handle(name, &wire.Message{Body: &wire.Answer{Header: wire.Header{Incarnation: incarnation}}})
		}
	}
	return asked
}

func (r *crowdedRig) questionsIn(ticks int) map[string]int {
	questions := map[string]int{}
	for range ticks {
		r.Tick()
		for _, name := range r.answer() {
			questions[name]++
		}
	}
	return questions
}

func TestEachKnownHomeIsAskedOnceARound(t *testing.T) {
	for others, round := range map[int]int{1: ticksPerLease, 10: ticksPerLease, 11: 11, 40: 40} {
		r := newCrowdedRig(t, others)
		for range 3 {
			questions := r.questionsIn(round)
			for name := range r.incarnations {
				require.Equal(t, 1, questions[name], "%s of %d", name, others)
			}
		}
	}
}

func TestSilentOrSuspectHomeIsAskedAtEveryTick(t *testing.T) {
	r := newCrowdedRig(t, 40)
	r.incarnations["h17"], r.incarnations["h31"] = 0, 8
	r.questionsIn(40)
	require.Len(t, r.Status().MissingLogs, 1)
	questions := r.questionsIn(ticksPerLease)
	require.Equal(t, ticksPerLease, questions["h17"])
	require.Equal(t, ticksPerLease, questions["h31"])
}

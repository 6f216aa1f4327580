package sim

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	scaleFor = flag.Duration("scale", 20*time.Millisecond, "for how much simulated time TestScale offers each load")
	// All homes meet each other at the start, which for 128 is slow under the race detector.
	scaleHomes = flag.Int("scale-homes", 64, "how many homes TestScale's largest deployment has")
)

// A bankMeasure is one column of a tally.
type bankMeasure struct {
	name string
	of   func(bankTally) int
	// shared says that a message or a write serves more transfers where more arrive at once.
	shared bool
}

func bankMeasures() []bankMeasure {
	return []bankMeasure{
		{name: "messages", of: func(t bankTally) int { return t.clients.messages }},
		{name: "bytes", of: func(t bankTally) int { return t.clients.bytes }},
		{name: "log records", of: func(t bankTally) int { return t.records }},
		{name: "log bytes", of: func(t bankTally) int { return t.logBytes }},
		{name: "log writes", of: func(t bankTally) int { return t.writes }, shared: true},
	}
}

// perTransfer sums over the homes.
func (r bankRun) perTransfer(of func(bankTally) int) float64 {
	sum := 0
	for _, h := range r.homes {
		sum += of(h)
	}
	return float64(sum) / float64(r.transfers)
}

// busiest is the most that any home did for each transfer that it took part in.
func (r bankRun) busiest(of func(bankTally) int) (most float64) {
	for _, h := range r.homes {
		most = max(most, float64(of(h))/float64(h.transfers))
	}
	return most
}

// perSecond is the most that any home did in each second of d.
func (r bankRun) perSecond(d time.Duration, of func(bankTally) int) (most float64) {
	for _, h := range r.homes {
		most = max(most, float64(of(h))/d.Seconds())
	}
	return most
}

func rosterMessages(t bankTally) int { return t.roster.messages }
func sweepMessages(t bankTally) int  { return t.sweeps.messages }

// bankRuns holds a run of each load.
type bankRuns [3]bankRun

func runBank(t *testing.T, homes int, d time.Duration) (runs bankRuns) {
	b, err := newBank(homes)
	require.NoError(t, err)
	for _, load := range []bankLoad{twoHomes, noTransfers, uniformPure} {
		runs[load], err = b.run(load, d)
		require.NoError(t, err)
	}
	return runs
}

func TestScale(t *testing.T) {
	small, medium, large := runBank(t, 2, *scaleFor), runBank(t, 16, *scaleFor), runBank(t, *scaleHomes, *scaleFor)
	t.Log("\n" + scaleTable(small, medium, large))

	for _, runs := range []bankRuns{medium, large} {
		homes := len(runs[twoHomes].homes)
		for _, m := range bankMeasures() {
			if m.shared {
				assert.LessOrEqual(t, runs[twoHomes].busiest(m.of), 1.1, "%s at %d homes", m.name, homes)
				continue
			}
			alone := small[twoHomes]
			assert.InEpsilon(t, alone.perTransfer(m.of), runs[twoHomes].perTransfer(m.of), 0.05, "%s at %d homes", m.name, homes)
			assert.LessOrEqual(t, runs[twoHomes].busiest(m.of), 1.1*alone.busiest(m.of), "%s of the busiest of %d homes", m.name, homes)
			// Groups thin out, so pure transfers rise to the cost of lone ones, and no further.
			assert.LessOrEqual(t, runs[uniformPure].busiest(m.of), 1.25*alone.busiest(m.of), "%s of pure transfers at %d homes", m.name, homes)
		}
	}

	checks := func(r bankRun) float64 { return r.perSecond(r.elapsed, rosterMessages) }
	assert.Positive(t, checks(small[noTransfers]))
	assert.LessOrEqual(t, checks(large[noTransfers]), 1.25*checks(medium[noTransfers]), "the homes' checks on each other")

	// These two do grow. Each is a question and an answer for each other home, in both directions.
	for _, runs := range []bankRuns{small, medium, large} {
		r := runs[twoHomes]
		exchange := float64(4 * (len(r.homes) - 1))
		assert.LessOrEqual(t, checks(r), checks(runs[noTransfers])+exchange/r.elapsed.Seconds(), "checks after first commits at %d homes", len(r.homes))
		pages := r.perTransfer(func(h bankTally) int { return int(h.lastStamp/bankPage - h.firstStamp/bankPage) })
		assert.Positive(t, r.perTransfer(sweepMessages))
		assert.LessOrEqual(t, r.perTransfer(sweepMessages), pages*exchange, "sweeps at %d homes", len(r.homes))
	}
}

func TestScaleReplaysExactly(t *testing.T) {
	once := runBank(t, 4, 20*time.Millisecond)
	require.Equal(t, once, runBank(t, 4, 20*time.Millisecond))
}

// scaleTable has the figures of docs/sizing.md.
func scaleTable(sizes ...bankRuns) string {
	var table strings.Builder
	row := func(name string, cell func(bankRuns) string) {
		fmt.Fprintf(&table, "| %s |", name)
		for _, runs := range sizes {
			fmt.Fprintf(&table, " %s |", cell(runs))
		}
		table.WriteByte('\n')
	}
	number := func(f float64) string {
		if f >= 100 {
			return fmt.Sprintf("%.0f", f)
		}
		return fmt.Sprintf("%.3g", f)
	}
	row("homes", func(runs bankRuns) string { return fmt.Sprint(len(runs[twoHomes].homes)) })
	for load, name := range [...]string{twoHomes: "Two homes", uniformPure: "Uniform, pure"} {
		for _, m := range bankMeasures() {
			row(name+": "+m.name, func(runs bankRuns) string {
				return fmt.Sprintf("%s (%s)", number(runs[load].perTransfer(m.of)), number(runs[load].busiest(m.of)))
			})
		}
	}
	rate := func(name string, load bankLoad, d time.Duration, of func(bankTally) int) {
		row(name+" a second", func(runs bankRuns) string { return number(runs[load].perSecond(d, of)) })
	}
	rate("Checks: messages", noTransfers, bankLease, rosterMessages)
	rate("Checks: bytes", noTransfers, bankLease, func(t bankTally) int { return t.roster.bytes })
	rate("Sweeps: messages", twoHomes, *scaleFor, sweepMessages)
	rate("Sweeps: bytes", twoHomes, *scaleFor, func(t bankTally) int { return t.sweeps.bytes })
	rate("Transfers: messages", twoHomes, *scaleFor, func(t bankTally) int { return t.clients.messages })
	rate("Transfers: bytes", twoHomes, *scaleFor, func(t bankTally) int { return t.clients.bytes })
	return table.String()
}

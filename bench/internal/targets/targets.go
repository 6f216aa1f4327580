// Package targets measures the product against what it is meant to reach.
package targets

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/eigen"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/proc"
	"github.com/suprema/suprema/bench/internal/report"
)

// A Target is a group of claims, and the runs that test them.
type Target struct {
	Number  string
	Title   string
	measure func(context.Context, *Session, *Section) error
}

func (t Target) String() string { return t.Number }

// All returns the targets.
func All() []Target {
	return []Target{
		{"1", "Eigenbench against the paper's baselines", againstBaselines},
		{"2", "Eigenbench with four times the clients", moreClients},
		{"3", "Bank in memory", bankInMemory},
		{"4", "Bank on disk, against PostgreSQL and etcd", againstPeers},
		{"5", "More objects and longer queues", growth},
		{"6", "Tracing", tracing},
		{"7", "Restart of a large home", restart},
		{"8", "One change to a large collection", collections},
		{"9", "Refusals on hot accounts", refusals},
		{"10", "The cost of a transfer, against the floor", againstFloor},
		{"11", "One client, against the first release", againstRelease},
		{"12", "A home's memory in a longer run", longerRun},
		{"13", "Backup, listing, export, import and deleting", data},
		{"14", "A workload derived from TPC-C, against PostgreSQL", orders},
		{"15", "Transfers with idempotency keys", keys},
		{"16", "Adding a home under load", addHome},
	}
}

// A Session is one measuring of any number of targets.
type Session struct {
	Env  measure.Env
	Runs int
	// Quick shrinks every run until it only shows that the benchmark works.
	Quick bool

	eigenRuns map[string]eigen.Result
}

// pick returns the full size of something, or in a quick session the small one.
func pick[T any](s *Session, full, small T) T {
	if s.Quick {
		return small
	}
	return full
}

// A Section is what measuring one target gave.
type Section struct {
	Target
	Findings []Finding
	// Overview, if it has rows, sets the main figures side by side.
	Overview report.Table
	// Details holds the figures behind the findings, each from the median run.
	Details report.Table
	Chart   report.Chart
	// Gaps says what could not be measured.
	Gaps []string
	Took time.Duration
	// Stolen is the processor time that a hypervisor took away meanwhile.
	Stolen time.Duration
}

// Measure runs a target. After an error, the section has what was measured before it.
func (s *Session) Measure(ctx context.Context, t Target) (*Section, error) {
	section, began := &Section{Target: t, Chart: report.Chart{Title: t.Title}}, time.Now()
	stolen := proc.Stolen()
	err := t.measure(ctx, s, section)
	section.Took, section.Stolen = time.Since(began), proc.Stolen()-stolen
	return section, err
}

// A trial is one of the things that a target compares.
type trial[R any] struct {
	name string
	run  func(measure.Env) (R, error)
}

// slowStride is how many repeats share one run of a slow trial.
const slowStride = 3

// slow makes a trial run in only some of the repeats, to save time. In the others its last result stands.
func (t trial[R]) slow() trial[R] {
	var last R
	repeats := 0
	return trial[R]{t.name, func(env measure.Env) (_ R, err error) {
		if repeats%slowStride == 0 {
			last, err = t.run(env)
		}
		repeats++
		return last, err
	}}
}

// takeTurns runs every trial once, then every trial again, and so on, so that the two
// sides of a ratio are measured close together. It returns the runs of each trial.
func takeTurns[R any](s *Session, trials ...trial[R]) ([][]R, error) {
	results := make([][]R, len(trials))
	for n := range s.Runs {
		for i, t := range trials {
			r, err := once(s, n, t)
			if err != nil {
				return nil, err
			}
			results[i] = append(results[i], r)
		}
	}
	return results, nil
}

func once[R any](s *Session, n int, t trial[R]) (R, error) {
	env := s.Env.Nth(n, t.name)
	env.Say("starting")
	r, err := t.run(env)
	return r, errors.Wrap(err, env.Name)
}

// A series has one figure for each repeat.
type series []float64

func each[R any](runs []R, figure func(R) float64) series {
	s := make(series, len(runs))
	for i, r := range runs {
		s[i] = figure(r)
	}
	return s
}

// combine pairs the figures of the same repeat.
func (s series) combine(other series, f func(a, b float64) float64) series {
	out := make(series, len(s))
	for i := range s {
		out[i] = f(s[i], other[i])
	}
	return out
}

func (s series) over(other series) series {
	return s.combine(other, func(a, b float64) float64 { return a / b })
}

func (s series) orHigher(other series) series { return s.combine(other, math.Max) }

func (s series) median() float64 { return measure.MedianBy(s, func(x float64) float64 { return x }) }

// A Finding sets a measured figure beside the one that is wanted.
type Finding struct {
	Target string `json:"target"`
	Claim  string `json:"claim"`
	// Measured is the median of the repeats, which range from Least to Most.
	Measured float64 `json:"measured"`
	Least    float64 `json:"least"`
	Most     float64 `json:"most"`
	// Wanted and Verdict are empty for a figure that is only stated.
	Wanted  string `json:"wanted"`
	Verdict string `json:"verdict"`
}

// A goal is a bound on a figure. The zero goal only states it.
type goal struct {
	relation string
	bound    float64
}

func atLeast(bound float64) goal { return goal{"≥", bound} }
func atMost(bound float64) goal  { return goal{"≤", bound} }
func below(bound float64) goal   { return goal{"<", bound} }

func (g goal) met(x float64) bool {
	return map[string]bool{"≥": x >= g.bound, "≤": x <= g.bound, "<": x < g.bound}[g.relation]
}

func (s *Section) find(figures series, g goal, format string, args ...any) {
	claim := fmt.Sprintf(format, args...)
	if slices.ContainsFunc(figures, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
		s.Gaps = append(s.Gaps, claim+": what it is compared with measured 0")
		return
	}
	f := Finding{Target: s.Number, Claim: claim, Measured: figures.median(), Least: slices.Min(figures), Most: slices.Max(figures)}
	if g.relation != "" {
		if f.Wanted, f.Verdict = fmt.Sprint(g.relation, " ", g.bound), "MISSED"; g.met(f.Measured) {
			f.Verdict = "met"
		}
	}
	s.Findings = append(s.Findings, f)
}

func named[T fmt.Stringer](all []T, name string) T {
	return all[slices.IndexFunc(all, func(one T) bool { return one.String() == name })]
}

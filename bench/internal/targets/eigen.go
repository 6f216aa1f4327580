package targets

import (
	"context"
	"fmt"
	"time"

	"github.com/suprema/suprema/bench/internal/eigen"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/report"
	"github.com/suprema/suprema/bench/internal/workload"
)

// How long a run may last. All that are given the first finish well within it.
const (
	wholeRun = 30 * time.Second
	slowRun  = 3 * time.Second
	// screenRun is for the lock schemes that are expected to lose to rw-2pl.
	screenRun = 1500 * time.Millisecond
)

// A mix is a share of reads, and the paper's best gain over SVA at it.
type mix struct {
	reads   int
	overSVA float64
	// lockRun is how long rw-2pl may last. A cut run overrates it, so it runs whole where the race is close.
	lockRun time.Duration
}

func mixes() []mix { return []mix{{90, 3.0, wholeRun}, {50, 1.7, wholeRun}, {10, 2.7, slowRun}} }

func opsPerS(r eigen.Result) float64 { return r.OpsPerS }

// eigenTrial runs the paper's shape with its clients multiplied. A run that the session has made is not repeated.
func (s *Session) eigenTrial(ctx context.Context, name string, reads, clientsTimes int, limit time.Duration) trial[eigen.Result] {
	scheme := named(eigen.Schemes(), name)
	cfg := eigen.Config{Shape: workload.Paper(), Transport: network.NATS, Limit: limit}
	if s.Quick {
		cfg.Clients, cfg.Homes, cfg.Txns, cfg.OpTime = 4, 2, 2, 100*time.Microsecond
	}
	cfg.Reads, cfg.Clients = reads, cfg.Clients*clientsTimes
	return trial[eigen.Result]{cfg.Name(scheme), func(env measure.Env) (eigen.Result, error) {
		key := fmt.Sprint(env.Name, limit)
		if r, made := s.eigenRuns[key]; made {
			return r, nil
		}
		r, err := eigen.Run(ctx, env, cfg, scheme)
		if err == nil {
			if s.eigenRuns == nil {
				s.eigenRuns = map[string]eigen.Result{}
			}
			s.eigenRuns[key] = r
		}
		return r, err
	}}
}

// showEigen adds the median run to the details, and to the chart in a series.
func (s *Section) showEigen(series string, runs []eigen.Result) {
	r := measure.MedianBy(runs, opsPerS)
	s.Details.Header, s.Chart.YLabel = eigen.Header(), "operations a second"
	s.Details.Add(r.Row()...)
	s.Chart.Add(series, fmt.Sprintf("%d%% reads", r.Reads), r.OpsPerS)
}

func againstBaselines(ctx context.Context, s *Session, out *Section) error {
	for _, m := range mixes() {
		try := func(name string, limit time.Duration) trial[eigen.Result] {
			return s.eigenTrial(ctx, name, m.reads, 1, limit)
		}
		runs, err := takeTurns(s, try("optsva", wholeRun), try("optsva-overwrite", wholeRun), try("tfa", wholeRun), try("sva", slowRun).slow(), try("rw-2pl", m.lockRun).slow())
		if err != nil {
			return err
		}
		optsva, overwrite, tfa, sva := each(runs[0], opsPerS), each(runs[1], opsPerS), each(runs[2], opsPerS), each(runs[3], opsPerS)
		bestLock := each(runs[4], opsPerS)
		for _, name := range []string{"rw-s2pl", "mutex-2pl", "mutex-s2pl", "glock"} {
			screened, err := once(s, 0, try(name, screenRun))
			if err != nil {
				return err
			}
			if screened.OpsPerS < runs[4][0].OpsPerS {
				runs = append(runs, []eigen.Result{screened})
				continue
			}
			rival, err := takeTurns(s, try(name, slowRun).slow())
			if err != nil {
				return err
			}
			runs, bestLock = append(runs, rival[0]), bestLock.orHigher(each(rival[0], opsPerS))
		}
		for _, scheme := range runs {
			out.showEigen(scheme[0].Scheme, scheme)
		}
		aborts := 0
		for _, r := range runs[0] {
			aborts += r.Aborts
		}
		at := fmt.Sprintf("%d%% reads: ", m.reads)
		out.find(series{float64(aborts)}, atMost(0), "%saborts of optsva in all runs", at)
		out.find(optsva.over(each(runs[0], func(r eigen.Result) float64 { return r.Ceiling })), atLeast(0.75), "%soptsva / its ceiling", at)
		out.find(optsva.over(sva), atLeast(m.overSVA), "%soptsva / sva", at)
		out.find(optsva.over(bestLock), atLeast(3), "%soptsva / the best lock scheme", at)
		out.find(overwrite.over(tfa), atLeast(1.3), "%soptsva-overwrite / tfa", at)
	}
	return nil
}

func moreClients(ctx context.Context, s *Session, out *Section) error {
	for _, m := range mixes() {
		runs, err := takeTurns(s, s.eigenTrial(ctx, "optsva", m.reads, 1, wholeRun), s.eigenTrial(ctx, "optsva", m.reads, 4, wholeRun).slow())
		if err != nil {
			return err
		}
		few, many := report.Number(runs[0][0].Clients), report.Number(runs[1][0].Clients)
		out.showEigen(few+" clients", runs[0])
		out.showEigen(many+" clients", runs[1])
		out.find(each(runs[1], opsPerS).over(each(runs[0], opsPerS)), atLeast(0.85), "%d%% reads: optsva at %s clients / at %s", m.reads, many, few)
	}
	return nil
}

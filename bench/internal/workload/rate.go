package workload

import "time"

// A Rate is the throughput of one run. The real schemes and their ceilings share it.
//
// A run that ends within its limit is rated whole, as in the paper. One that does
// not is rated by the last two thirds of the limit: in the first third the queues
// are still filling, and the clients that met none are running free.
type Rate struct {
	// Limit is zero for none.
	Limit time.Duration

	all, late int
}

// Add counts an operation, of an attempt that committed, that finished at a time since the start.
func (r *Rate) Add(at time.Duration) {
	r.all++
	if at > r.Limit/3 && at <= r.Limit {
		r.late++
	}
}

// Cut reports whether a run that has lasted for elapsed is past its limit.
func (r *Rate) Cut(elapsed time.Duration) bool { return r.Limit > 0 && elapsed > r.Limit }

// PerSecond returns the operations a second of a run that ended after elapsed.
func (r *Rate) PerSecond(elapsed time.Duration) float64 {
	if r.Cut(elapsed) {
		return float64(r.late) / (r.Limit - r.Limit/3).Seconds()
	}
	return float64(r.all) / elapsed.Seconds()
}

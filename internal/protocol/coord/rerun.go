package coord

import "github.com/suprema/suprema/internal/fault"

// pureReruns is how often a pure transaction is run again. The last time it is irrevocable.
const pureReruns = 8

// Rerun returns the plan with which to run a transaction again that is Done, and has been rerun n times.
// It reports false if the outcome stands.
func (t *Txn) Rerun(n int) (Plan, bool) {
	plan := t.again()
	switch {
	case !plan.Pure:
		return plan, false
	case fault.AbortedFor(fault.Impure, t.err):
		plan.Pure = false // Each home ran only the methods that are pure there.
		return plan, true
	}
	plan.Irrevocable = plan.Irrevocable || n+1 >= pureReruns
	return plan, fault.AbortedFor(fault.Cascade, t.err)
}

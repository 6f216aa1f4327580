package workload

import "time"

// An Attempt is one run of a transaction under some scheme, and the record of what it saw.
type Attempt struct {
	*Txn
	// Values holds, for each operation, the value to write or the value that was read.
	Values []uint64
	// Finished holds the time at which each operation returned.
	Finished []time.Time
	// Point is where the scheme believes the transaction is serialized, if that is
	// well before its end. It only speeds up the history check, which does not trust it.
	Point time.Time
	// Rank serves instead for a scheme that gives all its transactions one order.
	Rank uint64

	cold func()
}

// Attempt prepares a run whose writes store firstValue plus their index.
// cold performs an operation on the cold array.
func (t *Txn) Attempt(firstValue uint64, cold func()) *Attempt {
	a := &Attempt{Txn: t, Values: make([]uint64, len(t.Ops)), Finished: make([]time.Time, len(t.Ops)), cold: cold}
	for i, op := range t.Ops {
		if op.Write {
			a.Values[i] = firstValue + uint64(i)
		}
	}
	return a
}

// A Step is an operation as a scheme sees it.
type Step struct {
	Op
	// Value is what to write.
	Value uint64
	// Use indexes the transaction's Uses, and Last says that no later operation has this object.
	Use  int
	Last bool
}

// Perform runs the operations in order, each to its end. do returns the value that a read saw.
func (a *Attempt) Perform(do func(Step) (uint64, error)) error {
	for i, op := range a.Ops {
		if op.Object == Cold {
			a.cold()
			continue
		}
		use := a.Index(op.Object)
		seen, err := do(Step{Op: op, Value: a.Values[i], Use: use, Last: a.Uses[use].Last == i})
		if err != nil {
			return err
		}
		if a.Finished[i] = time.Now(); !op.Write {
			a.Values[i] = seen
		}
	}
	return nil
}

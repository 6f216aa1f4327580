package eigen

import (
	"fmt"

	"github.com/suprema/suprema/bench/internal/report"
)

// Header names the columns of Row.
func Header() []string {
	return []string{"scheme", "clients", "homes", "objects", "reads", "ops/s", "of ceiling", "txn/s", "p50 ms", "p99 ms", "aborts", "abort rate", "op ms", "CPU µs/op", "run"}
}

// Row returns the result as a row of a table.
func (r Result) Row() []string {
	share, extent := "", "whole"
	if r.Ceiling > 0 {
		share = report.Percent(r.OpsPerS / r.Ceiling)
	}
	if r.Cut {
		extent = "cut"
	}
	return []string{
		r.Scheme, report.Number(r.Clients), report.Number(r.Homes), report.Number(r.Objects), fmt.Sprint(r.Reads, "%"),
		report.Number(r.OpsPerS), share, report.Number(r.TxnPerS), report.Number(r.P50), report.Number(r.P99),
		report.Number(r.Aborts), report.Percent(r.AbortRate), report.Number(r.OpMillis), report.Number(r.CPUMicros), extent,
	}
}

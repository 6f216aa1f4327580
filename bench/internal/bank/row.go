package bank

import (
	"fmt"

	"github.com/suprema/suprema/bench/internal/report"
)

// Header names the columns of Row.
func Header() []string {
	return []string{
		"scheme", "transport", "durable", "clients", "accounts", "txn/s", "p50 ms", "p99 ms", "aborts", "CPU µs/txn",
		"refused/s", "cascades", "processes", "homes", "node MiB",
	}
}

func unlessZero[T int | float64](n T) string {
	if n == 0 {
		return ""
	}
	return report.Number(n)
}

// Row returns the result as a row of a table.
func (r Result) Row() []string {
	scheme, durable := r.Scheme, "no"
	if r.Sample > 0 {
		scheme += fmt.Sprintf(", %.4g%% traced", 100*r.Sample)
	}
	if r.Pool > 0 {
		scheme += fmt.Sprint(", pool ", r.Pool)
	}
	if r.Overdrafts > 0 {
		scheme += fmt.Sprintf(", %g%% overdrafts", r.Overdrafts)
	}
	if r.Opening != AmpleOpening {
		scheme += fmt.Sprint(", opening ", r.Opening)
	}
	if r.Durable {
		durable = "yes"
	}
	return []string{
		scheme, r.Transport.String(), durable, report.Number(r.Clients), report.Number(r.Accounts),
		report.Number(r.TxnPerS), report.Number(r.P50), report.Number(r.P99), report.Number(r.Aborts), unlessZero(r.CPUMicros),
		report.Number(r.RefusedPerS), report.Number(r.Cascades), report.Number(r.Processes), unlessZero(r.Homes), unlessZero(r.NodePeakMiB),
	}
}

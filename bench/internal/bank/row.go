package bank

import (
	"fmt"

	"github.com/suprema/suprema/bench/internal/report"
)

// Header names the columns of Row.
func Header() []string {
	return []string{"scheme", "transport", "durable", "clients", "accounts", "txn/s", "p50 ms", "p99 ms", "aborts", "CPU µs/txn"}
}

// Row returns the result as a row of a table.
func (r Result) Row() []string {
	scheme, durable, cpu := r.Scheme, "no", ""
	if r.Sample > 0 {
		scheme += fmt.Sprintf(", %.4g%% traced", 100*r.Sample)
	}
	if r.Durable {
		durable = "yes"
	}
	if r.CPUMicros > 0 {
		cpu = report.Number(r.CPUMicros)
	}
	return []string{
		scheme, r.Transport.String(), durable, report.Number(r.Clients), report.Number(r.Accounts),
		report.Number(r.TxnPerS), report.Number(r.P50), report.Number(r.P99), report.Number(r.Aborts), cpu,
	}
}

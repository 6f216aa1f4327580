// Package report lays figures out as text, Markdown and SVG.
package report

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
)

// A Table has cells of plain text.
type Table struct {
	Header []string
	Rows   [][]string
}

// Add adds a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Print writes the table in aligned columns, unless it has no rows.
func (t *Table) Print(w io.Writer) {
	if len(t.Rows) == 0 {
		return
	}
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{t.Header}, t.Rows...) {
		fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	_ = columns.Flush() // Like fmt.Print, it has nowhere to report a failure.
}

// Markdown returns the table in Markdown.
func (t *Table) Markdown() string {
	var text strings.Builder
	escape := strings.NewReplacer("|", `\|`, "\n", " ")
	for i, row := range append([][]string{t.Header}, t.Rows...) {
		for _, cell := range row {
			text.WriteString("| " + escape.Replace(cell) + " ")
		}
		if text.WriteString("|\n"); i == 0 {
			text.WriteString(strings.Repeat("|---", len(row)) + "|\n")
		}
	}
	return text.String()
}

// Number returns a whole number with commas, and any other to three figures or more.
func Number[T int | float64](n T) string {
	x := float64(n)
	if x != math.Trunc(x) && math.Abs(x) < 100 {
		return strconv.FormatFloat(x, 'f', min(4, 2-int(math.Floor(math.Log10(math.Abs(x))))), 64)
	}
	digits := strconv.FormatFloat(x, 'f', 0, 64)
	for i := len(digits) - 3; i > 0 && digits[i-1] >= '0' && digits[i-1] <= '9'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Percent returns a share as a whole percentage.
func Percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

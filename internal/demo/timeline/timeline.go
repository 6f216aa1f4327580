// Package timeline draws transactions from their spans, in the manner of the
// paper's figures, as one HTML page that loads nothing and runs no script.
package timeline

import (
	_ "embed" // For the template.
	"html/template"
	"io"

	"github.com/cockroachdb/errors"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// A Page is a series of figures under one legend.
type Page struct {
	Title, Note string
	Figures     []Figure
}

// A Figure draws transactions against one time axis.
type Figure struct {
	Title, Caption string
	// Spans are the ended spans of the client and the homes, in any order, timed by
	// one clock. A transaction is named for its parent span, and the program's own
	// spans beside it or directly under it are drawn as its work.
	Spans []sdktrace.ReadOnlySpan
	// Most, unless zero, keeps only so many transactions: those that ended first.
	Most int
}

//go:embed page.html
var pageTemplate string

// Write draws the page.
func Write(w io.Writer, p Page) error {
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return errors.WithStack(err)
	}
	drawings := make([]*drawing, len(p.Figures))
	for i, f := range p.Figures {
		drawings[i] = draw(f)
	}
	return errors.Wrap(t.Execute(w, struct {
		Page
		Drawings []*drawing
	}{p, drawings}), "cannot write the timeline")
}

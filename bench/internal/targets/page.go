package targets

import (
	"cmp"
	"fmt"
	"net/url"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/suprema/suprema/bench/internal/proc"
	"github.com/suprema/suprema/bench/internal/report"
)

// Summary tables the findings of sections.
func Summary(sections ...*Section) *report.Table {
	table := &report.Table{Header: []string{"target", "figure", "measured", "range", "wanted", "verdict"}}
	for _, section := range sections {
		for _, f := range section.Findings {
			spread := ""
			if f.Least != f.Most {
				spread = report.Number(f.Least) + " to " + report.Number(f.Most)
			}
			table.Add(f.Target, f.Claim, report.Number(f.Measured), spread, f.Wanted, f.Verdict)
		}
	}
	return table
}

// WritePage writes sections as Markdown, and beside that file an SVG plot for each that has one.
func (s *Session) WritePage(path, command string, sections []*Section) error {
	var page strings.Builder
	var took time.Duration
	for _, section := range sections {
		took += section.Took
	}
	fmt.Fprintf(&page, "# Benchmark figures\n\nThis page is generated. [Benchmarks](benchmarks.md) gives the method.\n\n")
	if s.Quick {
		page.WriteString("**These runs were made with `--quick`, so their figures mean nothing.**\n\n")
	}
	fmt.Fprintf(&page, "- Command: `%s`\n- Hardware: %s\n- Runs of each figure: %d, whose median is given; fewer of the slowest\n- Time taken: %v\n",
		command, hardware(), s.Runs, took.Round(time.Second))
	for _, section := range sections {
		fmt.Fprintf(&page, "\n## %s. %s\n", section.Number, section.Title)
		if len(section.Findings) > 0 {
			page.WriteString("\n" + Summary(section).Markdown())
		}
		if len(section.Overview.Rows) > 0 {
			page.WriteString("\n" + section.Overview.Markdown())
		}
		if share := 100 * section.Stolen.Seconds() / section.Took.Seconds() / float64(runtime.NumCPU()); share >= 1 {
			fmt.Fprintf(&page, "\nThe machine is virtual, and its host took %.0f%% of its processor time during these runs.\n", share)
		}
		for _, gap := range section.Gaps {
			fmt.Fprintf(&page, "\nNot measured: %s.\n", gap)
		}
		if len(section.Chart.Series) > 0 {
			svg := strings.TrimSuffix(path, filepath.Ext(path)) + "-" + section.Number + ".svg"
			if err := section.Chart.SaveBars(svg); err != nil {
				return err
			}
			fmt.Fprintf(&page, "\n![%s](%s)\n", section.Title, url.PathEscape(filepath.Base(svg)))
		}
		if len(section.Details.Header) > 0 {
			page.WriteString("\n" + section.Details.Markdown())
		}
	}
	return report.WriteFile(path, []byte(page.String()))
}

func hardware() string {
	processor, memory := proc.Hardware()
	text := fmt.Sprintf("%d cores of %s", runtime.NumCPU(), cmp.Or(processor, "an unknown processor"))
	if memory > 0 {
		text += fmt.Sprintf(", %.0f GiB", float64(memory)/(1<<30))
	}
	return fmt.Sprintf("%s, %s/%s, %s, all processes on one machine", text, runtime.GOOS, runtime.GOARCH, runtime.Version())
}

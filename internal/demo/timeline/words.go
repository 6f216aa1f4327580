package timeline

import (
	"fmt"
	"strings"

	"github.com/suprema/suprema/tracing"
)

// needsEnd reports whether a wait lasts until its blocker commits or aborts,
// rather than until it releases the object.
func (l *lane) needsEnd(wait step) bool {
	return wait.Name() == tracing.SpanWaitCommit || l.irrevocable()
}

func (s *scene) blockerName(st step) string {
	if b := s.blocker(st); b != nil {
		return b.tag
	}
	return "another transaction"
}

// reasons says why a transaction waits, in ever fewer words.
func (s *scene) reasons(l *lane, wait step) []string {
	blocker, object := s.blockerName(wait), s.short(wait.object())
	full := fmt.Sprintf("waits for %s to release %s", blocker, object)
	if wait.Name() == tracing.SpanWaitCommit {
		full = fmt.Sprintf("waits for %s to finish", blocker)
	} else if l.irrevocable() {
		full = fmt.Sprintf("waits for %s to finish: it takes only committed state of %s", blocker, object)
	}
	if wait.attr[tracing.AttrGroup] != "" {
		full = "its group " + full
	}
	return []string{full, fmt.Sprintf("waits for %s: %s", blocker, object), "waits for " + blocker, blocker}
}

func (s *scene) callName(call step) string {
	if call.Name() != tracing.SpanCall {
		return strings.TrimPrefix(call.Name(), "suprema.")
	}
	return s.short(call.object()) + "." + shown(call.attr[tracing.AttrMethod], labelLength)
}

func (s *scene) backgroundName(background step) string {
	if background.Name() == tracing.SpanReleaseReadOnly {
		return "buffers, releases " + s.short(background.object())
	}
	return "applies log, releases " + s.short(background.object())
}

func (l *lane) verdict() string {
	if cause := l.attr[tracing.AttrCause]; l.cascade != nil || cause == "cascade" {
		return l.outcome() + " by a cascade"
	}
	return l.outcome()
}

// details is the text shown on hover: a heading, and all that the span records.
func details(heading string, st step) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n%s, %s", heading, shown(st.Name(), detailLength), duration(st.length()))
	for _, a := range st.Attributes() {
		name := string(a.Key)
		fmt.Fprintf(&text, "\n%s: %s", shown(strings.TrimPrefix(name, "suprema."), detailLength), shown(st.attr[name], detailLength))
	}
	for _, other := range st.joined {
		text.WriteString(details("\n\nAt the same time", other))
	}
	return text.String()
}

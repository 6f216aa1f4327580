package otlp

import (
	"log/slog"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
)

// A variable that is empty counts as unset.
type variable struct{ name, value string }

func (v variable) isSet() bool  { return v.value != "" }
func (v variable) word() string { return strings.ToLower(v.value) }

// lookup returns the first of names that is set and that accept takes. Nil takes any.
func lookup(names []string, accept func(variable) bool) variable {
	for _, name := range names {
		if v := (variable{name, strings.TrimSpace(os.Getenv(name))}); v.isSet() && (accept == nil || accept(v)) {
			return v
		}
	}
	return variable{}
}

func text(names ...string) variable { return lookup(names, nil) }

// exporterNames puts first the form that is specific to traces.
func exporterNames(suffix string) []string {
	return []string{"OTEL_EXPORTER_OTLP_TRACES_" + suffix, "OTEL_EXPORTER_OTLP_" + suffix}
}

// A reader warns of a value that it cannot use, and then treats it as unset, as the
// OpenTelemetry specification demands: the variables are shared with other programs.
type reader struct{ logger *slog.Logger }

func (r reader) warn(v variable, problem string) {
	r.logger.Warn("a tracing setting is not used as given", "variable", v.name, "problem", problem)
}

func (r reader) ignore(v variable, advice string) {
	r.warn(v, strconv.Quote(v.value)+" is ignored: "+advice)
}

func (r reader) isOneOf(v variable, words ...string) bool {
	known := slices.Contains(words, v.word())
	if !known {
		r.ignore(v, "use one of "+strings.Join(words, ", "))
	}
	return known
}

// choice returns one of words, or "".
func (r reader) choice(names []string, words ...string) string {
	return lookup(names, func(v variable) bool { return r.isOneOf(v, words...) }).word()
}

// boolean returns "true", "false" or "". Any other value means false.
func (r reader) boolean(names ...string) string {
	v := text(names...)
	if v.isSet() && !r.isOneOf(v, "true", "false") {
		return "false"
	}
	return v.word()
}

func (r reader) number(fallback, least int, unit string, names ...string) int {
	lookup(names, func(v variable) bool {
		// A number that is out of range comes back as the nearest one that is not.
		n, err := strconv.ParseInt(v.value, 10, 32)
		if err != nil && n == 0 || int(n) < least {
			r.ignore(v, "give a whole number of "+unit+", at least "+strconv.Itoa(least))
			return false
		}
		fallback = int(n)
		return true
	})
	return fallback
}

// pairs reads key=value,key=value. Its warnings quote nothing, since headers hold secrets.
func (r reader) pairs(v variable, valid func(key, value string) bool) map[string]string {
	pairs := map[string]string{}
	for i, pair := range strings.Split(v.value, ",") {
		key, escaped, found := strings.Cut(pair, "=")
		key = strings.TrimSpace(key)
		switch value, err := url.PathUnescape(strings.TrimSpace(escaped)); {
		case found && err == nil && valid(key, value):
			pairs[key] = value
		case found || key != "":
			r.warn(v, "entry "+strconv.Itoa(i+1)+" is malformed: write key=value,key=value, with %2C for a comma and %25 for a percent sign in a value")
		}
	}
	return pairs
}

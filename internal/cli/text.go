package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"

	"github.com/suprema/suprema/internal/state/keytext"
)

func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })
}

// printable spells out, as Go would, whatever in s a terminal would act on or hide.
func printable(s string) string {
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if char := s[:size]; unicode.IsPrint(r) && utf8.ValidString(char) {
			out.WriteString(char)
		} else {
			out.WriteString(strings.Trim(strconv.Quote(char), `"`))
		}
		s = s[size:]
	}
	return out.String()
}

// quoted spells an address, or a key alone, as a CALL does. It adds quotes if that
// could be mistaken for anything else in a table.
func quoted(address string) string {
	parts := strings.SplitN(address, "/", 3)
	parts[len(parts)-1] = keytext.Escape(parts[len(parts)-1])
	address = printable(strings.Join(parts, "/"))
	if strings.ContainsAny(address, " ,") {
		return `"` + address + `"`
	}
	return address
}

// printableJSON is printable for JSON text, and keeps its value. JSON itself
// escapes only the control characters below the space.
func printableJSON(text []byte) string {
	var out strings.Builder
	for _, r := range string(text) {
		if r == '\n' || unicode.IsPrint(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}

// suggest offers the known names that are near name, or failing that lists some.
func suggest(name, what string, known []string) string {
	const mostListed = 20
	if len(known) == 0 {
		return "there are no " + what
	}
	known = slices.Sorted(slices.Values(known))
	distance := func(other string) int {
		return levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(other))
	}
	nearest := slices.MinFunc(known, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
	if len(known) > mostListed {
		known = append(known[:mostListed], "...")
	}
	list := fmt.Sprintf("the %s are %s", what, strings.Join(known, ", "))
	if distance(nearest) <= min(2, len(name)/2) {
		return fmt.Sprintf("%s. Did you mean %s?", list, nearest)
	}
	return list
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

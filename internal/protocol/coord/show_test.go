package coord

import (
	"context"
	"fmt"
	"reflect"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

var (
	stateNames    = strings.Fields("silent running conditional clear aborting committed aborted lost forgotten")
	phaseNames    = strings.Fields("idle starting running voting aborting")
	legPhaseNames = strings.Fields("unsent proposed answered ordered abandoned dismissed")
)

func showMessage(m *wire.Message) string {
	body := reflect.ValueOf(m.Body).Elem()
	text := body.Type().Name() + showFields(body.Interface())
	if m.Lazy {
		text += " (lazy)"
	}
	return text
}

// showFields goes by reflection, so that a new field shows up in the scripts.
// It leaves out those that are empty, or the same in every message.
func showFields(message any) string {
	var text string
	for field, v := range reflect.ValueOf(message).Fields() {
		switch {
		case !field.IsExported(), v.IsZero(), v.Kind() == reflect.Slice && v.Len() == 0:
		case field.Name == "Tx", field.Name == "Revision":
		case field.Anonymous:
			text += showFields(v.Interface())
		case v.Kind() == reflect.Bool:
			text += " " + field.Name
		default:
			text += " " + field.Name + "=" + showValue(reflect.Indirect(v))
		}
	}
	return text
}

func showValue(v reflect.Value) string {
	switch x := v.Interface().(type) {
	case wire.Bytes:
		return string(x)
	case wire.State:
		return stateNames[x]
	case wire.Declared:
		return x.Key
	case wire.Call:
		return fmt.Sprintf("%d:%s(#%d)", x.Seq, x.Method, x.Object)
	case wire.Participant:
		text := fmt.Sprintf("%s@%d", x.Home, x.Stamp)
		x.Home, x.Stamp = "", 0
		return text + strings.ReplaceAll(showFields(x), " ", ",")
	}
	switch v.Kind() {
	case reflect.Struct:
		return "{" + strings.TrimSpace(showFields(v.Interface())) + "}"
	case reflect.Slice:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = showValue(v.Index(i))
		}
		return "[" + strings.Join(items, " ") + "]"
	default:
		return fmt.Sprint(v)
	}
}

// showResult gives value, or else err and the errors that it matches.
func showResult(value string, err error) string {
	if err == nil {
		return value
	}
	var matches []string
	for _, known := range []struct {
		name string
		err  error
	}{
		{"ErrAborted", fault.ErrAborted}, {"ErrOutcomeUnknown", fault.ErrOutcomeUnknown}, {"ErrResultLost", fault.ErrResultLost},
		{"ErrUsage", fault.ErrUsage}, {"ErrClosed", fault.ErrClosed}, {"ErrCascade", fault.ErrCascade}, {"ErrBound", fault.ErrBound},
		{"ErrEvicted", fault.ErrEvicted}, {"ErrHomeLost", fault.ErrHomeLost}, {"ErrUnreachable", fault.ErrUnreachable},
		{"ErrDraining", fault.ErrDraining}, {"Canceled", context.Canceled},
	} {
		if errors.Is(err, known.err) {
			matches = append(matches, known.name)
		}
	}
	return fmt.Sprintf("%q %v", err, matches)
}

func showPhases(t *Txn) string {
	if t.concluded != 0 && t.c.byID[t.id] == nil {
		return "(retired)"
	}
	text := "(" + phaseNames[t.phase]
	for i := range t.legs {
		text += ", " + t.legs[i].peer.name + " " + legPhaseNames[t.legs[i].phase]
	}
	return text + ")"
}

// showTransitions tries every move from every phase, and tables where it ends.
func showTransitions(c command) string {
	names, move := phaseNames, func(from, to int) int {
		t := &Txn{phase: phase(from)}
		t.become(phase(to))
		return int(t.phase)
	}
	if c.flag("leg") {
		names, move = legPhaseNames, func(from, to int) int {
			l := &leg{txn: &Txn{}, phase: legPhase(from)}
			l.reach(legPhase(to))
			return int(l.phase)
		}
	}
	try := func(from, to int) (end string) {
		defer func() {
			if r := recover(); r != nil {
				err, _ := r.(error)
				require.True(c.t, errors.IsAssertionFailure(err), "%s: %v", c.Pos, r)
				end = "-"
			}
		}()
		return names[move(from, to)]
	}
	row := func(first string, cell func(to int) string) string {
		text := fmt.Sprintf("%-11s", first)
		for to := range names {
			text += fmt.Sprintf("%-11s", cell(to))
		}
		return strings.TrimSpace(text)
	}
	rows := []string{row(`from \ to`, func(to int) string { return names[to] })}
	for from, name := range names {
		rows = append(rows, row(name, func(to int) string { return try(from, to) }))
	}
	return strings.Join(rows, "\n")
}

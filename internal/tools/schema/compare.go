package schema

import (
	"fmt"
	"maps"
	"slices"

	"github.com/suprema/suprema/internal/state/object"
)

// A Finding is a change, with what to do about it.
type Finding struct {
	// Where is the path to what changed, as the current source names it.
	Where, Text string
	// Caution marks one that is safe on a condition which the source does not show.
	Caution bool
}

func (f Finding) String() string {
	if f.Caution {
		return f.Where + ": caution: " + f.Text
	}
	return f.Where + ": " + f.Text
}

type comparison struct {
	recorded, current *Schema
	findings          []Finding
	seen              map[visit]bool
	// pointees holds the structs that the recorded state in hand has pointers to.
	pointees map[string]bool
}

// Compare returns the changes through which the two versions would not work together, in both directions.
func Compare(recorded, current *Schema) []Finding {
	c := comparison{recorded: recorded, current: current, seen: map[visit]bool{}}
	for _, name := range slices.Sorted(maps.Keys(recorded.Types)) {
		if now, kept := current.Types[name]; kept {
			c.objectType(name, recorded.Types[name], now)
		} else {
			c.unsafe(name, "the type is gone. If it was renamed, mark it //suprema:name %[1]s. "+
				"Otherwise stop using it, and then give the node objects.Retired(%[1]q)", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(current.Types)) {
		if _, known := recorded.Types[name]; !known {
			c.caution(name, "the type is new. Once it has objects, a home can roll back only to a version with objects.Retired(%q)", name)
		}
	}
	c.errors()
	return c.findings
}

func (c *comparison) unsafe(where, format string, args ...any) {
	c.findings = append(c.findings, Finding{where, fmt.Sprintf(format, args...), false})
}

func (c *comparison) caution(where, format string, args ...any) {
	c.findings = append(c.findings, Finding{where, fmt.Sprintf(format, args...), true})
}

func (c *comparison) objectType(name string, old, now Type) {
	c.pointees = c.recorded.pointees(old.State)
	c.shape(name, place{role: stored}, old.State, now.State)
	for _, method := range slices.Sorted(maps.Keys(old.Methods)) {
		if m, kept := now.Methods[method]; kept {
			c.method(name+"."+method, old.Methods[method], m)
		} else {
			c.unsafe(name+"."+method, "the method is gone. If it was renamed, mark it //suprema:name %s. "+
				"Otherwise keep it until no running client calls it", method)
		}
	}
}

const addMethod = "Restore it, and add a new method"

func (c *comparison) method(where string, old, now Method) {
	gained := 0
	if now.Variadic && len(now.Params) == len(old.Params)+1 {
		gained = 1
	}
	switch moved := now.order().Moved(old.order()); {
	case old.Kind != now.Kind:
		c.unsafe(where, "its kind was %s, and is %s. %s", old.Kind, now.Kind, addMethod)
	case old.Context != now.Context:
		c.unsafe(where, "only one version takes a context. %s", addMethod)
	case moved != "":
		c.unsafe(where, "%s has moved to another position. Restore the order, or add a new method", moved)
	case len(old.Params)+gained != len(now.Params):
		c.unsafe(where, "it had %d parameters, and has %d. Add only a variadic one, or a field to an argument's struct, or a new method", len(old.Params), len(now.Params))
	case len(old.Results) != len(now.Results):
		c.unsafe(where, "it had %d results, and has %d. Add a field to a result's struct, or a new method", len(old.Results), len(now.Results))
	default:
		for i := range old.Params {
			c.shape(fmt.Sprintf("%s, parameter %d", where, i+1), place{role: argument}, &old.Params[i].Shape, &now.Params[i].Shape)
		}
		for i := range old.Results {
			c.shape(fmt.Sprintf("%s, result %d", where, i+1), place{role: result}, &old.Results[i].Shape, &now.Results[i].Shape)
		}
	}
}

func (m Method) order() object.Order {
	names := func(values []Value) (names []string) {
		for _, v := range values {
			names = append(names, v.Name)
		}
		return names
	}
	return object.OrderOf(names(m.Params), names(m.Results))
}

func (c *comparison) errors() {
	made := slices.Collect(maps.Values(c.current.Sentinels))
	for _, name := range slices.Sorted(maps.Keys(c.recorded.Sentinels)) {
		if old := c.recorded.Sentinels[name]; !slices.Contains(made, old) {
			c.unsafe(name, "no error is %s any more, and errors.Is matches by type and text. Restore it, and wrap it to say more", old)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.recorded.Errors)) {
		if now, kept := c.current.Errors[name]; kept {
			c.shape(name, place{role: result}, c.recorded.Errors[name], now)
		} else {
			c.unsafe(name, "the error type is gone or can no longer be sent, and errors.As matches by its name. Restore it")
		}
	}
}

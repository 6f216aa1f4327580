package gen

import (
	"fmt"
	"go/token"
	"go/types"

	"golang.org/x/tools/go/types/typeutil"
)

// checkSendable refuses a parameter or result that would not arrive whole, in CBOR and JSON alike.
func (s *source) checkSendable(v *types.Var, what string) {
	c := sendCheck{source: s, pos: v.Pos()}
	if why := c.why(v.Type()); why != "" {
		s.refuse(v.Pos(), "%s cannot be sent: %s", what, why)
	}
}

type sendCheck struct {
	*source
	pos  token.Pos
	seen typeutil.Map
}

// why returns the reason and remedy, or "" if t is sendable.
func (c *sendCheck) why(t types.Type) string {
	if c.seen.Set(t, true) != nil {
		return ""
	}
	switch {
	case invalid(t):
		return c.whyInvalid(c.pos) + ": make the package compile first"
	case isDynamic(t), isNamed(t, "net/url", "URL"):
		return ""
	case isMessage(t):
		return fmt.Sprintf("the protobuf message %s must not be copied: use a pointer to it", c.show(t))
	case alien(t) != "":
		return fmt.Sprintf("%s is %s: use a concrete type that holds data", c.show(t), alien(t))
	case isBasic(t, types.IsComplex):
		return fmt.Sprintf("%s has no JSON form: use two floats", c.show(t))
	case collectionElem(t) != nil:
		return fmt.Sprintf("%s is for state: use a Go map or slice", c.show(t))
	case structOf(t) != nil:
		return c.whyStruct(t)
	}
	if m, ok := t.Underlying().(*types.Map); ok {
		if why := c.whyMap(m); why != "" {
			return why
		}
	}
	if elem := elemOf(t); elem != nil {
		return c.why(elem)
	}
	return ""
}

func (c *sendCheck) whyMap(m *types.Map) string {
	key, elem := m.Key(), m.Elem()
	_, array := key.Underlying().(*types.Array)
	textual := (marshals(key, "Text") || array && hasMethod(types.NewPointer(key), "UnmarshalText")) &&
		hasMethod(key, "MarshalText") && !isNamed(key, "time", "Time")
	switch {
	case !invalid(key) && !textual && !isBasic(key, types.IsString|types.IsInteger):
		return fmt.Sprintf("%s is not a key that can be sent: key the map by a string, an integer or a type with MarshalText", c.show(key))
	case holds(elem, marshalsOnlyByPointer):
		return fmt.Sprintf("a map's %s values cannot be marshaled in place: use *%[1]s", c.show(elem))
	}
	return c.why(key)
}

func marshalsOnlyByPointer(t types.Type) bool {
	return (marshals(t, "Text") || marshals(t, "JSON")) && !hasMethod(t, "MarshalText") && !hasMethod(t, "MarshalJSON")
}

func (c *sendCheck) whyStruct(t types.Type) string {
	if marshals(t, "Text") || marshals(t, "Binary") && marshals(t, "JSON") {
		return ""
	}
	fields := fieldsOf(t)
	for _, name := range []string{"MarshalText", "MarshalJSON"} {
		if f := embedsMethod(t, name); f != nil && len(fields) > 1 {
			return fmt.Sprintf("%s embeds %s, whose %s would drop the other fields: give that field a name", c.show(t), f.Name(), name)
		}
	}
	for _, f := range fields {
		switch {
		case f.badTag != nil:
			return fmt.Sprintf("field %s of %s has a bad tag: %v", f.Name(), c.show(t), f.badTag)
		case f.tag.Shared:
			return fmt.Sprintf("field %s of %s is a resource, which stays at its home: send a struct without it", f.Name(), c.show(t))
		case f.hidden():
			return fmt.Sprintf("the unexported field %s of %s would be dropped: export it, or give the type MarshalText and UnmarshalText",
				f.Name(), c.show(t))
		case !f.blank():
			if why := c.why(f.Type()); why != "" {
				return why
			}
		}
	}
	return ""
}

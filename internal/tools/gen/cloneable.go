package gen

import (
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/types/typeutil"
)

const shareIt = "if it is a resource, tag the field `suprema:\"shared\"`"

// checkState refuses state that cannot be cloned. State that can be cloned but
// not stored is of use to a memory-only home, so the codec reports that later.
func (s *source) checkState(named *types.Named) {
	c := stateCheck{source: s}
	c.check(named, place{named.Obj().Pos(), named.Obj().Name(), false})
}

type stateCheck struct {
	*source
	seen typeutil.Map
	// refused keeps a resource that lacks its tag to one message.
	refused []token.Pos
}

// A place is the nearest field that the user can edit.
type place struct {
	pos  token.Pos
	path string
	// marshaled is set inside a struct that vouches for its own fields.
	marshaled bool
}

func (c *stateCheck) cannot(at place, format string, args ...any) {
	if !slices.Contains(c.refused, at.pos) {
		c.refused = append(c.refused, at.pos)
		c.refuse(at.pos, "%s cannot be cloned: "+format, append([]any{at.path}, args...)...)
	}
}

func (c *stateCheck) check(t types.Type, at place) {
	switch {
	case invalid(t):
		c.cannot(at, "%s: make the package compile first", c.whyInvalid(at.pos))
	case collectionElem(t) != nil:
		c.check(collectionElem(t), at)
	case immutable(t), isDynamic(t):
	case isMessage(t):
		c.cannot(at, "the protobuf message %s must not be copied: use a pointer to it", c.show(t))
	case alien(t) != "":
		c.cannot(at, "%s is %s: use a concrete type that holds data or, "+shareIt, c.show(t), alien(t))
	case isLock(t):
		c.cannot(at, "%s must not be copied: transactions already take turns, so use plain fields", c.show(t))
	case c.seen.At(t) != nil:
	default:
		c.seen.Set(t, true)
		c.checkParts(t, at)
		if !c.ownStruct(t) && slices.Contains(c.refused, at.pos) {
			c.seen.Delete(t) // so that every field of this type is reported
		}
	}
}

func (c *stateCheck) ownStruct(t types.Type) bool {
	fields := fieldsOf(t)
	return len(fields) > 0 && fields[0].Pkg() == c.pkg
}

func (c *stateCheck) checkParts(t types.Type, at place) {
	if m, ok := t.Underlying().(*types.Map); ok {
		if !flat(m.Key()) {
			c.cannot(at, "the map key %s holds a pointer, which a clone would change: key the map by an id", c.show(m.Key()))
		}
		c.check(m.Key(), at)
	}
	if elem := elemOf(t); elem != nil {
		c.check(elem, at)
		return
	}
	at.marshaled = at.marshaled || marshals(t, "Binary") || marshals(t, "Text")
	stored := map[string]bool{}
	for _, f := range fieldsOf(t) {
		within := at
		switch {
		case f.Pkg() == c.pkg:
			within = place{f.Pos(), at.path + "." + f.Name(), false}
		case f.hidden() && !at.marshaled && !flat(f.Type()) && !f.tag.Shared:
			c.cannot(at, "%s has the private field %s, whose meaning is unknown: use another type, give it MarshalBinary and UnmarshalBinary or, "+shareIt,
				c.show(t), f.Name())
		}
		c.checkField(f, within, stored)
	}
}

func (c *stateCheck) checkField(f structField, at place, stored map[string]bool) {
	switch {
	case f.badTag != nil:
		c.refuse(at.pos, "%s: %v", at.path, f.badTag)
		return
	case f.tag.Shared:
		if holds(f.Type(), isLock) {
			c.cannot(at, "%s holds a lock, which every version would copy: share a pointer to it", c.show(f.Type()))
		}
		return
	}
	names := slices.Concat(f.tag.Was, f.tag.Dropped, f.tag.Erased)
	if !f.blank() {
		names = append(names, f.Name())
		c.check(f.Type(), at)
	}
	for _, name := range names {
		if stored[name] {
			c.refuse(at.pos, "%s: two fields claim the stored name %s: a name that was dropped or renamed cannot be used again", at.path, name)
		}
		stored[name] = true
	}
}

package schema

import (
	"fmt"
	"slices"
)

type role uint8

const (
	stored role = iota
	argument
	result
)

// A place is all that matters about where a value is.
type place struct {
	role           role
	inKey, inSlice bool
}

type visit struct {
	place
	old, now string
}

func (s *Shape) String() string {
	switch s.Kind {
	case Fields:
		return s.Struct
	case Pointer:
		return "*" + s.Elem.String()
	case Slice:
		return "[]" + s.Elem.String()
	case Array:
		return fmt.Sprintf("[%d]%s", s.Len, s.Elem)
	case Map:
		return fmt.Sprintf("map[%s]%s", s.Key, s.Elem)
	case ObjectsMap:
		return fmt.Sprintf("%s[%s, %s]", s.Kind, s.Key, s.Elem)
	case Queue:
		return fmt.Sprintf("%s[%s]", s.Kind, s.Elem)
	}
	return s.Kind
}

func (c *comparison) shape(where string, at place, old, now *Shape) {
	switch {
	case old.Kind != now.Kind || old.Len != now.Len:
		c.unsafe(where, "its type was %s, and is %s, and each version must read all that the other writes. Restore it, and add a new field or method", old, now)
	case old.Kind == Fields:
		if v := (visit{at, old.Struct, now.Struct}); !c.seen[v] {
			c.seen[v] = true
			c.fields(where, at, c.recorded.Structs[old.Struct], c.current.Structs[now.Struct])
		}
	case old.Elem != nil:
		if old.Key != nil {
			c.shape(where+"[key]", place{role: at.role, inKey: true}, old.Key, now.Key)
		}
		if old.Kind != Pointer {
			where += "[]"
		}
		at.inSlice = old.Kind == Slice || at.inSlice && old.Kind != Pointer
		c.shape(where, at, old.Elem, now.Elem)
	}
}

// names returns all that a field is read by. It is written by the first.
func (v Value) names() []string { return append(slices.Clip(v.Was), v.Name) }

func (c *comparison) fields(where string, at place, old, now Struct) {
	added, dropped := slices.Clone(now.Fields), ""
	for _, f := range old.Fields {
		i := slices.IndexFunc(added, func(other Value) bool {
			return slices.ContainsFunc(f.names(), func(name string) bool { return slices.Contains(other.names(), name) })
		})
		if i >= 0 {
			c.field(where, at, f, added[i])
			added = slices.Delete(added, i, i+1)
		} else if c.removed(where+"."+f.Name, at, f, now) {
			dropped = f.Name
		}
	}
	for _, name := range slices.Concat(old.Dropped, old.Erased) {
		if at.role == stored && !slices.Contains(now.Dropped, name) && !slices.Contains(now.Erased, name) {
			c.unsafe(where+"."+name, "the name is no longer dropped or erased, and objects may still hold it. Restore the tag")
		}
	}
	for _, f := range added {
		c.added(where+"."+f.Name, at, f, dropped)
	}
}

func (c *comparison) field(where string, at place, old, now Value) {
	where += "." + now.Name
	for _, name := range old.names() {
		if !slices.Contains(now.names(), name) {
			c.unsafe(where, "it no longer answers to %[1]s. Tag it with was=%[1]s", name)
		}
	}
	if !slices.Contains(old.names(), now.names()[0]) {
		c.unsafe(where, "it is written as %s, which the recorded version does not know. Put was=%s first", now.names()[0], old.names()[0])
	}
	c.shape(where, at, &old.Shape, &now.Shape)
}

// removed reports whether the field was dropped as it should be.
func (c *comparison) removed(where string, at place, f Value, now Struct) bool {
	switch missing := slices.IndexFunc(f.names(), func(name string) bool { return !slices.Contains(now.Dropped, name) }); {
	case at.inKey:
		c.unsafe(where, "a map's key has lost a field, so two keys may become one. Restore it")
	case at.role == result:
		c.unsafe(where, "the field is gone, so older clients would read it as zero. If it was renamed, tag it with was=%s. "+
			"Otherwise keep it until no running client reads it", f.names()[0])
	case missing < 0:
		return true
	case slices.Contains(now.Erased, f.names()[missing]):
		c.unsafe(where, "it is erased, so a rollback would find it gone. Use dropped=%s for one release first", f.names()[missing])
	default:
		c.unsafe(where, "the field is gone. If it was renamed, tag it with was=%[1]s. Otherwise add the field _ struct{} `suprema:\"dropped=%[1]s\"`", f.names()[missing])
	}
	return false
}

func (c *comparison) added(where string, at place, f Value, dropped string) {
	switch {
	case at.inKey:
		c.unsafe(where, "a map's key has gained a field, so the recorded version cannot tell keys apart. Add a new map")
	case at.role != stored:
	case dropped != "":
		c.unsafe(where, "it is added as %s is dropped, which the recorded version would take for a rename. Deploy one change, and then the other", dropped)
	case at.inSlice:
		c.caution(where, "it is in the items of a slice. After a rollback, those that are equal without it cannot be told apart")
	default:
		for name := range c.current.pointees(&f.Shape) {
			if c.pointees[name] {
				c.caution(where, "if it points to what another field does, the recorded version will not start")
				return
			}
		}
	}
}

// pointees returns the structs that pointers within shape lead to.
func (s *Schema) pointees(shape *Shape) map[string]bool {
	found, seen := map[string]bool{}, map[string]bool{}
	var walk func(*Shape)
	walk = func(shape *Shape) {
		switch {
		case shape.Kind == ObjectsMap || shape.Kind == Queue: // Their values are copies.
		case shape.Elem != nil:
			if shape.Kind == Pointer && shape.Elem.Kind == Fields {
				found[shape.Elem.Struct] = true
			}
			walk(shape.Elem)
		case shape.Kind == Fields && !seen[shape.Struct]:
			seen[shape.Struct] = true
			for _, f := range s.Structs[shape.Struct].Fields {
				walk(&f.Shape)
			}
		}
	}
	walk(shape)
	return found
}

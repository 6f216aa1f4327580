package codec

import (
	"reflect"
	"slices"

	"github.com/cockroachdb/errors"
)

// Unknown is what a stored value holds that its Go type has no field for: what a later version of the
// program added, or this one dropped. It has the value's shape, never changes, and is nil if there is nothing.
type Unknown struct {
	// own is the package of the object whose state it is part of.
	own    string
	fields []unknownField
	// within is keyed by a field's key, an index or a map's key. A pointer has the Unknown of what it points to.
	within map[any]*Unknown
}

type unknownField struct {
	name  string
	value *item
	// dropped says that the program knows of the field, and no longer needs it.
	dropped bool
}

func (u *Unknown) at(key any) *Unknown {
	if u == nil {
		return nil
	}
	return u.within[key]
}

func (u *Unknown) atKey(key reflect.Value) *Unknown {
	if u == nil {
		return nil
	}
	return u.within[key.Interface()]
}

// with adds a part to u, which is nil or still being made.
func (u *Unknown) with(key any, part *Unknown) *Unknown {
	if u == nil {
		u = &Unknown{own: part.own}
	}
	if u.within == nil {
		u.within = map[any]*Unknown{}
	}
	u.within[key] = part
	return u
}

func (u *Unknown) field(name string) *item {
	for i := 0; u != nil && i < len(u.fields); i++ {
		if u.fields[i].name == name {
			return u.fields[i].value
		}
	}
	return nil
}

// needed names a field in u that another version of the program may use, or returns "".
func (u *Unknown) needed() string {
	seen := map[*Unknown]bool{nil: true}
	for pending := []*Unknown{u}; len(pending) > 0; pending = pending[1:] {
		if next := pending[0]; !seen[next] {
			seen[next] = true
			if i := slices.IndexFunc(next.fields, func(f unknownField) bool { return !f.dropped }); i >= 0 {
				return next.fields[i].name
			}
			for _, part := range next.within {
				pending = append(pending, part)
			}
		}
	}
	return ""
}

// inheriting returns u, an object's, followed by the fields of base that it lacks. See [Encoder.unknownFields].
func (u *Unknown) inheriting(base *Unknown) *Unknown {
	if base == nil || len(base.fields) == 0 {
		return u
	}
	if u == nil {
		u = &Unknown{own: base.own}
	}
	for _, f := range base.fields {
		if u.field(f.name) == nil {
			u.fields = append(u.fields, f)
		}
	}
	return u
}

// Keep has the next value encoded with u.
func (e *Encoder) Keep(u *Unknown) { e.unknown = u }

// Unknown returns that of the value that was last decoded.
func (d *Decoder) Unknown() *Unknown { return d.found }

// unknownFields returns those to write. An object's changes leave out its own, which never change, unless they have aliases.
func (e *Encoder) unknownFields(old reflect.Value) []unknownField {
	switch {
	case e.unknown == nil:
		return nil
	case e.depth > 0 || !old.IsValid():
		return e.unknown.fields
	}
	return slices.DeleteFunc(slices.Clone(e.unknown.fields), func(f unknownField) bool { return !f.value.linked })
}

// keep consumes the value of a field, and adds it to u. If it has changes to collections, they apply to base's.
func (d *Decoder) keep(u, base *Unknown, f unknownField) (_ *Unknown, err error) {
	if u.field(f.name) != nil {
		return nil, errors.Newf("field %.80s appears twice", f.name)
	}
	data, next := d.data, d.next
	if f.value, err = d.capture(f); err == nil {
		err = f.value.rebase(base.field(f.name))
	}
	switch {
	case err != nil && f.dropped:
		d.data, d.next = data, next
		d.forgetCaptured()
		return u, d.skip()
	case err != nil:
		return nil, errors.Wrapf(err, "the stored field %.80q, which this program does not have, cannot be kept", f.name)
	case u == nil:
		u = &Unknown{own: d.own}
	}
	u.fields = append(u.fields, f)
	return u, nil
}

// checkLacking is given a field that the data lacks, though it has one that the struct does not. Had
// that been renamed without a tag, keeping it as unknown would let a balance start again from zero.
func (d *Decoder) checkLacking(p *plan, f *field, strange []byte) error {
	if !d.state {
		return errors.Newf("%s has no field %.80q, and its field %s did not come: if one was renamed, tag it with was=", p.typ, string(strange), f.name)
	}
	return errors.Newf("%s no longer has the stored field %.80q, and %s is not stored: tag its successor `suprema:\"was=%.80[2]s\"`, "+
		"or if it has none, add the field _ struct{} `suprema:\"dropped=%.80[2]s\"`", p.typ, string(strange), f.name)
}

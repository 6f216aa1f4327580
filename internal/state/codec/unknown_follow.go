package codec

import (
	"reflect"

	"github.com/cockroachdb/errors"
)

// A struct has no room for its unknown fields, so they are kept beside it, and have to follow it
// through a change. They go with a pointer, a map or a slice. Otherwise they stay at their place: the field,
// the key or the index, unless the items of a slice have moved.

// A follower notes a value before a change, and finds its Unknown after it.
type follower struct {
	own  string
	root Identity
	// copied says that the value was replaced by a copy, so no pointer is what it was.
	copied bool
	// before and after hold the Unknowns of references.
	before, after map[Identity]*Unknown
	// items holds the items of each slice as they were, encoded. It is nil if nothing has changed.
	items map[*Unknown][]string
	depth int
}

func newFollower(u *Unknown) *follower {
	return &follower{own: u.own, before: map[Identity]*Unknown{}, after: map[Identity]*Unknown{}, items: map[*Unknown][]string{}}
}

// Follow is called before the object that state points to is modified. It returns what gives its Unknown afterwards.
func (u *Unknown) Follow(state any) func() (*Unknown, error) {
	if len(u.within) == 0 {
		return func() (*Unknown, error) { return u, nil }
	}
	return newFollower(u).object(reflect.ValueOf(state), u)
}

// realigned gives every alias in state the Unknown that only the first had, since they may be encoded in another order.
func (u *Unknown) realigned(state reflect.Value) (*Unknown, error) {
	f := newFollower(u)
	f.items = nil
	return f.object(state, u)()
}

func (f *follower) object(state reflect.Value, u *Unknown) func() (*Unknown, error) {
	p, v := planOf(state.Type().Elem()), state.Elem()
	f.root, _ = Identify(state)
	f.before[f.root], f.after[f.root] = u, nil
	f.noteFields(p, v, u)
	return func() (*Unknown, error) { return f.fields(p, v, u) }
}

// Replace returns the Unknown of a collection's value, which takes the place of old.
func Replace[T any](u *Unknown, old, value *T) (*Unknown, error) {
	f, p := newFollower(u), planOf(reflect.TypeFor[T]())
	f.copied = true
	f.note(p, reflect.ValueOf(old).Elem(), u)
	return f.value(p, reflect.ValueOf(value).Elem(), u)
}

func (f *follower) note(p *plan, v reflect.Value, u *Unknown) {
	if u == nil || p.isReference() && v.IsNil() {
		return
	}
	if p.isReference() {
		if id, identified := Identify(v); identified {
			if f.before[id] != nil {
				return
			}
			f.before[id] = u
		}
	}
	switch p.kind {
	case reflect.Pointer:
		f.note(p.elem, v.Elem(), u)
	case reflect.Struct:
		f.noteFields(p, v, u)
	case reflect.Map:
		for key, value := range v.Seq2() {
			f.note(p.elem, Addressable(value), u.atKey(key))
		}
	case reflect.Slice, reflect.Array:
		if f.items != nil && f.byContent(p) {
			f.items[u] = f.encoded(p.elem, v)
		}
		for i := range v.Len() {
			f.note(p.elem, v.Index(i), u.at(i))
		}
	}
}

func (f *follower) noteFields(p *plan, v reflect.Value, u *Unknown) {
	for i := range p.fields {
		field := &p.fields[i]
		f.note(field.plan, field.of(v), u.at(field.key))
	}
}

func (f *follower) byContent(p *plan) bool { return f.copied || p.elem.kind != reflect.Pointer }

func (f *follower) encoded(elem *plan, items reflect.Value) []string {
	encoded := make([]string, items.Len())
	for i := range encoded {
		e := Encoder{state: true, own: f.own, aliases: aliases{root: f.root}}
		_ = e.value(elem, items.Index(i), reflect.Value{}) // The commit reports what cannot be stored.
		encoded[i] = string(e.buf)
	}
	return encoded
}

// value returns the Unknown of v, whose place had u.
func (f *follower) value(p *plan, v reflect.Value, u *Unknown) (*Unknown, error) {
	switch {
	case p.kind == reflect.Struct && p.walked(f.own):
		return f.fields(p, v, u)
	case p.kind == reflect.Struct || p.elem == nil || p.elem.elem == nil && p.elem.kind != reflect.Struct || p.isReference() && v.IsNil():
		return nil, nil
	case p.kind == reflect.Array:
		return f.sequence(p, v, u)
	}
	id, identified := Identify(v)
	if !identified {
		return f.contents(p, v, u)
	}
	if again, met := f.after[id]; met {
		if again == nil && id != f.root {
			again = &Unknown{own: f.own} // It is in a cycle, and is filled in below.
			f.after[id] = again
		}
		return again, nil
	}
	if known := f.before[id]; known != nil || p.kind == reflect.Pointer && !f.copied {
		u = known
	}
	f.after[id] = nil
	out, err := f.contents(p, v, u)
	if early := f.after[id]; early == nil {
		f.after[id] = out
	} else if out != nil {
		*early = *out
	}
	return f.after[id], err
}

func (f *follower) inner(p *plan, v reflect.Value, u *Unknown) (*Unknown, error) {
	if f.depth >= MaxDepth {
		return nil, ErrTooDeep
	}
	f.depth++
	defer func() { f.depth-- }()
	return f.value(p, v, u)
}

// contents is given a reference.
func (f *follower) contents(p *plan, v reflect.Value, u *Unknown) (out *Unknown, _ error) {
	switch {
	case p.kind == reflect.Slice:
		return f.sequence(p, v, u)
	case p.boxed:
		return f.inner(p.elem, v.Elem(), u)
	case p.kind == reflect.Pointer:
		return f.value(p.elem, v.Elem(), u)
	}
	for key, value := range v.Seq2() {
		part, err := f.inner(p.elem, Addressable(value), u.atKey(key))
		if err != nil {
			return nil, err
		}
		if part != nil {
			out = out.with(key.Interface(), part)
		}
	}
	return out, nil
}

func (f *follower) fields(p *plan, v reflect.Value, u *Unknown) (out *Unknown, _ error) {
	if u != nil && len(u.fields) > 0 {
		out = &Unknown{own: f.own, fields: u.fields}
	}
	for i := range p.fields {
		field := &p.fields[i]
		part, err := f.inner(field.plan, field.of(v), u.at(field.key))
		if err != nil {
			return nil, atField(err, field.name)
		}
		if part != nil {
			out = out.with(field.key, part)
		}
	}
	return out, nil
}

func (f *follower) sequence(p *plan, v reflect.Value, u *Unknown) (out *Unknown, err error) {
	var origins []int
	if before, noted := f.items[u]; noted {
		if origins, err = trace(before, f.encoded(p.elem, v), u); err != nil {
			return nil, err
		}
	}
	for i := range v.Len() {
		origin := i
		if origins != nil {
			origin = origins[i]
		}
		part, err := f.inner(p.elem, v.Index(i), u.at(origin))
		if err != nil {
			return nil, atIndex(err, i)
		}
		if part != nil {
			out = out.with(i, part)
		}
	}
	return out, nil
}

// trace returns the index that each item had, or -1 for a new one. It returns nil if they were only changed and added to.
func trace(before, after []string, u *Unknown) ([]int, error) {
	if !moved(before, after) {
		return nil, nil
	}
	places, origins, remain := map[string][]int{}, make([]int, len(after)), map[string]bool{}
	for i, item := range before {
		places[item] = append(places[item], i)
	}
	taken := map[string]int{}
	for i, item := range after {
		if origins[i], remain[item] = -1, true; taken[item] < len(places[item]) {
			origins[i] = places[item][taken[item]]
			taken[item]++
		}
	}
	for _, item := range after {
		twins := places[item]
		if !remain[item] || taken[item] == len(twins) {
			continue
		}
		remain[item] = false
		for _, i := range twins[1:] {
			if name := differing(u.at(twins[0]), u.at(i)); name != "" {
				return nil, errors.Newf("one of several equal items was removed, and they differ in the stored field %.80q, which this program does not have", name)
			}
		}
	}
	return origins, nil
}

// moved reports whether a slice has shrunk, or an item has left its index for another.
func moved(before, after []string) bool {
	if len(after) < len(before) {
		return true
	}
	left := map[string]bool{}
	for i, item := range before {
		if after[i] != item {
			left[item] = true
		}
	}
	for i, item := range after {
		if left[item] && (i >= len(before) || before[i] != item) {
			return true
		}
	}
	return false
}

// differing names a needed field, unless a and b are certainly alike.
func differing(a, b *Unknown) string {
	if alike(a, b, 0) {
		return ""
	}
	if name := a.needed(); name != "" {
		return name
	}
	return b.needed()
}

func alike(a, b *Unknown, depth int) bool {
	if a == b || a == nil || b == nil || len(a.fields) != len(b.fields) || len(a.within) != len(b.within) || depth >= cycleSearchDepth {
		return a == b
	}
	for _, f := range a.fields {
		if other := b.field(f.name); other != f.value && (other == nil || f.value.parts != nil || other.parts != nil || other.text != f.value.text) {
			return false
		}
	}
	for key, part := range a.within {
		if !alike(part, b.within[key], depth+1) {
			return false
		}
	}
	return true
}

package object

import (
	"reflect"
	"slices"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/placement"
)

// A Blueprint is a Go type, as its generated code describes it.
type Blueprint struct {
	Name    string
	GoType  reflect.Type
	Zero    func() State
	Methods func(initial func(key string) State) []Method
	Clone   func(State) State
	Same    func(a, b State) bool
	Encode  func(old, state State, unknown *codec.Unknown) ([]byte, error)
	// Snapshot encodes all of state, and returns even if the user's code does not.
	Snapshot func(state State, unknown *codec.Unknown) ([]byte, error)
	// Decode overwrites into, which is a clone of the old state if based is
	// set and an initial state otherwise. unknown is the old state's.
	Decode     func(into State, based bool, unknown *codec.Unknown, data []byte) (codec.Decoded, error)
	Unstorable error
}

// A Definition is a family, or one bound instance, as a program hands it to a
// node. It is public as objects.Type, so it has no methods.
type Definition struct {
	blueprint *Blueprint
	standing  Standing
	bound     bool
	key       string
	initial   State
	spread    bool
	homes     []string
}

// Family defines a family of objects.
func Family(b *Blueprint) Definition { return Definition{blueprint: b} }

// Bind defines a bound instance. Nothing may modify initial afterwards.
func Bind(b *Blueprint, key string, initial State) Definition {
	return Definition{blueprint: b, bound: true, key: key, initial: initial}
}

// Spread returns d with its keys spread over homes.
func Spread(d Definition, homes []string) Definition {
	d.spread, d.homes = true, placement.Canonical(homes)
	return d
}

// Wrap returns d with the blueprint that wrap makes of its own. An empty d is left for Resolve to report.
func Wrap(d Definition, wrap func(Blueprint) Blueprint) Definition {
	if d.blueprint != nil {
		d.blueprint = new(wrap(*d.blueprint))
	}
	return d
}

// Resolve checks defs and returns one Type for each name, in order of first appearance.
func Resolve(defs []Definition) ([]*Type, error) {
	var names []string
	byName := map[string][]Definition{}
	for _, d := range defs {
		if err := checkDefinition(d); err != nil {
			return nil, err
		}
		name := d.blueprint.Name
		if byName[name] == nil {
			names = append(names, name)
		}
		byName[name] = append(byName[name], d)
	}
	types := make([]*Type, len(names))
	for i, name := range names {
		instances, err := mergeInstances(byName[name])
		if err != nil {
			return nil, err
		}
		types[i] = newType(byName[name][0], instances)
	}
	return types, nil
}

func checkDefinition(d Definition) error {
	if d.blueprint == nil {
		return errors.New("an objects.Type is empty: get one from generated code, such as AccountType or BindAccount")
	}
	name := d.blueprint.Name
	if err := CheckName("type", name); err != nil {
		return err
	}
	switch {
	case d.bound && (d.key == "" || !utf8.ValidString(d.key)):
		return errors.Newf("type %s: the name %.80q of a bound instance must be UTF-8 text and not empty", name, d.key)
	case d.bound && d.initial == nil:
		return errors.Newf("type %s: the initial state of the bound instance %.80q is nil", name, d.key)
	case d.bound && d.spread:
		return errors.Newf("type %s: the bound instance %.80q cannot be spread; only a family can", name, d.key)
	case d.spread && d.standing != Served:
		return errors.Newf("type %s is no longer served, so it cannot be spread", name)
	case d.spread && len(d.homes) == 0:
		return errors.Newf("type %s is spread over no homes", name)
	}
	for _, home := range d.homes {
		if err := CheckName("home", home); err != nil {
			return errors.Wrapf(err, "spreading type %s", name)
		}
	}
	return nil
}

// mergeInstances returns the initial states of one name's bound instances, or nil for a family.
func mergeInstances(defs []Definition) (map[string]State, error) {
	first := defs[0]
	if !first.bound && len(defs) == 1 {
		return nil, nil
	}
	name, instances := first.blueprint.Name, map[string]State{}
	for i, d := range defs {
		switch {
		case d.standing != first.standing:
			return nil, errors.Newf("type %s can be only one of served, retired and discarded", name)
		case d.blueprint.GoType != first.blueprint.GoType:
			return nil, errors.Newf("%s and %s are both named %s: rename one with //suprema:name",
				first.blueprint.GoType, d.blueprint.GoType, name)
		case d.bound != first.bound:
			return nil, errors.Newf("type %s is both a family and bound by name: choose one", name)
		case !d.bound && i > 0:
			return nil, errors.Newf("type %s is defined twice", name)
		case instances[d.key] != nil:
			return nil, errors.Newf("type %s: the name %.80q is bound twice", name, d.key)
		}
		instances[d.key] = d.initial
	}
	return instances, nil
}

func newType(d Definition, instances map[string]State) *Type {
	b := d.blueprint
	t := &Type{Name: b.Name, GoType: b.GoType, Standing: d.standing, Homes: slices.Clone(d.homes)}
	t.Same = func(x, y State) bool { return b.Same(bare(x), bare(y)) }
	t.Clone = func(state State) State {
		state, unknown := parts(state)
		return extend(b.Clone(state), unknown)
	}
	t.Encode = func(old, state State) ([]byte, error) {
		state, unknown := parts(state)
		return b.Encode(bare(old), state, unknown)
	}
	t.Unstorable = errors.Wrapf(b.Unstorable, "the state of type %s cannot be stored", b.Name)
	for key := range instances {
		t.Bound = append(t.Bound, key)
	}
	slices.Sort(t.Bound)
	t.New = func(key string) State {
		if initial := instances[key]; initial != nil {
			return b.Clone(initial)
		}
		return b.Zero()
	}
	for _, m := range b.Methods(t.New) {
		t.Methods = append(t.Methods, m.extending())
	}
	t.Snapshot = func(state State) ([]byte, error) { return b.Snapshot(parts(state)) }
	t.Decode = func(key string, old State, data []byte) (State, bool, error) {
		var state State
		old, unknown := parts(old)
		switch {
		case instances != nil && instances[key] == nil:
			return nil, false, errors.Newf("the stored object %s/%.80q is no longer bound: bind it again", b.Name, key)
		case old == nil:
			state = t.New(key)
		default:
			state = b.Clone(old)
		}
		decoded, err := b.Decode(state, old != nil, unknown, data)
		if err != nil {
			return nil, false, errors.Wrapf(err, "decoding the state of %s/%.80q", b.Name, key)
		}
		return extend(state, decoded.Unknown), decoded.Unlogged, nil
	}
	return t
}

package suprematest

import (
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// One run of a write cannot show whether it read the state: n++ looks like
// n = 5. A second run would repeat its side effects. So the write runs once, on
// a state whose values have been swapped for masks that say which field they
// stand for. Afterwards each mask that is still in its place is swapped back,
// which leaves exactly what a write that reads nothing would have left. Anything
// else that looks like a mask was computed from the state.
//
// Only values that no allowed write can move are masked, which rules out the
// items of a slice, and only types wide enough that real data will not pass for
// a mask. Floats are left alone: a sum with one that rare would round to the mask itself.

const (
	// An integer mask is negative, so that a loop up to it ends. It is the middle
	// of a band, so that it is still known after a sum of up to 2^33.
	firstBand = 0xA5C3 << 48
	bandBits  = 34
	// A string mask has the field's number between two of these.
	marker = "\x00masked\x00"
)

// masks records how a state was masked.
type masks struct {
	state object.State
	// fields is indexed by the number in a mask. All entries of a map share one.
	fields []string
	slots  []slot
	// innocent holds the values that looked like masks before there were any.
	innocent map[any]bool
}

// A slot is a variable or, if key is valid, an entry of the map in.
type slot struct {
	in, key    reflect.Value
	real, mask reflect.Value
}

func (s slot) get() reflect.Value {
	if s.key.IsValid() {
		return s.in.MapIndex(s.key)
	}
	return s.in
}

func (s slot) set(v reflect.Value) {
	if s.key.IsValid() {
		s.in.SetMapIndex(s.key, v)
	} else {
		s.in.Set(v)
	}
}

func mask(state object.State) *masks {
	m := &masks{state: state, innocent: map[any]bool{}}
	own := reflect.TypeOf(state).Elem().PkgPath()
	walk(state, func(at *path, v reflect.Value) bool {
		switch t := v.Type(); {
		case t.Kind() == reflect.Interface:
			return false
		case t.Kind() == reflect.Struct:
			// Another package's methods may read its structs even as they set them.
			return t.PkgPath() == own || t.PkgPath() == ""
		case t.Kind() == reflect.Map && maskable(t.Elem()):
			for _, key := range v.MapKeys() {
				if findable(key) {
					m.add(at.element(), slot{in: v, key: key})
				}
			}
			return false
		case t.Kind() == reflect.Map, t.Kind() == reflect.Slice:
			return t.Elem().Kind() == reflect.Pointer || t.Elem().Kind() == reflect.Map
		case maskable(t):
			m.add(at, slot{in: v})
		}
		return true
	})
	m.eachMask(func(_ *path, v reflect.Value, _ string) { m.innocent[v.Interface()] = true })
	for _, s := range m.slots {
		s.set(s.mask)
	}
	return m
}

func maskable(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Int, reflect.Int64, reflect.Uint, reflect.Uint64:
		return t.Bits() == 64
	}
	return t.Kind() == reflect.String
}

func (m *masks) add(at *path, s slot) {
	name := at.String()
	number := slices.Index(m.fields, name)
	if number < 0 {
		number, m.fields = len(m.fields), append(m.fields, name)
	}
	s.real = codec.Addressable(s.get())
	s.mask = reflect.New(s.real.Type()).Elem()
	switch middle := firstBand + uint64(number)<<bandBits + 1<<(bandBits-1); {
	case s.mask.CanInt():
		s.mask.SetInt(int64(middle))
	case s.mask.CanUint():
		s.mask.SetUint(middle)
	default:
		s.mask.SetString(marker + strconv.Itoa(number) + marker)
	}
	m.slots = append(m.slots, s)
}

// lift restores what the write left alone, and returns a field that it read with one that it set from that.
func (m *masks) lift() (from string, to *path, found bool) {
	for _, s := range m.slots {
		if v := s.get(); v.IsValid() && v.Equal(s.mask) {
			s.set(s.real)
		}
	}
	m.eachMask(func(at *path, v reflect.Value, field string) {
		if !found && !m.innocent[v.Interface()] {
			from, to, found = field, at, true
		}
	})
	return from, to, found
}

// eachMask visits the values of the state that look like the mask of a field.
func (m *masks) eachMask(visit func(at *path, v reflect.Value, field string)) {
	if len(m.slots) == 0 {
		return
	}
	walk(m.state, func(at *path, v reflect.Value) bool {
		if maskable(v.Type()) {
			if number := numberIn(v); number < uint64(len(m.fields)) {
				visit(at, v, m.fields[number])
			}
		}
		return !sealed(v.Type())
	})
}

// numberIn returns the number of the mask that v came from. For real data it is out of range.
func numberIn(v reflect.Value) uint64 {
	switch {
	case v.CanInt():
		return (uint64(v.Int()) - firstBand) >> bandBits
	case v.CanUint():
		return (v.Uint() - firstBand) >> bandBits
	}
	if parts := strings.SplitN(v.String(), marker, 3); len(parts) == 3 {
		if number, err := strconv.ParseUint(parts[1], 10, 64); err == nil {
			return number
		}
	}
	return math.MaxUint64
}

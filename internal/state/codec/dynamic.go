package codec

import (
	"encoding/json"
	"reflect"
	"slices"

	"github.com/cockroachdb/errors"
)

// dynamicTypes are those that an any may hold: what encoding/json puts there, and what programs write by hand
// for the same JSON. A value is [its type's index, itself], and comes back as that type, so the list may only grow.
func dynamicTypes() [20]reflect.Type {
	return [...]reflect.Type{
		reflect.TypeFor[bool](), reflect.TypeFor[float64](), reflect.TypeFor[string](), reflect.TypeFor[json.Number](),
		reflect.TypeFor[[]any](), reflect.TypeFor[map[string]any](),
		reflect.TypeFor[int](), reflect.TypeFor[int8](), reflect.TypeFor[int16](), reflect.TypeFor[int32](), reflect.TypeFor[int64](),
		reflect.TypeFor[uint](), reflect.TypeFor[uint8](), reflect.TypeFor[uint16](), reflect.TypeFor[uint32](), reflect.TypeFor[uint64](),
		reflect.TypeFor[float32](), reflect.TypeFor[[]string](), reflect.TypeFor[map[string]string](), reflect.TypeFor[[]map[string]any](),
	}
}

// decodedByJSON returns the type that encoding/json gives a value that starts with first, or nil.
func decodedByJSON(first byte) reflect.Type {
	switch {
	case first == 't' || first == 'f':
		return reflect.TypeFor[bool]()
	case first == '-' || '0' <= first && first <= '9':
		return reflect.TypeFor[float64]()
	case first == '"':
		return reflect.TypeFor[string]()
	case first == '[':
		return reflect.TypeFor[[]any]()
	case first == '{':
		return reflect.TypeFor[map[string]any]()
	}
	return nil
}

func appendDynamicType(buf []byte, held reflect.Type) ([]byte, error) {
	types := dynamicTypes()
	index := slices.Index(types[:], held)
	if index < 0 {
		return buf, errors.Newf("an any holds a %s, which is no JSON value: use nil, a boolean, a number, a string, []any or map[string]any", held)
	}
	return appendInt(appendArray(buf, 2), int64(index)), nil
}

func (in *input) dynamicType() (reflect.Type, error) {
	if err := in.exactly(2); err != nil {
		return nil, err
	}
	types := dynamicTypes()
	index, err := in.uint()
	if err != nil || index >= uint64(len(types)) {
		return nil, errors.New("found no type that an any may hold")
	}
	return types[index], nil
}

func (e *Encoder) dynamic(v reflect.Value) (err error) {
	if v.IsNil() {
		e.buf = append(e.buf, null)
		return nil
	}
	if e.buf, err = appendDynamicType(e.buf, v.Elem().Type()); err != nil {
		return err
	}
	return e.inner(planOf(v.Elem().Type()), Addressable(v.Elem()), reflect.Value{})
}

func (d *Decoder) dynamic(v reflect.Value) error {
	if v.SetZero(); d.null() {
		return nil
	}
	t, err := d.dynamicType()
	if err != nil {
		return err
	}
	held := reflect.New(t).Elem()
	err = d.inner(planOf(t), held, reflect.Value{})
	v.Set(held)
	return err
}

// Addressable returns a copy of v that has an address.
func Addressable(v reflect.Value) reflect.Value {
	out := reflect.New(v.Type()).Elem()
	out.Set(v)
	return out
}

package impl

import (
	"bytes"
	"cmp"
	"encoding"
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
)

func splitJSON(data []byte) ([]json.RawMessage, error) {
	data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\uFEFF")))
	if len(data) == 0 {
		return nil, nil
	}
	if data[0] != '[' {
		return nil, errors.New("the arguments must be a JSON array")
	}
	var items []json.RawMessage
	err := json.Unmarshal(data, &items)
	return items, errors.Wrap(err, "the arguments are not valid JSON")
}

func appendJSON[T any](buf []byte, v T) ([]byte, error) {
	// encoding/json has no limit on depth, short of overflowing the stack.
	if _, err := codec.Append(nil, v); errors.Is(err, codec.ErrTooDeep) {
		return buf, err
	}
	out := bytes.NewBuffer(buf)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(&v)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), err
}

func readJSON[T any](data []byte) (v T, err error) {
	strict := json.NewDecoder(bytes.NewReader(data))
	strict.DisallowUnknownFields()
	if err := strict.Decode(&v); err != nil {
		return v, explain(err)
	}
	var tree any
	loose := json.NewDecoder(bytes.NewReader(data))
	loose.UseNumber()
	if err := loose.Decode(&tree); err != nil {
		return v, err
	}
	return v, fits(tree, reflect.TypeFor[T]())
}

func explain(err error) error {
	var wrong *json.UnmarshalTypeError
	switch {
	case !errors.As(err, &wrong):
		return err
	case wrong.Field == "":
		return errors.Newf("found %.80s", wrong.Value)
	}
	return errors.Newf("%s: found %.80s, want %s", wrong.Field, wrong.Value, wrong.Type)
}

// fits refuses what encoding/json lets through: null as a zero value, and an
// array of the wrong length. tree has been decoded into a t already.
func fits(tree any, t reflect.Type) error {
	if t.Kind() == reflect.Interface {
		return nil
	}
	if tree == nil {
		if !nullable(t) {
			return errors.Newf("found null, want %s", t)
		}
		return nil
	}
	switch reflect.New(t).Interface().(type) {
	case json.Unmarshaler, encoding.TextUnmarshaler:
		return nil
	}
	if t.Kind() == reflect.Pointer {
		return fits(tree, t.Elem())
	}
	switch tree := tree.(type) {
	case []any:
		if t.Kind() == reflect.Array && len(tree) != t.Len() {
			return errors.Newf("found %d items, want %d", len(tree), t.Len())
		}
		for i, item := range tree {
			if err := fits(item, t.Elem()); err != nil {
				return errors.Wrapf(err, "item %d", i)
			}
		}
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(tree)) {
			if member := memberType(t, name); member != nil {
				if err := fits(tree[name], member); err != nil {
					return errors.Wrapf(err, "%.80s", name)
				}
			}
		}
	}
	return nil
}

// nullable reports whether null is how the zero t is written.
func nullable(t reflect.Type) bool {
	if kind := t.Kind(); kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Map {
		return true
	}
	marshaler, ok := reflect.New(t).Interface().(json.Marshaler)
	if !ok {
		return false
	}
	zero, err := marshaler.MarshalJSON()
	return err == nil && string(zero) == "null"
}

// memberType returns the type that a JSON object's member is decoded into.
func memberType(t reflect.Type, name string) (member reflect.Type) {
	if t.Kind() == reflect.Map {
		return t.Elem()
	}
	for _, f := range reflect.VisibleFields(t) {
		tagged, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		switch known := cmp.Or(tagged, f.Name); {
		case known == name:
			return f.Type
		case member == nil && strings.EqualFold(known, name):
			member = f.Type
		}
	}
	return member
}

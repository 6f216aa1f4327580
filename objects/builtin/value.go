package builtin

import (
	"bytes"
	"cmp"
	"encoding/json"

	"github.com/cockroachdb/errors"
)

const null = "null"

// A Value is any JSON value. It is immutable, and keeps its numbers and the
// order of its members as they were written. The zero Value is null.
type Value struct {
	_ struct{} `suprema:"marshaled"`
	// text is compact JSON, and empty for null, so that == compares values as written.
	text string
}

// ValueOf returns v as encoding/json marshals it.
func ValueOf[T any](v T) (Value, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(&v); err != nil {
		return Value{}, errors.Wrap(err, "making a JSON value")
	}
	return compactValue(bytes.TrimSpace(text.Bytes())), nil
}

// As reads v as encoding/json would, so null gives the zero T. Where T leaves
// a number's type open, it is a [json.Number] and stays exact.
func As[T any](v Value) (T, error) {
	var out, zero T
	decoder := json.NewDecoder(bytes.NewBufferString(v.String()))
	decoder.UseNumber()
	if err := decoder.Decode(&out); err != nil {
		return zero, errors.Wrap(err, "reading a JSON value")
	}
	return out, nil
}

func compactValue(text []byte) Value {
	if string(text) == null {
		return Value{}
	}
	return Value{text: string(text)}
}

// IsNull reports whether v is null, as an unset cell and a missing key are.
func (v Value) IsNull() bool { return v.text == "" }

// String returns v as compact JSON.
func (v Value) String() string { return cmp.Or(v.text, null) }

// MarshalText returns v as compact JSON.
func (v Value) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText sets v to the JSON value in text.
func (v *Value) UnmarshalText(text []byte) error {
	var compact bytes.Buffer
	if err := json.Compact(&compact, text); err != nil {
		return errors.Wrap(err, "not a JSON value")
	}
	*v = compactValue(compact.Bytes())
	return nil
}

// MarshalJSON returns v itself.
func (v Value) MarshalJSON() ([]byte, error) { return v.MarshalText() }

// UnmarshalJSON sets v to the JSON value in text.
func (v *Value) UnmarshalJSON(text []byte) error { return v.UnmarshalText(text) }

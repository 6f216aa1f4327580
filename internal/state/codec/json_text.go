package codec

import (
	"encoding/json"
	"reflect"
	"strings"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
)

// texts converts between the stored items of a state and the text that their
// types give them. Text may leave something out, so a writer must try it in reverse.
type texts struct {
	own string
	// isJSON memoizes textIsJSON.
	isJSON map[*plan]bool
}

// hasText reports whether the values of a type are shown as text: strings, opaque structs, and bytes such as a UUID.
func (t *texts) hasText(p *plan) bool {
	if p.kind == reflect.Struct {
		return p.form != asCollection && !p.walked(t.own)
	}
	return p.kind == reflect.String || p.bytes && reflect.PointerTo(p.typ).Implements(reflect.TypeFor[textCoder]())
}

// toText fails for a value that has no text.
func (t *texts) toText(p *plan, item []byte) (string, bool) {
	v := reflect.New(p.typ)
	d := Decoder{input: input{item}, state: true, own: t.own}
	if d.value(p, v.Elem(), reflect.Value{}) != nil {
		return "", false
	}
	if p.kind == reflect.String {
		return strings.ToValidUTF8(v.Elem().String(), string(utf8.RuneError)), true
	}
	switch v := v.Interface().(type) {
	case textCoder:
		text, err := v.MarshalText()
		return string(text), err == nil && utf8.Valid(text)
	case binaryCoder: // That of a url.URL is text.
		text, err := v.MarshalBinary()
		return string(text), err == nil && utf8.Valid(text) && !strings.ContainsFunc(string(text), isUnseen)
	}
	return "", false
}

func (t *texts) fromText(p *plan, text string) (item []byte, err error) {
	if p.kind == reflect.String {
		return appendString(nil, majorText, text), nil
	}
	v := reflect.New(p.typ)
	switch v := v.Interface().(type) {
	case textCoder:
		err = v.UnmarshalText([]byte(text))
	case binaryCoder:
		err = v.UnmarshalBinary([]byte(text))
	default:
		err = errors.New("the type has no text form")
	}
	if err != nil {
		return nil, errors.Wrapf(err, "%.80q is not a %s", text, p.typ)
	}
	e := Encoder{state: true, own: t.own}
	err = e.value(p, v.Elem(), reflect.Value{})
	return e.buf, err
}

// textIsJSON reports whether a type holds any JSON value as its text, as builtin.Value does.
func (t *texts) textIsJSON(p *plan) bool {
	if p.form != asText {
		return false
	}
	is, known := t.isJSON[p]
	if !known {
		if is = keepsJSON(reflect.New(p.typ).Interface()); t.isJSON == nil {
			t.isJSON = map[*plan]bool{}
		}
		t.isJSON[p] = is
	}
	return is
}

func keepsJSON(pointer any) bool {
	defer func() { _ = recover() }() // A type that panics on the sample is not of that kind.
	const sample = `{"a":[1]}`
	v, ok := pointer.(interface {
		textCoder
		json.Marshaler
	})
	if !ok || v.UnmarshalText([]byte(sample)) != nil {
		return false
	}
	text, err := v.MarshalJSON()
	return err == nil && string(text) == sample
}
